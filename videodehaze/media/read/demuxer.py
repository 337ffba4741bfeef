"""Read the packets of a video file, in order and past any damage."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Discard, Disposition, Stream

from videodehaze.errors import MediaError
from videodehaze.media.demuxing import best_video, demux, has_unseen_track, other_variants
from videodehaze.media.picture import check_size
from videodehaze.media.read.clocks import dav_clock, spliced
from videodehaze.media.read.opening import follows_new_pids, open_again, open_container
from videodehaze.media.read.pipes import StandardInput
from videodehaze.media.read.truncation import Losses

_NOT_VIDEO = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.
_COVERS = Disposition.attached_pic | Disposition.timed_thumbnails
_MAX_FAILURES = 100  # In a row, before the rest of a file is given up.
_OPENING = 50  # Packets among which each track of a recorder's file has its first.


def with_lateness(packets: Iterable[av.Packet]) -> Iterator[tuple[av.Packet, int, bool]]:
    """Yield each packet, its place in the file, and whether a later one of its track has come before it."""
    place: dict[int, int] = defaultdict(int)
    farthest: dict[int, int] = defaultdict(int)
    for packet in packets:
        track = packet.stream_index
        if packet.pos is not None:  # Otherwise it was stored with the one before.
            place[track] = packet.pos
            farthest[track] = max(packet.pos, farthest[track])
        yield packet, place[track], place[track] < farthest[track]


def in_file_order(packets: Iterable[av.Packet], stragglers: Sequence[tuple[av.Packet, int]]) -> Iterator[av.Packet]:
    """Put the stragglers that an earlier reading has found where they belong."""
    previous: dict[int, int] = {}
    for packet, place, is_late in with_lateness(packets):
        if is_late:
            continue
        track = packet.stream_index
        for straggler, its_place in stragglers:
            if straggler.stream_index == track and previous.get(track, place) < its_place < place:
                yield _copy(straggler, packet)
        previous[track] = place
        yield packet


def _copy(packet: av.Packet, like: av.Packet) -> av.Packet:
    copy = av.Packet(packet.size)
    copy.update(bytes(packet))
    copy.stream = like.stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(copy, name, getattr(packet, name))
    return copy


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
        self._stragglers = self._find_stragglers(source)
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
        elif self._stragglers:
            packets = in_file_order(packets, self._stragglers)
        return spliced(packets, self._note_jump) if Flags.ts_discont in self._flags else packets

    def _note_jump(self) -> None:
        self.clock_has_jumped = True

    def _find_stragglers(self, source: Path | StandardInput) -> list[tuple[av.Packet, int]]:
        if not follows_new_pids(self.container):
            return []
        with open_again(source, self.container) as again:
            packets = (packet for packet in _packets_and_failures(again) if packet is not None)
            return [(packet, place) for packet, place, is_late in with_lateness(packets) if is_late]

    def _read(self) -> Iterator[av.Packet]:
        failed = False
        for packet in _packets_and_failures(self.container):
            if packet is None:
                failed = True
            elif packet.stream_index not in self._unwanted:
                self.losses.packets += failed
                failed = False
                self.losses.note(packet)
                yield packet
        # A multipart file ends with a boundary, after which FFmpeg misses a picture.
        self.losses.packets += failed and self.container.format.name != "mpjpeg"
        self.missed_a_track = has_unseen_track(self.container)


def _packets_and_failures(container: InputContainer) -> Iterator[av.Packet | None]:
    """Yield None for each failure to read a packet."""
    failures = 0
    while failures < _MAX_FAILURES:
        try:
            for packet in demux(container):
                if packet.size:
                    failures = 0
                    yield packet
            return
        except av.FFmpegError:
            failures += 1
            yield None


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
