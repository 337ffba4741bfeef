"""What a live session tells of itself. The server reads this, and so it loads no kernels."""

import time
from collections import Counter, deque
from dataclasses import dataclass, replace
from typing import Any, Literal

from videodehaze.live.feed import State

Mode = Literal["off", "passing", "encoding", "unavailable"]

_WINDOW = 3.0


class Meter:
    """One thread notes frames; any may read."""

    def __init__(self) -> None:
        self.frames = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=256)

    def note(self, arrived: float) -> None:
        """Count a frame that was decoded at `arrived` on the monotonic clock, and is finished now."""
        now = time.monotonic()
        self._recent.append((now, now - arrived))
        self.frames += 1

    def read(self) -> tuple[float, float | None]:
        """Return frames a second, and the mean delay in seconds if there were any."""
        now, noted = time.monotonic(), self._recent.copy()
        recent = [entry for entry in noted if now - entry[0] < _WINDOW]
        if not recent:
            return 0.0, None
        if len(recent) == 1:  # Slow cameras have a rate too.
            recent = list(noted)[-2:]
        span, steps = recent[-1][0] - recent[0][0], len(recent) - 1
        # The time since the last frame counts once it is longer than the usual step.
        span = max(span, now - recent[0][0] - span / max(1, steps))
        return steps / span if span else 0.0, sum(delay for _, delay in recent) / len(recent)


@dataclass(frozen=True)
class Status:
    state: State
    problem: str | None
    fps: float
    delay: float | None  # Seconds from decoded to dehazed.
    frames: int
    dropped: int  # Before dehazing. Each sink may drop more.
    reconnects: int
    haze_level: float | None
    passthrough: Mode = "off"
    passthrough_problem: str | None = None
    encoding_reason: str | None = None
    is_dehazing: bool = False

    def totals(self) -> Counter[str]:
        return Counter(frames=self.frames, dropped=self.dropped, reconnects=self.reconnects)

    def plus(self, earlier: Counter[str]) -> "Status":
        """Return it with the totals of earlier sessions added."""
        totals: dict[str, Any] = {name: count + earlier[name] for name, count in self.totals().items()}
        return replace(self, **totals)
