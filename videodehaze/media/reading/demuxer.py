"""Read the packets of a video file, past any damage."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Discard, Disposition, Stream

from videodehaze.errors import MediaError
from videodehaze.media.demuxing import best_video, demux, has_unseen_track, other_variants
from videodehaze.media.picture import check_size
from videodehaze.media.reading.clocks import dav_clock, spliced
from videodehaze.media.reading.losses import Losses
from videodehaze.media.reading.opening import open_container
from videodehaze.media.reading.pipes import StandardInput

_NOT_VIDEO = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.
_COVERS = Disposition.attached_pic | Disposition.timed_thumbnails
_MAX_FAILURES = 100  # In a row, before the rest of a file is given up.
_OPENING = 50  # Packets among which each track of a recorder's file has its first.


class Demuxer:
    """`reach` is the seconds that are searched for tracks which begin late."""

    def __init__(self, source: Path | StandardInput, reach: float) -> None:
        self.container = open_container(source, reach)
        try:
            self.video = _main_video(self.container)
            check_size(self.video.width, self.video.height)
        except MediaError:
            self.container.close()
            raise
        self._unwanted = {track.index for track in other_variants(self.container, self.video)}
        self._unwanted |= {track.index for track in self.container.streams.data if _holds_chapters(track)}
        for track in self.container.streams:  # FFmpeg by itself skips data whose samples have no duration.
            track.discard = Discard.all if track.index in self._unwanted else Discard.default
        self.tracks = [track for track in self.container.streams if track.index not in self._unwanted]
        self.missed_a_track = self.clock_has_jumped = False
        name, self._flags = self.container.format.name, Flags(self.container.format.flags)
        self.is_bare = Flags.no_timestamps in self._flags or name.endswith(("_pipe", "image2pipe"))
        self.start = (self.container.start_time or 0) / av.time_base
        self.losses = Losses(self.container, self.video, None if self.is_bare else self.length)
        self.packets = self._from_here()
        if name == "dhav":  # FFmpeg's start is rounded down to a whole second.
            opening = list(islice(self.packets, _OPENING))
            self.start = min((float(p.pts * p.time_base) for p in opening if p.pts is not None), default=self.start)
            self.packets = chain(opening, self.packets)

    @property
    def length(self) -> float | None:
        """The seconds of video that the header promises."""
        if self.video.duration and self.video.time_base:
            return float((self.video.duration + (self.video.start_time or 0)) * self.video.time_base) - self.start
        return self.container.duration / av.time_base if self.container.duration else None

    def seek(self, seconds: float) -> bool:
        """Let `packets` go on from a keyframe near `seconds` after the start; return False if this input cannot."""
        assert self.video.time_base
        try:
            self.container.seek(int((self.start + seconds) / self.video.time_base), stream=self.video)
        except av.FFmpegError:
            return False
        self.packets = self._from_here()
        return True

    def _from_here(self) -> Iterator[av.Packet]:
        name, packets = self.container.format.name, self._read()
        if name == "dhav":
            packets = dav_clock(packets)
        elif name == "mpegts":
            packets = self._without_stragglers(packets)
        return spliced(packets, self._note_jump) if Flags.ts_discont in self._flags else packets

    def _note_jump(self) -> None:
        self.clock_has_jumped = True

    def _without_stragglers(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """When a track changes its number, FFmpeg holds back its last packet under the old one until the file ends."""
        farthest: dict[int, int] = defaultdict(int)
        is_late: dict[int, bool] = defaultdict(bool)
        for packet in packets:
            track = packet.stream_index
            if packet.pos is not None:  # Otherwise it was stored with the one before.
                is_late[track] = packet.pos < farthest[track]
                farthest[track] = max(packet.pos, farthest[track])
            if is_late[track]:
                self.losses.packets += track == self.video.index
            else:
                yield packet

    def _read(self) -> Iterator[av.Packet]:
        failures = 0
        while failures < _MAX_FAILURES:
            try:
                for packet in demux(self.container):
                    if packet.size and packet.stream_index not in self._unwanted:
                        failures = 0
                        self.losses.note(packet)
                        yield packet
                self.missed_a_track = has_unseen_track(self.container)
                return
            except av.FFmpegError:
                self.losses.packets += not failures
                failures += 1


def _holds_chapters(track: Stream) -> bool:
    """FFmpeg has already turned this track of an MP4 into chapters."""
    return track.name == "bin_data" and track.discard == Discard.all and bool(track.container.chapters())


def _main_video(container: InputContainer) -> av.VideoStream:
    videos = [stream for stream in container.streams.video if not stream.disposition & _COVERS]
    if not videos or container.format.name in _NOT_VIDEO:
        raise MediaError("holds no video")
    videos = [stream for stream in videos if stream.codec_context is not None]
    if not videos:
        raise MediaError("its video is in a codec that PyAV cannot decode")
    return best_video(videos)
