"""Notice that the processor cannot keep up, and say so once."""

import logging
from collections import deque
from collections.abc import Sequence

log = logging.getLogger("videodehaze")

_WINDOW = 5.0  # Seconds.
_BEGINS, _ENDS = 0.1, 0.02  # Shares of the frames that are lost.
_LEAST_LOSSES = 3  # Reports with a loss. A single stall is no overload.
_NOTICE = "The processor cannot keep up, so frame rates are reduced."


class LossMeter:
    """Judges one camera by its running totals."""

    def __init__(self) -> None:
        self.is_overloaded = False
        self._totals: deque[tuple[float, int, int]] = deque()

    def note(self, now: float, frames: int, lost: int) -> None:
        totals = self._totals
        totals.append((now, frames, lost))
        while len(totals) > 2 and totals[1][0] <= now - _WINDOW:
            totals.popleft()
        frames, lost = frames - totals[0][1], lost - totals[0][2]
        if self.is_overloaded:
            self.is_overloaded = lost > _ENDS * frames
        else:
            self.is_overloaded = lost > _BEGINS * frames and len({each[2] for each in totals}) > _LEAST_LOSSES


def tell_of_overload(overloaded: Sequence[bool], notices: dict[str, str]) -> None:
    if any(overloaded) and "overload" not in notices:
        notices["overload"] = _NOTICE
        log.warning("the processor cannot keep up, so frame rates are reduced; use substreams, or fewer cameras")
    elif not any(overloaded) and "overload" in notices:
        del notices["overload"]
        log.info("the processor keeps up again")
