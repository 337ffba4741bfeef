"""Open a video file and read its packets, past any damage."""

from collections.abc import Iterator
from pathlib import Path

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Disposition

from videodehaze.errors import MediaError
from videodehaze.media.picture import MAX_SIDE, check_size
from videodehaze.media.reading.losses import Losses
from videodehaze.media.reading.pipes import StandardInput
from videodehaze.media.reading.timeline import spliced

_NOT_VIDEO = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.
_COVERS = Disposition.attached_pic | Disposition.timed_thumbnails
_MAX_FAILURES = 100  # In a row, before the rest of a file is given up.


class Demuxer:
    def __init__(self, source: Path | StandardInput) -> None:
        self.container = _open(source)
        try:
            self.video = _main_video(self.container)
            check_size(self.video.width, self.video.height)
        except MediaError:
            self.container.close()
            raise
        self.start = (self.container.start_time or 0) / av.time_base
        self.losses = Losses(self.container, self.video, self.length)

    @property
    def length(self) -> float | None:
        """The seconds of video that the header promises."""
        if self.video.duration and self.video.time_base:
            return float((self.video.duration + (self.video.start_time or 0)) * self.video.time_base) - self.start
        return self.container.duration / av.time_base if self.container.duration else None

    def seek(self, seconds: float) -> bool:
        """Go to a keyframe near `seconds` after the start; return False if this input cannot."""
        assert self.video.time_base
        try:
            self.container.seek(int((self.start + seconds) / self.video.time_base), stream=self.video)
        except av.FFmpegError:
            return False
        return True

    def packets(self) -> Iterator[av.Packet]:
        packets = self._read()
        return spliced(packets) if Flags.ts_discont in Flags(self.container.format.flags) else packets

    def _read(self) -> Iterator[av.Packet]:
        failures = 0
        while failures < _MAX_FAILURES:
            try:
                for packet in self.container.demux():
                    if packet.size:
                        failures = 0
                        self.losses.note(packet)
                        yield packet
                return
            except av.FFmpegError:
                self.losses.packets += not failures
                failures += 1


def _open(source: Path | StandardInput) -> InputContainer:
    piped = isinstance(source, StandardInput)
    # "file:" keeps a colon from naming a protocol. The pixel limit spares the probe from decoding a giant frame.
    options = {"protocol_whitelist": "file", "max_pixels": str((MAX_SIDE + 64) ** 2)}
    try:
        return av.open(source if piped else f"file:{source}", "r", options=options, metadata_errors="replace")
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise MediaError(f"cannot be read: {error.strerror}") from None
    except av.FFmpegError:
        unfinished = not piped and Path(str(source)).suffix.lower() in (".mp4", ".mov", ".m4v")
        hint = ", or its recording stopped before the index was written" if unfinished else ""
        raise MediaError(f"not a video or image that can be read{hint}") from None


def _main_video(container: InputContainer) -> av.VideoStream:
    """Return the track that a player shows: the first that is marked as the default, or else the first."""
    videos = [stream for stream in container.streams.video if not stream.disposition & _COVERS]
    if not videos or container.format.name in _NOT_VIDEO:
        raise MediaError("holds no video")
    videos = [stream for stream in videos if stream.codec_context is not None]
    if not videos:
        raise MediaError("its video is in a codec that PyAV cannot decode")
    return max(videos, key=lambda stream: bool(stream.disposition & Disposition.default))
