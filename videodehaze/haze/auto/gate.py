"""From the network's evidence of haze to how much of its correction is made."""

import math

# In logs of the odds. training/threshold.py prints what other places cost in false alarms and in misses.
_SHUT, _OPEN = 0.0, 1.0
_HYSTERESIS = 1.5  # An open gate needs this much less to stay open.
_SUREST = 5.0  # More would keep the gate open long after the fog has gone.
_UNSUSPECTED = -4.0  # With less, not even a trace of haze is reported.
_FAINT = 0.09  # The most that is reported while the gate is shut. People alert on 0.1 and more.
_FADE = 3.0  # The gate takes this many times `smoothing` to open or shut.


class Gate:
    """`opening` goes from 0, which leaves the frame alone, to 1."""

    def __init__(self, evidence: float) -> None:
        self._evidence = _bounded(evidence)
        self.opening = _opening_for(evidence)

    def follow(self, evidence: float, step: float) -> None:
        """`step` is the time gone by, over `smoothing`."""
        self._evidence += (_bounded(evidence) - self._evidence) * -math.expm1(-step)
        wanted = _opening_for(self._evidence + _HYSTERESIS * self.opening)
        self.opening = min(max(wanted, self.opening - step / _FADE), self.opening + step / _FADE)

    def reported(self, level: float) -> float:
        """Return the haze level for people. It begins to rise before the haze is thick enough to be cleared."""
        suspicion = _share_of_the_way(self._evidence, _UNSUSPECTED, _SHUT)
        return max(self.opening * level, min(suspicion * level, _FAINT))


def _bounded(evidence: float) -> float:
    return min(max(evidence, -_SUREST), _SUREST)


def _opening_for(evidence: float) -> float:
    return _share_of_the_way(evidence, _SHUT, _OPEN)


def _share_of_the_way(evidence: float, start: float, end: float) -> float:
    return min(max((evidence - start) / (end - start), 0.0), 1.0)
