"""Decide how much of a correction is made: by the model's evidence of haze, and by the `threshold` setting."""

import math

# Evidence is in logs of the odds. training/threshold.py prints what other places cost in false alarms and in misses.
SHUT, OPEN = -1.0, 2.0  # Between these the effect grows, so that a doubtful call is a slight one.
_SUREST = 4.0
_SURELY_CLEAR = -3.2
_SUDDEN = 7.0  # Evidence that is this far below what is held has not come from fog that thins.
# Times are multiples of the `smoothing` setting. All is forgotten within a piece's preroll.
_OPENING, _SHUTTING, _SUDDEN_SHUTTING = 2.7, 3.0, 0.95  # The least times that those take.
_DOUBTFUL_FALL, _SURE_FALL = 0.65, 2.5  # How fast held evidence gives way.
HYSTERESIS = 0.04  # Of the haze level.


class Gate:
    """`opening` goes from 0, which leaves the frame alone, to 1.

    Evidence is quick to rise. It falls slowly unless the scene is surely clear, so the effect stays on in patchy haze.
    """

    def __init__(self, evidence: float) -> None:
        self._recent = self._held = _bounded(evidence)
        self.opening, self._is_sudden = share_of_the_way(evidence, SHUT, OPEN), False

    @property
    def is_idle(self) -> bool:
        return self._recent < _SURELY_CLEAR and not self.opening

    @property
    def is_wide_open(self) -> bool:
        return self._recent > OPEN and self.opening == 1

    def follow(self, evidence: float, step: float) -> None:
        """`step` is the time gone by, over `smoothing`."""
        self._recent += (_bounded(evidence) - self._recent) * -math.expm1(-2 * step)
        self._is_sudden = evidence < _SURELY_CLEAR and (self._is_sudden or self._held - evidence > _SUDDEN)
        if self._is_sudden:  # As in a dissolve to a clear shot.
            self._recent = self._held = _bounded(evidence)
        sureness = share_of_the_way(self._recent, _SURELY_CLEAR + 1, _SURELY_CLEAR - 1)
        self._held = max(self._recent, self._held - step * (_DOUBTFUL_FALL + sureness * _SURE_FALL))
        fall, rise = step / (_SUDDEN_SHUTTING if self._is_sudden else _SHUTTING), step / _OPENING
        self.opening = min(max(share_of_the_way(self._held, SHUT, OPEN), self.opening - fall), self.opening + rise)


class Threshold:
    """Shuts when the haze level falls below the setting, and opens again only when it is clearly above."""

    def __init__(self) -> None:
        self._threshold, self._is_open, self._opening = 0.0, True, 1.0

    def follow(self, level: float, threshold: float, step: float | None) -> float:
        """Return the opening, from 0 to 1. `step` is as the gate's, or None where there is nothing to fade from."""
        is_new = step is None or threshold != self._threshold
        self._is_open = level >= threshold + (0 if self._is_open or is_new else HYSTERESIS)
        self._threshold, reach = threshold, 1.0 if step is None else step
        self._opening = min(max(float(self._is_open), self._opening - reach), self._opening + reach)
        return self._opening


def _bounded(evidence: float) -> float:
    return min(max(evidence, -_SUREST), _SUREST)


def share_of_the_way(evidence: float, start: float, end: float) -> float:
    return min(max((evidence - start) / (end - start), 0.0), 1.0)
