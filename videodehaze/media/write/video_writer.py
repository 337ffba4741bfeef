"""Write pictures, and whatever came with them, to a video file or a pipe."""

import logging
from dataclasses import replace
from pathlib import Path

import av

from videodehaze.errors import Warn
from videodehaze.media.containers import Container
from videodehaze.media.picture import Picture
from videodehaze.media.read.timeline import slack_at
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import DemuxedFrame
from videodehaze.media.side_data import PROJECTION, Sphere
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.carry_over import carry_over
from videodehaze.media.write.conformer import as_video_frame, is_whole_sphere
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.media.write.file_tags import Stamp, finish_tags
from videodehaze.media.write.track_tags import TrackTags
from videodehaze.media.write.tracks import Track
from videodehaze.settings import Settings
from videodehaze.system.whole_file import Destination

log = logging.getLogger("videodehaze")

_BUFFER = 256 * 1024
_FRAGMENTED = "+frag_keyframe+empty_moov+delay_moov+default_base_moof"


class VideoWriter:
    """A sink for a pipeline. `path` None is standard output; `like` gives the sound, subtitles, chapters and tags.

    Example:
        with WholeFile(target, overwrite=False) as file:
            writer = VideoWriter(file.path, container_for(target.suffix), settings, StreamInfo(rate=reader.info.rate))
            for picture in reader.pictures():
                writer.write(DemuxedFrame(picture))
            writer.close()
    """

    def __init__(
        self,
        path: Path | None,
        kind: Container,
        settings: Settings,
        info: StreamInfo,
        *,
        like: VideoReader | None = None,
        stamp: Stamp | None = None,
        threads: int | None = None,
        warn: Warn = log.warning,
    ) -> None:
        self._kind, self._settings, self._info = kind, settings, info
        self._like, self._stamp, self._threads, self._warn = like, stamp, threads, warn
        self._encoder: VideoEncoder | None = None
        self._last: Picture | None = None
        self._tracks: dict[int, Track] = {}
        self._file = Destination(path)
        self._tags = TrackTags(None if self._file.is_stream else path, kind.muxer, warn)
        options = {"strict": "unofficial"} if kind.muxer == "yuv4mpegpipe" else {}  # Which allows 10 bits.
        if kind.rotates:  # With its index first, a file plays before it has been fetched whole.
            options["movflags"] = _FRAGMENTED if self._file.is_stream else "+faststart"
        if kind.muxer in ("matroska", "webm"):  # Their random identifiers would make equal runs give unequal files.
            options["fflags"] = "+bitexact"
        if kind.packets_of_192:
            options["mpegts_m2ts_mode"] = "1"
        self._output = av.open(self._file, "w", kind.muxer, container_options=options, buffer_size=_BUFFER)

    def write(self, demuxed: DemuxedFrame) -> None:
        if demuxed.picture:
            picture = as_video_frame(demuxed.picture, demuxed.extras, self._warn) if demuxed.extras else demuxed.picture
            self._output.mux((self._encoder or self.begin(picture)).encode(picture))
            self._last = picture
        for packet in demuxed.packets:
            if track := self._tracks.get(packet.stream_index):
                track.write(packet)
        self._file.check()

    def copy(self, packet: av.Packet) -> None:
        """After `begin`, write a packet that an encoder just like this writer's has made."""
        assert self._encoder
        packet.stream, packet.time_base = self._encoder.stream, self._encoder.time_base
        self._output.mux(packet)
        self._file.check()

    def close(self) -> None:
        encoder, self._encoder = self._encoder, None
        try:
            if encoder:
                if self._last:
                    self._output.mux(held_frame(encoder, self._last, self._kind, self._info) + encoder.flush())
                for index, track in self._tracks.items():
                    track.write(None)
                    if track.damaged:
                        self._warn(f"track {index} is damaged; {track.damaged} short pieces of it were left out")
        finally:
            with self._file:
                try:
                    self._output.close()
                finally:
                    self._file.check()  # Whatever else went wrong followed from this.
        if encoder:
            self._tags.write()

    def begin(self, first: Picture) -> VideoEncoder:
        """Set up the streams for pictures like this one. `write` does so by itself."""
        encoder = VideoEncoder(self._output, first, self._settings, self._info, threads=self._threads, warn=self._warn)
        if self._like:
            self._tracks = carry_over(
                self._like, self._output, encoder.stream, self._kind, self._warn, streamed=self._file.is_stream
            )
        sphere = self._info.sphere or (Sphere() if not self._like and is_whole_sphere(first) else None)
        if sphere and self._settings.view == "side-by-side":
            sphere = None
            self._warn(f"dropped: {PROJECTION}")
        self._tags.plan(encoder.stream, sphere, encoder.light_for_the_container)
        finish_tags(self._output, self._kind, self._stamp)
        self._output.start_encoding()  # This settles the time bases, which the tracks need.
        self._encoder = encoder
        return encoder


def held_frame(encoder: VideoEncoder, last: Picture, kind: Container, info: StreamInfo) -> list[av.Packet]:
    """Where a format has no durations, a last frame that is held lasts only if it is encoded again at its end."""
    held = last.duration - 1 / info.rate
    if kind.muxer not in ("mpegts", "flv") or held <= slack_at(info.rate):
        return []
    return encoder.encode(replace(last, timestamp=last.timestamp + held))
