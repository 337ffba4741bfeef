"""The haze model of one frame: the maps that restore it, and the airlight and transmission that they amount to."""

from functools import cached_property

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.curves import gains_used
from videodehaze.core.auto.model import Prediction
from videodehaze.core.color import MATRICES
from videodehaze.core.estimate import Estimate, Rgb
from videodehaze.core.thumbnail import Thumbnail

_RED, _BLUE = MATRICES["bt601"]
_GREEN = 1 - _RED - _BLUE
_DIMMEST = 0.15
_LIGHT = [out.AIRLIGHT, out.TINT_BLUE, out.TINT_RED]
_PATCHES_ALONG = 60  # For the dark channel, which is only reported.


class FrameHaze:
    """Nothing is worked out until it is read. `smoothed` is set if the frame is restored by maps averaged in time."""

    def __init__(self, thumbnail: Thumbnail, prediction: Prediction, given: Rgb | None) -> None:
        self._thumbnail, self._prediction, self._given = thumbnail, prediction, given
        self.smoothed: np.ndarray | None = None

    @cached_property
    def maps(self) -> np.ndarray:
        """An airlight that is given moves every place's by its difference from the one that was found."""
        maps = self._prediction.maps if self.smoothed is None else self.smoothed
        if self._given:
            maps = maps.copy()
            maps[_LIGHT] += (_from_rgb(self._given) - _from_rgb(_airlight_of(maps)))[:, None, None]
        return maps

    def estimate(self, level: float, effect: float) -> Estimate:
        return Estimate(
            level,
            self._airlight,
            effect=effect,
            transmission=lambda: 1 / (1 + effect * (self._gains() - 1)),
            coarse_transmission=lambda: (1 - self._dark_channel() / float(_from_rgb(self._airlight())[0])).clip(0, 1),
            dark_channel=self._dark_channel,
        )

    def _airlight(self) -> Rgb:
        return self._given or _airlight_of(self.maps)

    def _gains(self) -> np.ndarray:
        from videodehaze.core.opencv import cv2  # Here, so that `auto` runs without OpenCV.

        return cv2.resize(gains_used(self._thumbnail.luma, self.maps), self._thumbnail.reported_shape[::-1])

    def _dark_channel(self) -> np.ndarray:
        from videodehaze.core.opencv import cv2

        side = 2 * round(max(self._thumbnail.reported_shape) / _PATCHES_ALONG) + 1
        return cv2.erode(self._thumbnail.bgr.min(axis=0), np.ones((side, side), np.uint8))


def _airlight_of(maps: np.ndarray) -> Rgb:
    """Each place counts by how much is done there."""
    weights = ((maps[out.GAIN] - 1) ** 2 + 0.01).ravel()
    luma, blue, red = ((maps[_LIGHT].reshape(3, -1) * weights).sum(axis=1) / weights.sum()).tolist()
    green = -(_BLUE * blue + _RED * red) / _GREEN
    red, green, blue = (min(max(255 * luma * (1 + tint), 0.0), 255.0) for tint in (red, green, blue))
    return red, green, blue


def _from_rgb(rgb: Rgb) -> np.ndarray:
    """Return the luma, and the tints (B - Y) / Y and (R - Y) / Y."""
    red, green, blue = (level / 255 for level in rgb)
    luma = _RED * red + _GREEN * green + _BLUE * blue
    floor = max(luma, _DIMMEST)
    return np.array([floor, (blue - luma) / floor, (red - luma) / floor], np.float32)
