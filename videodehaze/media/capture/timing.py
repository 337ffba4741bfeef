"""Times for the frames of a source that may stall, jump or start again, and how far its reader lags behind."""

import math

LONGEST_STEP = 10.0  # A larger step between two frames is a jump of the source's clock.
_DRIFT = 2.0  # Seconds by which timestamps may stray from the clock on the wall.
_SMALLEST_STEP = 1e-3
_LATE, _TOO_LATE = 0.25, 1.0
_STARVED = 0.25


class Timeline:
    """Gives rising timestamps from 0, across connections. They keep the source's own steps, and gaps stay gaps."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._last = 0.0

    def stamp(self, step: float | None, now: float) -> float:
        """`step` is the source's time since its previous frame, or None if it cannot tell."""
        if self._origin is None:
            self._origin = now
            return 0.0
        elapsed = now - self._origin
        trusted = step is not None and abs(self._last + step - elapsed) < _DRIFT
        self._last = max(self._last + _SMALLEST_STEP, self._last + (step or 0) if trusted else elapsed)
        return self._last


class Steps:
    """Turns one connection's times into steps between frames."""

    def __init__(self) -> None:
        self._last: float | None = None

    def to(self, time: float | None) -> float | None:
        last, self._last = self._last, time
        return time - last if time is not None and last is not None and 0 < time - last <= LONGEST_STEP else None


class Backlog:
    """Estimates the seconds of video that wait unread. Negative for a recording that is read ahead of its time.

    Dropping decoded frames is no help once decoding itself is too slow: the delay would pile up in the socket.
    """

    def __init__(self, *, recorded: bool) -> None:
        self._recorded = recorded
        self._due = math.inf

    def start(self, now: float) -> None:
        self._due = now

    def waited(self, duration: float, now: float) -> None:
        """Note that a read took this long. The reader had nothing to do, so it cannot be that far behind."""
        if self._due == math.inf:
            return
        if not self._recorded:
            self._due = min(now, self._due + 2 * duration)
        elif duration > _STARVED:
            self._due = max(self._due, min(now, self._due + duration))

    def advance(self, step: float) -> None:
        self._due += step

    def seconds(self, now: float) -> float:
        return now - self._due

    def is_late(self, now: float) -> bool:
        return not self._recorded and self.seconds(now) > _LATE

    def is_too_long(self, now: float) -> bool:
        return self.seconds(now) > _TOO_LATE
