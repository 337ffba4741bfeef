"""Mend the clocks of recordings, alike for all their tracks, before anything is decoded."""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import av

from videodehaze.media.read.timeline import RESTART, shift

_STEP_BACK = 0.25  # A longer one is a splice.
_LONGEST_GAP = 10  # A longer step forward in a broadcast stream is a splice, not a pause.
_SILENT = 2  # Seconds that a track is behind the others when it has paused.
_MOST_HELD = 500  # Packets, which is more than a second of any recorder.
_REORDERED = 16  # Frames that a codec may store ahead of their time.
_EVEN_PROBES, _MOST_PROBES = 32, 512
_FINEST_PROBE = 1 << 16  # Bytes.


class Offsets:
    """The seconds by which the packets of each track were moved, by their place in the file."""

    def __init__(self) -> None:
        self._changes: dict[int, list[tuple[int, float]]] = defaultdict(lambda: [(-1, 0.0)])
        self._places: dict[int, int] = defaultdict(int)
        self.has_jumped = False

    def place_of(self, packet: av.Packet) -> int:
        if packet.pos is not None:  # Otherwise it was stored with the one before.
            self._places[packet.stream_index] = packet.pos
        return self._places[packet.stream_index]

    def apply(self, packet: av.Packet, offset: float) -> None:
        """Move a packet, and remember by how much."""
        changes, place = self._changes[packet.stream_index], self.place_of(packet)
        if offset != changes[-1][1]:
            changes.append((place, offset))
            self.has_jumped = True
        if offset:
            shift(packet, offset)

    def repeated(self, packets: Iterable[av.Packet], place: int) -> Iterator[av.Packet]:
        """Move the packets that follow `place` just as they were moved before."""
        places: dict[int, int] = defaultdict(lambda: place)
        for packet in packets:
            track = packet.stream_index
            places[track] = places[track] if packet.pos is None else packet.pos
            changes = self._changes[track]
            shift(packet, changes[bisect_right(changes, (places[track], math.inf)) - 1][1])
            yield packet


def without_jumps(packets: Iterable[av.Packet], offsets: Offsets) -> Iterator[av.Packet]:
    """Close the jumps in the timestamps of an MPEG stream, such as joined recordings."""
    offset, spliced_at = 0.0, -1
    tracks: dict[int, tuple[float, float]] = {}  # When the next packet is expected, and the offset of the last.
    now: float | None = None
    for packet in packets:
        own, applied = tracks.get(packet.stream_index, (-math.inf, offset))
        if packet.dts is not None and packet.stream.type in ("video", "audio"):
            tick, place = float(packet.time_base), offsets.place_of(packet)
            stamp, length = packet.dts * tick, (packet.duration or 0) * tick
            # A parser gives up the last frame of a recording only when the next recording has begun.
            if place >= spliced_at or abs(stamp + applied - own) > _STEP_BACK:
                time = stamp + offset
                now = time if now is None else now
                due = now if own < now - _SILENT else own  # A track that joins the others is measured against them.
                if time <= own - _STEP_BACK or abs(time - due) >= _LONGEST_GAP:
                    offset, spliced_at = due - stamp, place
                applied, now = offset, stamp + offset + length
            tracks[packet.stream_index] = stamp + applied + length, applied
        offsets.apply(packet, applied)
        yield packet


def without_restarts(packets: Iterable[av.Packet], video: av.VideoStream, offsets: Offsets) -> Iterator[av.Packet]:
    """Let each recording follow the one before, in a format where a step forward is a frame that is held."""
    offset, index, tick = 0.0, video.index, float(video.time_base or 0)
    period = float(1 / (video.guessed_rate or 25))
    ends: deque[float] = deque(maxlen=_REORDERED)
    for packet in packets:
        if packet.stream_index == index and packet.pts is not None and not packet.is_discard:
            time = packet.pts * tick
            # The last stamp alone may have been wild.
            if packet.is_keyframe and len(ends) > 1 and time < min(ends[-1], ends[-2]) - period - RESTART:
                offset += max(ends) - time
                ends.clear()
            ends.append(time + min((packet.duration or 0) * tick or period, 2 * period))
        offsets.apply(packet, offset)
        yield packet


def runs_evenly(time_at: Callable[[int], float | None], size: int) -> bool:
    """Tell from its times at some places whether an MPEG stream has no jump. The longest steps are looked into."""
    steps: list[tuple[float, int, int]] = []
    times: dict[int, float | None] = {}

    def rises(places: list[int]) -> bool:
        times.update({place: time_at(place) for place in places if place not in times})
        for first, last in pairwise(places):
            before, after = times[first], times[last]
            if before is None or after is None or after < before - _STEP_BACK:
                return False
            heapq.heappush(steps, (before - after, first, last))
        return True

    is_even = rises([size * number // _EVEN_PROBES for number in range(_EVEN_PROBES + 1)])
    while is_even and steps and len(times) < _MOST_PROBES and -steps[0][0] > _SILENT:
        seconds, first, last = heapq.heappop(steps)
        is_even = rises([first, (first + last) // 2, last]) if last - first > _FINEST_PROBE else -seconds < _LONGEST_GAP
    return is_even


def dav_clock(packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """Close the gap after the first second of each recording in a `.dav` file.

    FFmpeg counts from the whole second of the recorder's date, though a recording begins somewhere inside one. So each
    track's packets are held until its next second begins, and then moved to end there.
    """
    queue: deque[av.Packet] = deque()
    opening: dict[int, list[av.Packet]] = defaultdict(list)
    latest: dict[int, float] = {}
    for packet in packets:
        queue.append(packet)
        if packet.duration == 1:  # FFmpeg gives a millisecond to whatever it cannot measure.
            packet.duration = round(_length(packet) / packet.time_base)
        if packet.pts is not None:
            track, time = packet.stream_index, _time(packet)
            held, begins = opening[track], abs(time - latest.get(track, -_LONGEST_GAP)) > 1
            if held and time.is_integer() and time > _time(held[0]):
                if not begins:
                    _move_before(held, time)
                held.clear()
            if held or (begins and time.is_integer()):
                held.append(packet)
            latest[track] = time
        if len(queue) > _MOST_HELD:
            opening.clear()
        if not any(opening.values()):
            while queue:
                yield queue.popleft()
    yield from queue


def _move_before(packets: list[av.Packet], end: float) -> None:
    first, last = _time(packets[0]), _time(packets[-1])
    step = (last - first) / (len(packets) - 1) if len(packets) > 1 else _length(packets[0])
    for packet in packets:
        shift(packet, max(0.0, end - step - last))


def _length(packet: av.Packet) -> float:
    stream = packet.stream
    if isinstance(stream, av.AudioStream):
        return 8 * packet.size / stream.bit_rate if stream.bit_rate else 0.04
    return float(1 / (stream.average_rate or 25))


def _time(packet: av.Packet) -> float:
    return float((packet.pts or 0) * packet.time_base)
