"""Give every frame a time and a duration, whatever the file's timestamps are like."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import median
from typing import Generic, TypeVar

import av

Item = TypeVar("Item")

_NUDGE = 0.001  # Seconds between frames that share a timestamp: the least that Matroska can tell apart.
RESTART = 0.5  # A longer step back starts a new run of timestamps.
_REORDERED = 4  # Frames that a codec may store ahead of their time.
_HELD = 0.1  # Seconds.
_FASTEST_BELIEVED = 480  # A higher rate in a header is usually just the time base.


@dataclass(frozen=True)
class Span:
    """The part of an input that is converted."""

    origin: float  # The timestamp that becomes 0.
    limit: float  # Its length, which may be infinite.
    trimmed: bool


@dataclass
class Timed(Generic[Item]):
    item: Item
    time: float
    duration: float


def retimed(frames: Iterable[tuple[Item, float | None, float]], period: float) -> Iterator[Timed[Item]]:
    """Yield each (item, stamp, stated duration) with a strictly rising time. Sound stamps are kept as they are."""
    held: Timed[Item] | None = None
    before: float | None = None
    offset, repeats, latest = 0.0, 0, None
    for item, stamp, stated in frames:
        repeats, latest = repeats + 1 if stamp == latest else 0, stamp
        if held is None:
            held = Timed(item, stamp or 0.0, stated)
            continue
        if stamp is None:
            time = held.time + (held.duration or period)
        elif repeats > 1 and before is not None:  # The stamps are stuck, and tell nothing.
            held.time = max(held.time, before + period)
            time = held.time + period
        else:
            time = stamp + offset
            if before is not None and before + _NUDGE < time < held.time - RESTART:
                held.time = (before + time) / 2  # One stamp was wild.
            elif time < held.time - RESTART:
                offset += held.time + period - time
                time = held.time + period
            elif time <= held.time:
                time = held.time + _NUDGE
        held.duration = time - held.time
        yield held
        before, held = held.time, Timed(item, time, stated)
    if held:
        # Some files state the duration of a field, or of one tick.
        usual = period if before is None else min(period, held.time - before)
        held.duration = held.duration if held.duration > 0.55 * usual else usual
        yield held


def slack_at(rate: Fraction) -> float:
    """Return the seconds by which a part may be wrong for being cut between frames. Beyond that, a frame is cut."""
    return min(_HELD, 1.1 / rate)


def time_of(packet: av.Packet) -> float | None:
    stamp = packet.dts if packet.pts is None else packet.pts
    return None if stamp is None else stamp * float(packet.time_base)


def end_of(packet: av.Packet) -> float:
    return (time_of(packet) or 0) + (packet.duration or 0) * float(packet.time_base)


def shift(packet: av.Packet, seconds: float) -> None:
    ticks = round(seconds / packet.time_base)
    if packet.pts is not None:
        packet.pts += ticks
    if packet.dts is not None:
        packet.dts += ticks


def typical_rate(stream: av.VideoStream, first_packets: Iterable[av.Packet]) -> tuple[Fraction, bool]:
    """Return the frames a second, from the header where it is believable, and whether they come at a steady pace."""
    packets = list(first_packets)
    stamps = sorted({packet.pts for packet in packets if packet.pts is not None})
    if any(packet.pts != packet.dts for packet in packets) and len(stamps) > 2 * _REORDERED:
        stamps = stamps[:-_REORDERED]  # The frames between the last ones have not been read yet.
    gaps = [later - earlier for earlier, later in pairwise(stamps)]
    steady = not gaps or max(gaps) < 1.4 * min(gaps)
    average, nominal = (r if r and r <= _FASTEST_BELIEVED else None for r in (stream.average_rate, stream.guessed_rate))
    if not stamps:  # A raw stream's average is only FFmpeg's default.
        rate = nominal or average
    elif average and nominal and steady and stream.frames and _is_held_later(average, gaps, stream):
        rate, steady = nominal, False
    elif average:
        rate = nominal if nominal and not steady and average < nominal < 3 * average else average
    elif gaps and stream.time_base:
        usual = [gap for gap in gaps if gap <= 1.5 * median(gaps)]
        rate = Fraction(len(usual), sum(usual)) / stream.time_base
    else:
        rate = nominal
    rate = Fraction(rate or 25)
    return rate.limit_denominator(1001) or rate, steady


def _is_held_later(average: Fraction, gaps: list[int], stream: av.VideoStream) -> bool:
    return bool(gaps) and 1.2 * average * median(gaps) * (stream.time_base or 1) < 1


def fine_time_base(time_base: Fraction) -> Fraction:
    """Return a time base that holds every time of `time_base` exactly, and has room for a nudge between them."""
    if time_base.denominator > 2_000_000:  # MP4 counts a frame's duration in 32 bits.
        return Fraction(1, 1_000_000)
    return Fraction(1, time_base.denominator * -(-1000 // time_base.denominator))
