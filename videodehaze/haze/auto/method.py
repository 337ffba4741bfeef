"""`auto` at work on one stream."""

import numpy as np

from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.fitting import fit_grade
from videodehaze.haze.auto.following import Belief
from videodehaze.haze.auto.light import Light, from_rgb, to_rgb
from videodehaze.haze.auto.outputs import CLARITY
from videodehaze.haze.auto.smallmaps import spread
from videodehaze.haze.estimate import Estimate, Maps
from videodehaze.haze.model import Grade, amount_for
from videodehaze.haze.sight import Sight
from videodehaze.settings import Settings

_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.3  # ...unless that leaves less than this.
_PATCHES_ALONG = 60  # For the dark channel, which is only reported.
_NO_COLORS = np.empty((3, 0, 0), np.float32)


class AutoMethod:
    def __init__(self, settings: Settings) -> None:
        self._belief: Belief | None = None
        self._noise = self._latest_noise = 0.0
        self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        """Take new settings and keep what is known of the scene, so that a slider moves the picture smoothly."""
        self._smoothing, self._amount = settings.smoothing, amount_for(settings.strength)
        self._fixed_light = from_rgb(settings.airlight) if settings.airlight else None
        # Whoever asks for more sees haze, even where it was not found.
        self._doubt = max(settings.strength - 1, 0) * 0.6

    def analyse(self, scene: Sight) -> Grade:
        """Return what to do to this frame, at the strength that is set."""
        belief = self._follow(scene)
        _, exposure, level, luma, blue, red = belief.numbers.tolist()
        light, opening = self._fixed_light or (luma, blue, red), belief.gate.opening
        share, level = opening + (1 - opening) * self._doubt, belief.gate.reported(level)
        if not share:
            estimate = _describe(scene, level, light, lambda: np.ones(scene.shape, np.float32))
            return Grade(None, _NO_COLORS, light[0], estimate)

        maps, most_gain = belief.maps(), max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED / max(self._noise, 1e-3))
        numbers = exposure, light[0] - luma, self._noise * scene.scale, most_gain, share * self._amount
        lines, colors = fit_grade(scene.luma, maps, belief.mask_levels, numbers)
        if self._fixed_light:
            colors[1], colors[2] = light[1:]
        estimate = _describe(scene, level, light, lambda: _refined(1 - share * (1 - maps[CLARITY]), scene))
        return Grade(lines, colors, light[0], estimate)

    def _follow(self, scene: Sight) -> Belief:
        def look() -> np.ndarray:
            self._latest_noise = scene.measure_noise()
            return scene.bgr

        if self._belief is None or scene.elapsed is None or not self._smoothing:
            self._belief = Belief(look())
            self._noise = self._latest_noise
        else:
            step = scene.elapsed / self._smoothing
            self._belief.follow(look, step, scene.time / self._smoothing)
            self._noise += (self._latest_noise - self._noise) * min(step, 1)
        return self._belief


def _describe(scene: Sight, haze_level: float, light: Light, transmission: Maps) -> Estimate:
    def dark_channel() -> np.ndarray:
        return spread(scene.bgr.min(axis=0), round(max(scene.shape) / _PATCHES_ALONG), -1)

    return Estimate(
        float(haze_level),
        to_rgb(light),
        transmission=transmission,
        coarse_transmission=lambda: np.clip(1 - dark_channel() / max(light[0], 1e-3), 0, 1),
        dark_channel=dark_channel,
    )


def _refined(transmission: np.ndarray, scene: Sight) -> np.ndarray:
    """Enlarge a map of cells to the thumbnail, along its outlines."""
    from videodehaze.filters.guided import guided_filter  # Here, so that `auto` runs without OpenCV.
    from videodehaze.opencv import cv2

    radius = max(scene.shape) // CELLS + 1
    return guided_filter(cv2.resize(transmission, scene.shape[::-1]), scene.luma, radius, 1e-3).clip(0.01, 1)
