"""Mend the clocks of recordings, alike for all their tracks, before anything is decoded."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator

import av

from videodehaze.media.read.timeline import shift

_STEP_BACK = 0.25  # A longer one is a splice.
_LONGEST_GAP = 10  # A longer step forward in a broadcast stream is a splice, not a pause.
_SILENT = 2  # Seconds that a track is behind the others when it has paused.
_MOST_HELD = 500  # Packets, which is more than a second of any recorder.


def spliced(packets: Iterable[av.Packet], on_jump: Callable[[], None] = lambda: None) -> Iterator[av.Packet]:
    """Close the jumps in the timestamps of an MPEG stream, such as joined recordings."""
    offset = 0.0
    expected: dict[int, float] = {}
    now: float | None = None
    for packet in packets:
        if packet.dts is not None and packet.stream.type in ("video", "audio"):
            tick = float(packet.time_base)
            time = packet.dts * tick + offset
            own = expected.get(packet.stream_index, -math.inf)
            now = time if now is None else now
            due = now if own < now - _SILENT else own  # A track that joins the others is measured against them.
            jump = 0.0 if time > own - _STEP_BACK and abs(time - due) < _LONGEST_GAP else time - due
            if jump:
                offset -= jump
                on_jump()
            now = expected[packet.stream_index] = time - jump + (packet.duration or 0) * tick
        if offset:
            shift(packet, offset)
        yield packet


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
