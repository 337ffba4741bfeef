"""Average the model's maps over time, along the motion of the picture."""

import math

import numpy as np

from videodehaze.core.auto.deflicker import REMEMBERED, deflicker
from videodehaze.core.auto.meter import HazeMeter
from videodehaze.core.auto.model import Prediction
from videodehaze.core.auto.motion import carry
from videodehaze.core.auto.outputs import AIRLIGHT, CELLS, MAPS
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.fixed import ZERO, f32
from videodehaze.core.kernels.vectors import FLOATS, load, store

# Times are multiples of the `smoothing` setting.
_STEADY_MEMORY, _MOVING_MEMORY = 0.5, 0.28
_FLICKER_MEMORY = 0.18


class TemporalFilter:
    """`maps` (MAPS, CELLS, CELLS) is the average so far. It is a new array for each frame."""

    def __init__(self, prediction: Prediction, picture: np.ndarray) -> None:
        # The average, and the latest prediction, which is also carried until the next one comes.
        self._state = np.zeros((2, CELLS, CELLS, FLOATS), np.float32)
        self._state[..., :MAPS] = prediction.maps.transpose(1, 2, 0)
        self._flow = np.zeros((2, CELLS // 2, CELLS // 2), np.float32)
        self._prediction, self._picture, self.maps = prediction, picture, prediction.maps
        self._step = 0.0
        self._result, self._has_result = np.zeros((REMEMBERED, CELLS, CELLS), np.float32), False

    def follow(self, meter: HazeMeter, picture: np.ndarray, light_ratio: float) -> None:
        """Move on to the frame whose luma in cells is `picture`."""
        self._step = step = meter.step
        is_steady = meter.background.is_steady
        if not step:
            return
        if is_steady:
            self._flow.fill(0)
        if meter.is_late:
            self._take(meter.prediction)
        if light_ratio != 1:  # A fade or a change of exposure scales the airlight with all else.
            self._picture = self._picture * light_ratio
            self._state[..., AIRLIGHT] *= light_ratio
        self._state = carry(self._picture, picture, self._flow, self._state, is_steady)
        self._take(meter.prediction)
        self._picture = picture
        self.maps = approach(self._state, -math.expm1(-step / (_STEADY_MEMORY if is_steady else _MOVING_MEMORY)))

    def _take(self, prediction: Prediction) -> None:
        if prediction is not self._prediction:
            self._prediction, self._state[1, ..., :MAPS] = prediction, prediction.maps.transpose(1, 2, 0)

    def steady(self, luma: np.ndarray, cleared: np.ndarray) -> None:
        """Take the flicker out of this frame's cleared thumbnail."""
        if self._step:
            kept = math.exp(-self._step / _FLICKER_MEMORY) if self._has_result else 0.0
            self._result, self._has_result = deflicker(luma, cleared, self._flow, self._result, kept), True

    def forget_result(self) -> None:
        """Let the next result differ from the last, as it should when a setting has changed."""
        self._has_result = False


@kernel
def approach(state: np.ndarray, share: float) -> np.ndarray:
    """Move the average by this share of its way to the latest prediction, and return it as maps."""
    maps, size = np.empty((MAPS, CELLS, CELLS), np.float32), CELLS * CELLS * FLOATS
    for row in range(CELLS):
        for column in range(CELLS):
            at = (row * CELLS + column) * FLOATS
            average = load(state, at, ZERO)
            store(state, at, average + (load(state, size + at, ZERO) - average) * f32(share))
            for index in range(MAPS):
                maps[index, row, column] = state[0, row, column, index]
    return maps
