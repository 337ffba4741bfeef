"""Measure the haze of a stream, by running the model a few times a second. Every method reports this level."""

import math

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.background import Background
from videodehaze.haze.auto.gate import Gate
from videodehaze.haze.auto.model import predict
from videodehaze.haze.thumbnail import Thumbnail

# Times are multiples of the `smoothing` setting.
_INTERVAL = 0.2
_IDLE_INTERVAL = 5 * _INTERVAL  # A multiple, so that every idle tick is also a usual one.
_OFF_TICK = 1e-4  # Keeps frames from falling right on a tick, where rounding would decide.


class HazeMeter:
    """`prediction` is the model's latest, and `numbers` are its numbers averaged over about a second."""

    def __init__(self, thumbnail: Thumbnail) -> None:
        self.background, self._waited = Background(thumbnail.square(out.CANVAS)), 0.0
        self.prediction = predict(self.background.canvas, thumbnail.orientation)
        self.numbers = self.prediction.numbers.copy()
        self.gate = Gate(float(self.numbers[out.EVIDENCE]))

    @property
    def level(self) -> float:
        """The share of the scene's light that haze is expected to take."""
        return self.gate.probability * float(self.numbers[out.DENSITY])

    def follow(self, thumbnail: Thumbnail, step: float, time: float, is_idle: bool) -> None:
        """`step` is the time since the last frame and `time` this one's timestamp, both over `smoothing`."""
        self._waited += step
        interval = _IDLE_INTERVAL if is_idle else _INTERVAL
        # By timestamp and not by frame count, so that the pieces of a file agree.
        if (time + _OFF_TICK) % interval < step or self._waited > 2 * interval:
            self.background.follow(thumbnail.square(out.CANVAS), self._waited)
            self.prediction, self._waited = predict(self.background.canvas, thumbnail.orientation), 0.0
        numbers = self.prediction.numbers
        self.gate.follow(float(numbers[out.EVIDENCE]), step)
        self.numbers += (numbers - self.numbers) * -math.expm1(-step)


def followed(meter: HazeMeter | None, thumbnail: Thumbnail, smoothing: float, is_idle: bool) -> HazeMeter:
    """Return the meter moved on to this frame, or a new one at the start of a shot."""
    if meter is None or thumbnail.elapsed is None or not smoothing:
        return HazeMeter(thumbnail)
    meter.follow(thumbnail, thumbnail.elapsed / smoothing, thumbnail.time / smoothing, is_idle)
    return meter
