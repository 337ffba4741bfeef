"""Read the packets of a video file, in order, past any damage, and on one clock wherever the reading begins."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Discard, Disposition, Stream

from videodehaze.errors import MediaError
from videodehaze.media.demuxing import best_video, demux, has_unseen_track, other_variants
from videodehaze.media.picture import check_size
from videodehaze.media.read.clocks import Offsets, dav_clock, runs_evenly, without_jumps, without_restarts
from videodehaze.media.read.opening import StandardInput, follows_new_pids, needs_a_search, open_container, open_with
from videodehaze.media.read.timeline import end_of, shift, time_of
from videodehaze.media.read.truncation import Losses

_NOT_VIDEO = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these text files as video.
_COVERS = Disposition.attached_pic | Disposition.timed_thumbnails
_MAX_FAILURES = 100  # In a row, before the rest of a file is given up.
_OPENING = 50  # Packets among which each track of a recorder's file has its first.
_ROUNDING = 1e-4  # Seconds.
_LONGEST_GOP = 5000  # Packets that are held while a later keyframe may still come.
_SEEKS_BY_BYTES = ("mpegts", "mpeg")
# A larger or longer file is read through for jumps only if a look at some places finds one.
_QUICKLY_READ_BYTES, _QUICKLY_READ_SECONDS = 64 << 20, 600
_LAST_BYTES = 2 << 20  # These hold a whole frame.
_SUBTITLE_SEARCH = 1 << 30  # Bytes before a part in which its first subtitle may have begun.


def _with_lateness(packets: Iterable[av.Packet]) -> Iterator[tuple[av.Packet, int, bool]]:
    """Yield each packet, its place in the file, and whether a later one of its track has come before it."""
    place: dict[int, int] = defaultdict(int)
    farthest: dict[int, int] = defaultdict(int)
    for packet in packets:
        track = packet.stream_index
        if packet.pos is not None:  # Otherwise it was stored with the one before.
            place[track] = packet.pos
            farthest[track] = max(packet.pos, farthest[track])
        yield packet, place[track], place[track] < farthest[track]


def _in_file_order(packets: Iterable[av.Packet], late: Sequence[tuple[av.Packet, int]]) -> Iterator[av.Packet]:
    """Put the late packets that an earlier reading has found where they belong."""
    previous: dict[int, int] = {}
    for packet, place, is_late in _with_lateness(packets):
        if is_late:
            continue
        track = packet.stream_index
        for missing, its_place in late:
            if missing.stream_index == track and previous.get(track, place) < its_place < place:
                yield _copy(missing, packet)
        previous[track] = place
        yield packet


def _copy(packet: av.Packet, like: av.Packet) -> av.Packet:
    copy = av.Packet(packet.size)
    copy.update(bytes(packet))
    copy.stream = like.stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(copy, name, getattr(packet, name))
    return copy


def _with_overlaps(packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """Where the fragments of an MP4 go back in time, FFmpeg marks the first of them as not to be shown."""
    begun = set()
    for packet in packets:
        if not packet.is_discard:
            begun.add(packet.stream_index)
        yield _copy(packet, packet) if packet.is_discard and packet.stream_index in begun else packet


@dataclass(frozen=True)
class _Index:
    """What reading a whole file has told, where neither its header nor FFmpeg's seeking can be believed."""

    options: dict[str, str]  # With which FFmpeg finds all the tracks.
    start: float
    length: float | None
    keyframes: list[tuple[float, int]]  # The time and the place of each.
    offsets: Offsets


class _SequentialDemuxer:
    """Reads an open file from its start. It closes the file if that holds no video."""

    def __init__(self, source: Path | StandardInput, container: InputContainer) -> None:
        self._source, self.container = source, container
        try:
            self.video = _main_video(container)
            check_size(self.video.width, self.video.height)
        except MediaError:
            container.close()
            raise
        self._unwanted = {track.index for track in other_variants(container, self.video)}
        self._unwanted |= {track.index for track in container.streams.data if _holds_chapters(track)}
        for track in container.streams:  # FFmpeg by itself skips data whose samples have no duration.
            track.discard = Discard.all if track.index in self._unwanted else Discard.default
        self.tracks = [track for track in container.streams if track.index not in self._unwanted]
        self.missed_a_track, self._has_read = False, False
        self._name, flags = container.format.name, Flags(container.format.flags)
        self.is_bare = Flags.no_timestamps in flags or self._name.endswith(("_pipe", "image2pipe"))
        self._may_jump = Flags.ts_discont in flags
        # A table of all frames leaves no room for a second recording.
        has_table = self._name == "avi" or ("mp4" in self._name and self.video.frames > 0)
        self._may_be_joined = not self.is_bare and not has_table
        self.start = (container.start_time or 0) / av.time_base
        self.length = self._stated_length()  # The seconds of video.
        self.losses = Losses(container, self.video, None if self.is_bare else self.length)
        self._offsets, self._late = Offsets(), self._find_late_packets()
        self.packets = self._mended(self._read())
        if self._name == "dhav":  # FFmpeg's start is rounded down to a whole second.
            opening = list(islice(self.packets, _OPENING))
            self.start = min((time for time in map(time_of, opening) if time is not None), default=self.start)
            self.packets = chain(opening, self.packets)

    def close(self) -> None:
        self.container.close()

    def seems_whole(self) -> bool:
        """Tell whether a look at some places is worth taking, and finds one recording. This spoils `packets`."""
        size = self.container.size or 0
        if not self.length or (size < _QUICKLY_READ_BYTES and self.length < _QUICKLY_READ_SECONDS):
            return False
        try:
            if self._name in (*_SEEKS_BY_BYTES, "dhav"):
                return runs_evenly(self._time_at, size - _LAST_BYTES)
            self._seek(self.length - 1)  # A second recording lies past the end that the first one states.
        except av.FFmpegError:
            return False
        return not any(self._offsets.has_jumped for _ in self.packets)

    def make_index(self) -> _Index | None:
        """Read all packets. Return None if FFmpeg by itself finds the right frame for a time."""
        keyframes: list[tuple[float, int]] = []
        start, end, latest, index, frames, repeats = math.inf, -math.inf, None, self.video.index, 0, 0
        for packet, place, _ in _with_lateness(self.packets):
            if (time := time_of(packet)) is None or packet.is_discard:
                continue
            start = min(start, time)
            if packet.stream_index == index:
                frames, repeats, latest = frames + 1, repeats + (time == latest), time
                end = end_of(packet) if packet.is_keyframe else max(end, end_of(packet))
                if packet.is_keyframe and (not keyframes or time > keyframes[-1][0]):
                    keyframes.append((time, place))
        start = self.start if abs(start - self.start) < 1 else start
        options = dict(self.container.options)
        if 2 * repeats > frames:  # The stamps are stuck, and the frames are timed by counting.
            return _Index(options, start, None, [], self._offsets)
        is_joined = self._offsets.has_jumped or follows_new_pids(self.container)
        return _Index(options, start, end - start, keyframes, self._offsets) if is_joined else None

    def _stated_length(self) -> float | None:
        if self.video.duration and self.video.time_base:
            return float((self.video.duration + (self.video.start_time or 0)) * self.video.time_base) - self.start
        return self.container.duration / av.time_base if self.container.duration else None

    def _time_at(self, place: int) -> float | None:
        self.container.seek(place, unsupported_byte_offset=True)
        packets = (each for each in islice(self._read(), _LONGEST_GOP) if each.stream_index == self.video.index)
        return next((float(each.dts * each.time_base) for each in packets if each.dts is not None), None)

    def _seek(self, seconds: float) -> None:
        assert self.video.time_base
        self.container.seek(int((self.start + seconds) / self.video.time_base), stream=self.video)
        self.packets = self._mended(self._read_after_a_seek())

    def _read_after_a_seek(self) -> Iterator[av.Packet]:
        """In a program stream, the first stamp goes to the rest of a frame, and those counted from it are wrong."""
        stamps, is_sure = 0, self._name != "mpeg"
        for packet in self._read():
            if not is_sure and packet.stream_index == self.video.index:
                stamps += packet.pos is not None
                if not (is_sure := stamps > 1 and packet.is_keyframe):
                    continue
            yield packet

    def _mended(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        if self._name == "dhav":
            packets = dav_clock(packets)
        elif self._late:
            packets = _in_file_order(packets, self._late)
        elif self._may_be_joined and "mp4" in self._name:
            packets = _with_overlaps(packets)
        elif self._name == "flv":
            packets = self.losses.counting_skipped_bytes(packets)
        if self._may_jump:
            return without_jumps(packets, self._offsets)
        return without_restarts(packets, self.video, self._offsets) if self._may_be_joined else packets

    def _find_late_packets(self) -> list[tuple[av.Packet, int]]:
        """Where tracks go on under new numbers, FFmpeg yields the last packets of the old ones at the very end."""
        if not follows_new_pids(self.container):
            return []
        with open_with(self._source, self.container.options) as again:
            packets = (packet for packet in _packets_and_failures(again) if packet is not None)
            return [(packet, place) for packet, place, is_late in _with_lateness(packets) if is_late]

    def _read(self) -> Iterator[av.Packet]:
        failed, self._has_read = False, True
        for packet in _packets_and_failures(self.container):
            if packet is None:
                failed = True
            elif packet.stream_index not in self._unwanted:
                self.losses.packets += failed
                failed = False
                self.losses.note(packet)
                yield packet
        # A multipart file ends with a boundary, after which FFmpeg misses a picture.
        self.losses.packets += failed and self._name != "mpjpeg"
        self.missed_a_track = has_unseen_track(self.container)


class Demuxer(_SequentialDemuxer):
    """`packets` have the same times after a `seek` as when the file is read from its start.

    `reach` is the seconds that are searched for tracks which begin late.
    """

    def __init__(self, source: Path | StandardInput, reach: float) -> None:
        self._index = None
        super().__init__(source, open_container(source, reach))
        if self._may_be_joined and isinstance(source, Path) and source.is_file():
            try:
                found = source.stat()
                self._index = _index_of(source.absolute(), (found.st_ino, found.st_size, found.st_mtime_ns))
            except BaseException:
                self.close()
                raise
        if self._index:
            self._rewind(self._index)

    @property
    def is_joined(self) -> bool:
        """Whether the times of the frames depend on all that comes before them."""
        return bool(self._index) or self._offsets.has_jumped

    def seek(self, seconds: float, *, with_subtitles: bool = False) -> bool:
        """Let `packets` go on from a keyframe near `seconds` after the start; return False if this input cannot.

        `with_subtitles`, they begin with the subtitles that are on screen then. `container` and `video` may be new.
        """
        since = seconds
        if with_subtitles and self.container.streams.subtitles:
            share = _SUBTITLE_SEARCH / max(1, self.container.size or 0)
            since = 0.0 if share > 1 else max(0.0, seconds - share * (self.length or 0))
        try:
            if self._index:
                if not self._index.keyframes:
                    return False
                self._seek_by_index(self._index, since)
            elif since or since == seconds or self._has_read:
                self._seek(since)
        except av.FFmpegError:
            return False
        if self._index or since < seconds:
            self.packets = _from_keyframe(self.packets, self.video.index, self.start + seconds)
        return True

    def keyframe_before(self, time: float) -> float | None:
        """Return the time of the last keyframe up to `time`, on the clock of the packets. This spoils `packets`."""
        if self._index:
            count = bisect_right(self._index.keyframes, (time + _ROUNDING, math.inf))
            return self._index.keyframes[count - 1][0] if count else None
        lead = 0.0  # Where the file has no index a seek may land too late, so it is tried from ever farther back.
        while lead < time - self.start and self.video.start_time is not None and self.seek(time - self.start - lead):
            found = None
            for packet in self.packets:
                if packet.stream_index == self.video.index and packet.pts is not None:
                    if (due := float(packet.pts * packet.time_base)) > time + _ROUNDING:
                        break
                    found = due if packet.is_keyframe else found
            if found is not None:
                return found
            lead = 4 * lead + 2
        return None

    def _seek_by_index(self, index: _Index, seconds: float) -> None:
        number = bisect_right(index.keyframes, (self.start + seconds, math.inf)) - 2  # The first may be lost.
        if number > 0 and self._name in _SEEKS_BY_BYTES and not follows_new_pids(self.container):
            place = index.keyframes[number][1]
            self.container.seek(place, unsupported_byte_offset=True)
            self.packets = index.offsets.repeated(self._read_after_a_seek(), place)
        else:
            self._rewind(index)

    def _rewind(self, index: _Index) -> None:
        if self._has_read or self.container.options != index.options:
            self.close()
            super().__init__(self._source, open_with(self._source, index.options))
        self.start, self.length, self.losses.promised = index.start, index.length, 0.0


@lru_cache(maxsize=8)
def _index_of(path: Path, fingerprint: object) -> _Index | None:
    with closing(_SequentialDemuxer(path, open_container(path, 0))) as plain:
        if plain.length and (plain.container.size or 0) > 2 * _LAST_BYTES:
            with closing(_SequentialDemuxer(path, open_container(path, 0))) as probed:
                if probed.seems_whole():
                    return None
        index = plain.make_index()
        if not plain.missed_a_track and not needs_a_search(plain.container):
            return index
    with closing(_SequentialDemuxer(path, open_container(path, math.inf))) as searched:
        return searched.make_index()


def _from_keyframe(packets: Iterator[av.Packet], video: int, goal: float) -> Iterator[av.Packet]:
    """Pass over the video up to its last keyframe before `goal`, and over whatever else has ended by then."""
    held: list[av.Packet] = []
    for packet in packets:
        time = time_of(packet) if packet.stream_index == video else None
        if packet.is_keyframe and time is not None and time <= goal + _ROUNDING:
            held = still_due([each for each in held if each.stream_index != video], time)
        held.append(packet)
        if (time is not None and time > goal + _ROUNDING) or len(held) > _LONGEST_GOP:
            break
    yield from held
    yield from packets


def still_due(packets: Sequence[av.Packet], time: float) -> list[av.Packet]:
    """Leave out the packets that have ended well before `time`. A subtitle that lasts until the next is moved there."""
    kept, shown = [], {}
    for packet in packets:
        stream, end = packet.stream, end_of(packet)
        if stream.type == "subtitle" and end <= time and stream.codec_context and stream.codec.bitmap_sub:
            shown[stream.index] = packet
        elif end > time - 1:
            kept.append(packet)
    open_ended = [packet for packet in shown.values() if not packet.duration]
    for packet in open_ended:
        shift(packet, time - end_of(packet))
    return open_ended + kept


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
