"""Measure the haze of a stream, by running the model a few times a second. Every method reports this level."""

import math

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.background import Background
from videodehaze.core.auto.gate import OPEN, SHUT, Gate, share_of_the_way
from videodehaze.core.auto.model import Prediction
from videodehaze.core.clock import is_tick
from videodehaze.core.thumbnail import Thumbnail

# Times are multiples of the `smoothing` setting.
_INTERVAL = 0.2
# Multiples, so that every rarer tick is also a usual one.
_STEADY_INTERVAL, _SURE_INTERVAL, _IDLE_INTERVAL = 2 * _INTERVAL, 4 * _INTERVAL, 6 * _INTERVAL
# Changes of light are logs of its ratio. After this much the model looks again, whatever the time.
_NEW_LIGHT = 0.1
_FLUTTER, _TIME_PER_LIGHT = 0.008, 3.0  # A change beyond the first counts as time, so that memories fade with it.
_CLEARER = 1.12  # When the picture's contrast has grown by this much, a gate that was sure is asked again.
_ALERT = 0.1  # People alert on this level and more.
_UNSUSPECTED, _SUSPECTED = -5.0, -3.7  # Between these amounts of evidence, a trace of haze comes to be reported.
_DENSE = 0.5


class HazeMeter:
    """`level` is averaged over about a second, and `step` is the time that the latest frame counts as.

    One run of the model has three stages: the features, the maps and the verdict. Where frames come often, each takes a
    frame of its own, so that no frame takes much longer than the rest. Then `is_late` says that `prediction` is of the
    frame before the one in which it came.
    """

    def __init__(self, thumbnail: Thumbnail) -> None:
        self.background = Background(thumbnail.square(out.CANVAS))
        self.prediction = self._newest = Prediction(self.background.canvas, thumbnail.orientation, thumbnail.color)
        self.is_late, self.step, self._waited, self._light_change = False, 0.0, 0.0, 0.0
        self._judge()
        self.level, self.gate = self._latest_level, Gate(self._evidence)

    def follow(self, thumbnail: Thumbnail, step: float, time: float, is_idle: bool) -> None:
        """`step` is the time since the last frame and `time` this one's timestamp, both over `smoothing`."""
        change = math.log(thumbnail.light_ratio)
        self.step = step + _TIME_PER_LIGHT * max(abs(change) - _FLUTTER, 0)
        self._waited, self._light_change = self._waited + step, self._light_change + change
        is_relit, interval = abs(self._light_change) > _NEW_LIGHT, _IDLE_INTERVAL if is_idle else _INTERVAL
        is_spread, before = step <= _INTERVAL / 3 and not is_relit, self.prediction
        if self._newest is not before:
            self.prediction, self.is_late = self._newest, True
        if is_relit or is_tick(time, step, interval) or self._waited > 2 * interval:
            self._sample(thumbnail, step, time, is_relit or is_idle)
            if not is_spread:
                self.prediction, self.is_late = self._newest, False
        if self._awaits_verdict and (not is_spread or self._newest is before):
            self._judge()
        self.gate.follow(self._evidence, self.step)
        self.level += (self._latest_level - self.level) * -math.expm1(-self.step)

    def _sample(self, thumbnail: Thumbnail, step: float, time: float, is_needed: bool) -> None:
        self.background.follow(thumbnail.square(out.CANVAS), self._waited, math.exp(self._light_change))
        self._waited = self._light_change = 0.0
        is_needed |= step >= _INTERVAL or self.background.contrast > _CLEARER * self._judged_contrast
        if is_needed or not (self.background.is_steady and is_tick(time + _INTERVAL, step, _STEADY_INTERVAL)):
            self._newest = Prediction(self.background.canvas, thumbnail.orientation, thumbnail.color)
            self._awaits_verdict |= is_needed or not self.gate.is_wide_open or is_tick(time, step, _SURE_INTERVAL)

    def _judge(self) -> None:
        evidence, density = self._newest.verdict[out.EVIDENCE], self._newest.verdict[out.DENSITY]
        # Fog that hides nearly all leaves little evidence, but its density tells.
        self._evidence = evidence = max(evidence, OPEN + 40 * (min(density, _DENSE) - _DENSE))
        # The level is the share of the light that the haze takes. Where the gate is shut, it stays below the alert.
        level = self._newest.verdict[out.LEVEL] * share_of_the_way(evidence, _UNSUSPECTED, _SUSPECTED)
        quiet = _ALERT * level / math.hypot(_ALERT, level)
        self._latest_level = quiet + (level - quiet) * share_of_the_way(evidence, SHUT + 0.5, OPEN - 1)
        self._awaits_verdict, self._judged_contrast = False, self.background.contrast


def followed(meter: HazeMeter | None, thumbnail: Thumbnail, smoothing: float, is_idle: bool) -> HazeMeter:
    """Return the meter moved on to this frame, or a new one at the start of a shot."""
    if meter is None or thumbnail.elapsed is None or not smoothing:
        return HazeMeter(thumbnail)
    meter.follow(thumbnail, thumbnail.elapsed / smoothing, thumbnail.time / smoothing, is_idle)
    return meter
