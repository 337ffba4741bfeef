"""Measure the haze of a stream, by running the model a few times a second. Every method reports this level."""

import math

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.background import Background
from videodehaze.core.auto.gate import OPEN, SHUT, Gate, share_of_the_way
from videodehaze.core.auto.model import Prediction, predict
from videodehaze.core.clock import is_tick
from videodehaze.core.thumbnail import Thumbnail

# Times are multiples of the `smoothing` setting.
_INTERVAL = 0.2
# Multiples, so that every rarer tick is also a usual one.
_STEADY_INTERVAL, _IDLE_INTERVAL = 2 * _INTERVAL, 6 * _INTERVAL
_ALERT = 0.1  # People alert on this level and more.
_UNSUSPECTED, _SUSPECTED = -5.0, -2.0  # Between these amounts of evidence, a trace of haze comes to be reported.
_DENSE = 0.5
_HAZIEST = out.CELLS**2 // 5


class HazeMeter:
    """`prediction` is the model's latest, and `numbers` and `level` are averaged over about a second.

    One run of the model has three stages: sampling the frame, inference, and interpreting the answer. Where frames
    come often, each takes a frame of its own, so that no frame takes much longer than the rest. Then `is_late` says
    that the prediction is of the frame before the one in which it came, and `interpreted` follows it a frame later.
    """

    def __init__(self, thumbnail: Thumbnail) -> None:
        self.background, self._waited = Background(thumbnail.square(out.CANVAS)), 0.0
        self._infer(thumbnail, is_late=False)
        self._interpret()
        self.numbers, self.level = self._latest_numbers.copy(), self._latest_level
        self.gate = Gate(float(self.numbers[out.EVIDENCE]))

    def follow(self, thumbnail: Thumbnail, step: float, time: float, is_idle: bool) -> None:
        """`step` is the time since the last frame and `time` this one's timestamp, both over `smoothing`."""
        share, is_spread = -math.expm1(-step), step <= _INTERVAL / 3
        self.numbers += (self._latest_numbers - self.numbers) * share
        has_sampled = self._sample_if_due(thumbnail, step, time, _IDLE_INTERVAL if is_idle else _INTERVAL)
        if infers := self._awaits_inference and not (is_spread and has_sampled):
            self._infer(thumbnail, is_late=not has_sampled)
        if self.interpreted is not self.prediction and not (is_spread and infers):
            self._interpret()
        self.gate.follow(float(self._latest_numbers[out.EVIDENCE]), step)
        self.level += (self._latest_level - self.level) * share

    def _sample_if_due(self, thumbnail: Thumbnail, step: float, time: float, interval: float) -> bool:
        self._waited += step
        if not is_tick(time, step, interval) and self._waited <= 2 * interval:
            return False
        self.background.follow(thumbnail.square(out.CANVAS), self._waited)
        is_odd_tick = step < _INTERVAL and is_tick(time + _INTERVAL, step, _STEADY_INTERVAL)
        self._awaits_inference, self._waited = not (is_odd_tick and self.background.is_steady), 0.0
        return True

    def _infer(self, thumbnail: Thumbnail, is_late: bool) -> None:
        self.prediction = predict(self.background.canvas, thumbnail.orientation, thumbnail.color.matrix == "bt2020")
        self.is_late, self._awaits_inference = is_late, False

    def _interpret(self) -> None:
        self.interpreted = self.prediction
        self._latest_numbers, self._latest_level = _interpreted(self.prediction)


def _interpreted(prediction: Prediction) -> tuple[np.ndarray, float]:
    """Return the numbers, checked against each other and the maps, and the haze level."""
    numbers, transmission = prediction.numbers.copy(), prediction.maps[out.TRANSMISSION]
    # Fog that hides nearly all leaves little evidence, but its density tells.
    evidence = max(float(numbers[out.EVIDENCE]), OPEN + 40 * (min(float(numbers[out.DENSITY]), _DENSE) - _DENSE))
    # The median luma of the haziest cells. Unlike the model's own figure, it is not swayed by a white caption.
    haziest = transmission.ravel().argpartition(_HAZIEST)[:_HAZIEST]
    light = np.sort(prediction.statistics[out.MEAN].take(haziest))[_HAZIEST // 2]
    numbers[out.EVIDENCE], numbers[out.AIRLIGHT_LUMA] = evidence, light
    # The level is the share of the light that the haze takes. Where the gate is shut, it stays below the alert.
    level = (1 - float(transmission.mean())) * share_of_the_way(evidence, _UNSUSPECTED, _SUSPECTED)
    quiet = _ALERT * level / math.hypot(_ALERT, level)
    return numbers, quiet + (level - quiet) * share_of_the_way(evidence, SHUT + 0.5, OPEN - 1)


def followed(meter: HazeMeter | None, thumbnail: Thumbnail, smoothing: float, is_idle: bool) -> HazeMeter:
    """Return the meter moved on to this frame, or a new one at the start of a shot."""
    if meter is None or thumbnail.elapsed is None or not smoothing:
        return HazeMeter(thumbnail)
    meter.follow(thumbnail, thumbnail.elapsed / smoothing, thumbnail.time / smoothing, is_idle)
    return meter
