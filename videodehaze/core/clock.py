"""A stream's time. Periodic work goes by timestamp, not by frame count, so that the pieces of a file agree."""

import math
from typing import Any

from videodehaze.errors import FrameError

_USUAL_INTERVAL = 1 / 30
_LONGEST_INTERVAL, _LONGEST_TIME = 1e6, 1e15  # Seconds. They keep any finite timestamp from overflowing.
_OFF_TICK = 1e-4  # Keeps frames from falling right on a tick, where rounding would decide.


class Clock:
    def __init__(self) -> None:
        self.time = 0.0
        self._timestamp: float | None = None

    def advance(self, timestamp: float | None) -> float:
        """Return the seconds since the frame before."""
        if timestamp is not None:
            timestamp = _checked(timestamp)
        last, self._timestamp = self._timestamp, timestamp
        elapsed = _USUAL_INTERVAL if timestamp is None or last is None or timestamp <= last else timestamp - last
        elapsed = min(elapsed, _LONGEST_INTERVAL)
        self.time = self.time + elapsed if timestamp is None else math.fmod(timestamp, _LONGEST_TIME)
        return elapsed


def is_tick(time: float, elapsed: float, interval: float) -> bool:
    """Say whether a multiple of `interval` has passed since the frame before."""
    return (time + _OFF_TICK) % interval < elapsed


def _checked(timestamp: Any) -> float:
    try:
        seconds = math.nan if isinstance(timestamp, str | bytes) else float(timestamp)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not math.isfinite(seconds):
        shown = repr(timestamp)[:40] if isinstance(timestamp, float | str) else f"this {type(timestamp).__name__}"
        raise FrameError(f"timestamp must be a number of seconds, not {shown}")
    return seconds
