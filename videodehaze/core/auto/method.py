"""`auto` at work on one stream."""

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.curves import apply_curves
from videodehaze.core.auto.detail import GRAIN, PLAIN_COLOR_SHARE, find_detail
from videodehaze.core.auto.light import from_rgb, to_rgb
from videodehaze.core.auto.masks import Masks
from videodehaze.core.auto.meter import HazeMeter, followed
from videodehaze.core.auto.model import Prediction
from videodehaze.core.auto.temporal import TemporalFilter
from videodehaze.core.controls import Look, graded
from videodehaze.core.estimate import Estimate
from videodehaze.core.grade import Clearing, Grade, joined_at_the_edges
from videodehaze.core.thumbnail import Thumbnail
from videodehaze.settings import Settings

_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.3  # ...unless that leaves less than this.
_PATCHES_ALONG = 60  # For the dark channel, which is only reported.
_BOOST = 0.15  # Faint detail gets this much more than the curve's gain.
# What strength 2 does beyond strength 1.
_PUSH_OPENING, _PUSH_GAIN, _PUSH_TOE, _PUSH_BOOST, _PUSH_COLOR = 0.6, 0.5, 0.1, 1.15, 0.25


class AutoMethod:
    def __init__(self, settings: Settings) -> None:
        self._meter: HazeMeter | None = None
        self._filter: TemporalFilter | None = None
        self._prediction: Prediction | None = None
        self._is_filter_current = False
        self._effect = self._noise = self._latest_noise = 0.0
        self._masks = Masks()
        self._settings = settings

    def adopt(self, settings: Settings) -> bool:
        self._settings = settings
        if self._filter:
            self._filter.forget_result()
        return settings.method == "auto"

    def measure(self, thumbnail: Thumbnail, look: Look) -> Estimate:
        settings, is_idle = self._settings, bool(self._meter and self._meter.gate.is_idle and not self._effect)
        meter = followed(self._meter, thumbnail, settings.smoothing, is_idle)
        if meter is not self._meter or not self._is_filter_current:
            self._filter = None
        self._meter, self._is_filter_current = meter, False
        # Whoever asks for more sees haze, even where it was not found.
        forced, opening = max(look.always, self._push * _PUSH_OPENING), meter.gate.opening
        self._effect = effect = opening + (1 - opening) * forced
        light, maps = self._light(), self._filter.maps if self._filter else meter.prediction.maps
        return Estimate(
            meter.level,
            to_rgb(light),
            effect=effect,
            transmission=lambda: _refined(1 - effect * (1 - maps[out.TRANSMISSION]), thumbnail),
            coarse_transmission=lambda: np.clip(1 - _dark_channel(thumbnail) / max(light[0], 1e-3), 0, 1),
            dark_channel=lambda: _dark_channel(thumbnail),
        )

    def correct(self, thumbnail: Thumbnail, look: Look) -> Grade:
        assert self._meter
        luma, prediction, smoothing = thumbnail.luma, self._meter.prediction, self._settings.smoothing
        step = (thumbnail.elapsed or 0) / smoothing if self._filter else 1
        if self._meter.interpreted is not self._prediction:
            self._prediction, self._latest_noise = self._meter.interpreted, thumbnail.measure_noise()
            self._masks.find(self._prediction.statistics)
        self._noise += (self._latest_noise - self._noise) * min(step, 1)
        self._masks.follow(min(step, 1))

        grain = (GRAIN**2 + (self._noise * thumbnail.scale) ** 2) ** 0.5
        detail, (picture, detail_in_cells) = find_detail(luma, grain, _BOOST + self._push * _PUSH_BOOST)
        if self._filter is None:
            self._filter = TemporalFilter(prediction, picture)
        else:
            self._filter.follow(self._meter, picture, step)
        self._is_filter_current = True

        maps, amount = self._maps(self._filter.maps, thumbnail), self._effect * min(self._settings.strength, 1)
        most_gain = max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED * (1 + self._push) / max(self._noise, 1e-3))
        lumas, colors = apply_curves(luma, detail, maps, most_gain, amount), self._colors(maps, detail_in_cells, amount)
        self._filter.steady(luma, lumas[0])
        self._masks.spare(luma, lumas, colors)
        clearing = Clearing(lumas, colors, maps[out.TRANSMISSION], self._light()[0])
        return graded(clearing, luma, look, self._effect, self._settings.strength)

    @property
    def _push(self) -> float:
        return max(self._settings.strength - 1, 0)

    def _light(self) -> tuple[float, float, float]:
        assert self._meter
        luma, blue, red = self._meter.numbers[out.AIRLIGHT_LUMA :].tolist()
        return from_rgb(self._settings.airlight) if self._settings.airlight else (luma, blue, red)

    def _maps(self, maps: np.ndarray, thumbnail: Thumbnail) -> np.ndarray:
        """Return the model's maps as the settings change them."""
        assert self._meter
        if self._push or self._settings.airlight:
            maps = maps.copy()
        if self._push:
            maps[out.GAIN] += self._push * _PUSH_GAIN * (maps[out.GAIN] - 0.5)
            maps[out.TOE] *= 1 - self._push * _PUSH_TOE
            maps[out.COLOR_GAIN] += self._push * _PUSH_COLOR * (maps[out.COLOR_GAIN] - 1)
        if self._settings.airlight:
            luma, maps[out.TINT_BLUE], maps[out.TINT_RED] = self._light()
            maps[out.PIVOT] += luma - self._meter.numbers[out.AIRLIGHT_LUMA]
        return joined_at_the_edges(maps) if thumbnail.is_panorama else maps

    def _colors(self, maps: np.ndarray, detail: np.ndarray, amount: float) -> np.ndarray:
        assert self._meter
        numbers, colors = self._meter.numbers, np.empty((5, out.CELLS, out.CELLS), np.float32)
        share = detail * ((1 - PLAIN_COLOR_SHARE) * amount) + PLAIN_COLOR_SHARE * amount
        colors[0] = (maps[out.COLOR_GAIN] - 1) * share + 1
        colors[1:3] = tints = maps[out.TINT_BLUE : out.TINT_RED + 1]
        shifts = numbers[out.SHIFT_BLUE : out.SHIFT_RED + 1, None, None] * amount
        colors[3:] = tints * ((numbers[out.CAST_KEPT] - 1) * amount) + shifts
        return colors


def _dark_channel(thumbnail: Thumbnail) -> np.ndarray:
    from videodehaze.core.opencv import cv2  # Here and below, so that `auto` runs without OpenCV.

    side = 2 * round(max(thumbnail.shape) / _PATCHES_ALONG) + 1
    return cv2.erode(thumbnail.bgr.min(axis=0), np.ones((side, side), np.uint8))


def _refined(transmission: np.ndarray, thumbnail: Thumbnail) -> np.ndarray:
    """Enlarge a map of cells to the thumbnail, along its outlines."""
    from videodehaze.core.filters.guided import guided_filter
    from videodehaze.core.opencv import cv2

    radius = 2 * max(thumbnail.shape) // out.CELLS + 1
    return guided_filter(cv2.resize(transmission, thumbnail.shape[::-1]), thumbnail.luma, radius, 1e-3).clip(0.01, 1)
