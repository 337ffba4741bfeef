"""Run the steps of `auto` on one stream, and carry their results from frame to frame."""

import math
from typing import Any

import numpy as np

from videodehaze.haze.auto import clearing, fitting, regions
from videodehaze.haze.auto.blocks import Background, measure_blocks
from videodehaze.haze.auto.light import Light, find_light, from_rgb, to_rgb
from videodehaze.haze.auto.smallmaps import f32, spread
from videodehaze.haze.auto.tuning import TUNING, Tuning
from videodehaze.haze.auto.verdict import Verdict, judge
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Grade, Scene
from videodehaze.settings import Settings

_NOTHING = 0.002  # With less haze than this, no sample would change.
_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.4  # ...unless that leaves less than this.

# Paces, as multiples of the one that the `smoothing` setting gives.
_REGION_PACE = 2
_QUICK, _SLOW = 5, 0.25
_AMONG_INTRUDERS = 1 / 30


class AutoMethod:
    def __init__(self, settings: Settings, tuning: Tuning = TUNING) -> None:
        self.settings = settings
        self._tuning = tuning
        self._background: Background | None = None
        self._verdict: Verdict | None = None
        self._noise = 0.0
        self._lift: float | None = None
        self._regions: np.ndarray | None = None
        self._surroundings: np.ndarray | None = None

    def analyse(self, scene: Scene) -> Grade:
        """Return what to do to this frame, at the strength that is set."""
        settings, tuning = self.settings, self._tuning
        step = scene.elapsed / settings.smoothing if scene.elapsed is not None and settings.smoothing else math.inf
        fixed = None if settings.airlight is None else from_rgb(settings.airlight)
        if fixed is not None:
            tuning = tuning._replace(veil_light=fixed.luma, dense_light=f32(0), local_light=f32(0))

        background = self._follow_background(scene, step)
        now = judge(background.blocks, fixed or find_light(background.blocks), tuning)
        verdict = self._follow_verdict(now, step)
        self._noise = _towards(self._noise, scene.noise, step)
        # Whoever asks for more sees haze, even where it was not found.
        asked = max(settings.strength - 1, 0) * 0.6
        fog, agreed_fog = (sure + (1 - sure) * asked for sure in (verdict.fog, min(verdict.fog, now.fog)))
        verdict = Verdict(*np.array(verdict._replace(fog=fog), f32))
        if max(fog, verdict.even * verdict.veil) < _NOTHING:
            self._lift, self._regions, self._surroundings = 0.0, None, None
            return Grade(None, np.empty((3, 0, 0), f32), (0, 0), 1, _describe(scene, verdict, None))

        surroundings = self._follow_surroundings(background, verdict, fixed, step)
        maps = clearing.clear(scene.luma, self._follow_regions(scene, verdict, step), surroundings, verdict, tuning)
        wanted = clearing.wanted_lift(scene.luma, maps[clearing.CLEARED], f32(agreed_fog), verdict.dense, tuning)
        lift = self._follow_lift(float(wanted), background, step)

        amount = f32(min(settings.strength, 0.5 + settings.strength / 2))
        most_gain = f32(max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED / max(self._noise, 1e-3)))
        cast = (
            min(float(amount), 1) * verdict.tinted * (tuning.cast + verdict.dense * (tuning.dense_cast - tuning.cast))
        )
        return Grade(
            fitting.fit_lines(scene.luma, maps, lift, most_gain, amount),
            fitting.fit_colors(maps, surroundings, verdict.tinted, lift, amount),
            (float(cast * verdict.tint_blue), float(cast * verdict.tint_red)),
            float(verdict.light),
            _describe(scene, verdict, maps[clearing.TRANSMISSION]),
        )

    def _follow_background(self, scene: Scene, step: float) -> Background:
        blocks = measure_blocks(scene.bgr, scene.luma)
        if step == math.inf or self._background is None or self._background.blocks.shape != blocks.shape:
            self._background = Background(blocks)
        else:
            self._background.follow(blocks, step)
        return self._background

    def _follow_verdict(self, now: Verdict, step: float) -> Verdict:
        kept = self._verdict or now
        # Anything dark that comes near makes haze look thinner, and nothing but haze makes it look thicker.
        thickness = {
            name: _towards(old, new, step * _pace(new - old, 0.02))
            for name, old, new in (("veil", kept.veil, now.veil), ("dense", kept.dense, now.dense))
        }
        mixed = Verdict(*[_towards(old, new, step) for old, new in zip(kept, now, strict=True)])
        self._verdict = mixed._replace(**thickness)
        return self._verdict

    def _follow_lift(self, wanted: float, background: Background, step: float) -> f32:
        kept = wanted if self._lift is None else self._lift
        # Lift gives back some of the veil, so it is quicker to go than to come. It is measured with intruders in view,
        # so it all but stops while they are.
        pace = _AMONG_INTRUDERS + _pace(kept - wanted, 0.15) * math.exp(-100 * background.hidden)
        self._lift = _towards(kept, wanted, step * pace)
        return f32(self._lift)

    def _follow_surroundings(
        self, background: Background, verdict: Verdict, fixed: Light | None, step: float
    ) -> np.ndarray:
        found = regions.measure_surroundings(background.blocks, verdict)
        if fixed is not None:
            found[regions.TINT_BLUE], found[regions.TINT_RED] = fixed.blue, fixed.red
        if self._surroundings is not None and self._surroundings.shape == found.shape:
            found = _towards(self._surroundings, found, step * _REGION_PACE)
        self._surroundings = found
        return found

    def _follow_regions(self, scene: Scene, verdict: Verdict, step: float) -> np.ndarray:
        found = regions.measure_regions(scene.bgr, scene.luma, verdict, self._tuning)
        if step < math.inf and self._regions is not None and self._regions.shape == found.shape:
            found = regions.follow_regions(self._regions, found, f32(-math.expm1(-step * _REGION_PACE)))
        self._regions = found
        return found


def _towards(old: Any, new: Any, step: float) -> Any:
    """Move a value for `step` time constants. An endless step gives `new` exactly."""
    return new + (old - new) * math.exp(-step)


def _pace(change: float | f32, small: float) -> float:
    """Follow a rise quickly, and hardly follow a small fall."""
    return _QUICK if change > 0 else _SLOW if change > -small else 1


def _describe(scene: Scene, verdict: Verdict, transmission: np.ndarray | None) -> Estimate:
    def dark_channel() -> np.ndarray:
        return spread(scene.bgr.min(axis=0), regions.patch_radius(scene.luma), -1)

    return Estimate(
        min(float(verdict.level), 1.0),
        to_rgb(float(verdict.light), float(verdict.tint_blue), float(verdict.tint_red)),
        transmission=lambda: np.ones_like(scene.luma) if transmission is None else np.minimum(transmission, 1),
        coarse_transmission=lambda: np.clip(1 - dark_channel() / verdict.light, 0, 1),
        dark_channel=dark_channel,
    )
