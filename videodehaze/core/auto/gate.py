"""From the model's evidence of haze to how much of its correction is made."""

import math

# Evidence is in logs of the odds. training/threshold.py prints what other places cost in false alarms and in misses.
SHUT, OPEN = -1.0, 2.0  # Between these the effect grows, so that a doubtful call is a slight one.
_SUREST = 4.0
_SURELY_CLEAR = -3.2
# Times are multiples of the `smoothing` setting.
_OPENING, _SHUTTING = 2.7, 3.0  # The least times that those take.
_DOUBTFUL_FALL, _SURE_FALL = 0.65, 2.5  # How fast held evidence gives way. All is forgotten within a piece's run-up.


class Gate:
    """`opening` goes from 0, which leaves the frame alone, to 1.

    Evidence is quick to rise. It falls slowly unless the scene is surely clear, so the effect stays on in patchy haze.
    """

    def __init__(self, evidence: float) -> None:
        self._recent = self._held = _bounded(evidence)
        self.opening = share_of_the_way(evidence, SHUT, OPEN)

    @property
    def is_idle(self) -> bool:
        return self._recent < _SURELY_CLEAR and not self.opening

    def follow(self, evidence: float, step: float) -> None:
        """`step` is the time gone by, over `smoothing`."""
        self._recent += (_bounded(evidence) - self._recent) * -math.expm1(-2 * step)
        sureness = share_of_the_way(self._recent, _SURELY_CLEAR + 1, _SURELY_CLEAR - 1)
        self._held = max(self._recent, self._held - step * (_DOUBTFUL_FALL + sureness * _SURE_FALL))
        wanted = share_of_the_way(self._held, SHUT, OPEN)
        self.opening = min(max(wanted, self.opening - step / _SHUTTING), self.opening + step / _OPENING)


def _bounded(evidence: float) -> float:
    return min(max(evidence, -_SUREST), _SUREST)


def share_of_the_way(evidence: float, start: float, end: float) -> float:
    return min(max((evidence - start) / (end - start), 0.0), 1.0)
