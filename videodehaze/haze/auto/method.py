"""`auto` at work on one stream."""

import numpy as np

from videodehaze.haze.auto.analysis import Wishes, analyse, blank_memory
from videodehaze.haze.auto.clearing import TRANSMISSION
from videodehaze.haze.auto.following import AFRESH
from videodehaze.haze.auto.light import from_rgb, to_rgb
from videodehaze.haze.auto.regions import patch_radius
from videodehaze.haze.auto.smallmaps import f32, spread
from videodehaze.haze.auto.tuning import TUNING
from videodehaze.haze.auto.verdict import Verdict
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Grade, Scene, amount_for
from videodehaze.settings import Settings


class AutoMethod:
    def __init__(self, settings: Settings) -> None:
        self._memory = blank_memory()
        self._has_begun = False
        self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        """Take new settings and keep what is known of the scene, so that a slider moves the picture smoothly."""
        self._smoothing, self._tuning = settings.smoothing, TUNING
        light = from_rgb(settings.airlight or (0, 0, 0))
        if settings.airlight:
            self._tuning = TUNING._replace(veil_light=light.luma, dense_light=f32(0), local_light=f32(0))
        doubt = max(settings.strength - 1, 0) * 0.6  # Whoever asks for more sees haze, even where it was not found.
        self._wishes = Wishes(f32(amount_for(settings.strength)), f32(doubt), bool(settings.airlight), light)

    def analyse(self, scene: Scene) -> Grade:
        """Return what to do to this frame, at the strength that is set."""
        step = AFRESH
        if scene.elapsed is not None and self._smoothing and self._has_begun:
            step = min(scene.elapsed / self._smoothing, AFRESH)
        self._memory, maps, lines, colors, cast = analyse(
            scene.bgr, scene.luma, scene.noise, step, self._memory, self._wishes, self._tuning
        )
        self._has_begun = True
        verdict = Verdict._make(self._memory[-1].tolist()[: len(Verdict._fields)])
        casts = float(cast * verdict.tint_blue), float(cast * verdict.tint_red)
        return Grade(
            lines if len(lines) else None, colors, casts, float(verdict.light), _describe(scene, verdict, maps)
        )


def _describe(scene: Scene, verdict: Verdict, maps: np.ndarray) -> Estimate:
    def dark_channel() -> np.ndarray:
        return spread(scene.bgr.min(axis=0), patch_radius(scene.luma), -1)

    return Estimate(
        min(float(verdict.level), 1.0),
        to_rgb(float(verdict.light), float(verdict.tint_blue), float(verdict.tint_red)),
        transmission=lambda: np.minimum(maps[TRANSMISSION], 1) if len(maps) else np.ones_like(scene.luma),
        coarse_transmission=lambda: np.clip(1 - dark_channel() / verdict.light, 0, 1),
        dark_channel=dark_channel,
    )
