"""`auto` at work on one stream."""

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.curves import LAMP, apply_curves
from videodehaze.core.auto.detail import GRAIN, find_ridges, guided_lines
from videodehaze.core.auto.gate import Threshold
from videodehaze.core.auto.haze import FrameHaze
from videodehaze.core.auto.masks import Masks
from videodehaze.core.auto.meter import HazeMeter, followed
from videodehaze.core.auto.model import Prediction
from videodehaze.core.auto.temporal import TemporalFilter
from videodehaze.core.controls import Look
from videodehaze.core.estimate import Estimate
from videodehaze.core.grade import Dehazed, joined_at_the_edges
from videodehaze.core.thumbnail import Thumbnail
from videodehaze.settings import Settings

_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.3  # ...unless that leaves less than this.
# What strength 2 does beyond strength 1.
_PUSH_GAIN, _PUSH_TOLERANCE, _PUSH_TOE, _PUSH_DETAIL = 0.6, 0.3, 0.2, 0.85


class AutoMethod:
    thumbnail_share = 0.8  # Its maps are smooth, so more pixels would only cost time.

    def __init__(self, settings: Settings) -> None:
        self._meter: HazeMeter | None = None
        self._filter: TemporalFilter | None = None
        self._prediction: Prediction | None = None
        self._is_filter_current = False
        self._effect = self._noise = self._latest_noise = 0.0
        self._masks, self._threshold = Masks(), Threshold()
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
        opening = meter.gate.opening * self._threshold.follow(meter.level, settings.threshold, meter.step or None)
        self._effect = opening + (1 - opening) * look.always
        self._haze = FrameHaze(thumbnail, meter.prediction, settings.airlight)
        return self._haze.estimate(meter.level, self._effect)

    def dehaze(self, thumbnail: Thumbnail) -> Dehazed:
        assert self._meter
        luma, meter, settings = thumbnail.luma, self._meter, self._settings
        share = min(meter.step, 1) if self._filter else 1
        if meter.prediction is not self._prediction:
            self._prediction, self._latest_noise = meter.prediction, thumbnail.measure_noise()
            self._masks.find(meter.prediction.statistics)
        elif settings.denoise:  # It falls quickly then, and an old measure would hold back the gain of faint detail.
            self._latest_noise = thumbnail.measure_noise()
        self._noise += (self._latest_noise - self._noise) * min(3 * share, 1)
        self._masks.follow(share)

        lines, picture = guided_lines(luma, (GRAIN**2 + (self._noise * thumbnail.scale) ** 2) ** 0.5)
        if self._filter is None:
            self._filter = TemporalFilter(meter.prediction, picture)
        else:
            self._filter.follow(meter, picture, thumbnail.light_ratio)
        self._haze.smoothed, self._is_filter_current = self._filter.maps, True

        push, amount = max(settings.strength - 1, 0), self._effect * min(settings.strength, 1)
        maps = _pushed(self._haze.maps, push) if push else self._haze.maps
        maps = joined_at_the_edges(maps) if thumbnail.is_panorama else maps
        most_gain = max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED * (1 + push) / max(self._noise, 1e-3))
        planes = apply_curves(luma, find_ridges(luma), lines, maps, (amount, push * _PUSH_DETAIL, most_gain))
        self._filter.steady(luma, planes[0])
        tints = maps[out.TINT_BLUE :].copy()
        if amount < 1:
            tints[2:] *= amount
        self._masks.spare(luma, planes, tints)
        return Dehazed(planes, tints, maps[out.GAIN], LAMP)


def _pushed(maps: np.ndarray, push: float) -> np.ndarray:
    maps = maps.copy()
    maps[out.GAIN] += push * _PUSH_GAIN * (maps[out.GAIN] + 0.3)
    maps[out.TOE] += push * _PUSH_TOE  # What is dark already must keep the room for its detail.
    maps[out.TOLERANCE] *= 1 - push * _PUSH_TOLERANCE
    return maps
