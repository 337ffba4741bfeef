"""Run the steps of `auto` on one stream, and carry their results from frame to frame."""

import math

import numpy as np

from videodehaze.color import bgr_to_ycc
from videodehaze.haze.auto import clearing, regions
from videodehaze.haze.auto.blocks import Background, measure_blocks
from videodehaze.haze.auto.smallmaps import f32
from videodehaze.haze.auto.tuning import TUNING, Tuning
from videodehaze.haze.auto.verdict import DIMMEST_LIGHT, Verdict, find_airlight, judge
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.model import Grade, Scene
from videodehaze.opencv import cv2
from videodehaze.settings import Settings

_NOTHING = 0.002  # With less haze than this, no sample would change.
_REGION_PACE = 4  # Regions follow the scene this many times as fast as the verdict does.
_INTRUDER_DRAG = 30  # The exposure is measured with intruders in view, so it slows down while they are.
_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.4  # ...unless that leaves less than this.


class AutoMethod:
    def __init__(self, settings: Settings, tuning: Tuning = TUNING) -> None:
        self.settings = settings
        self._tuning = tuning
        self._background: Background | None = None
        self._kept: dict[str, np.ndarray] = {}

    def analyse(self, scene: Scene) -> Grade:
        """Return what to do to this frame, at the strength that is set."""
        settings, tuning = self.settings, self._tuning
        step = scene.elapsed / settings.smoothing if scene.elapsed is not None and settings.smoothing else math.inf
        if step == math.inf:
            self._kept.clear()
        background = self._steady(scene, step)
        blocks = background.blocks
        airlight = find_airlight(blocks) if settings.airlight is None else _as_tint(settings.airlight)
        if settings.airlight is not None:
            tuning = tuning._replace(veil_light=airlight[0], dense_light=f32(0), local_light=f32(0))
        judged = np.array([*judge(blocks, *airlight, tuning), scene.noise], f32)
        *numbers, noise = self._followed("verdict", judged, step)
        verdict = Verdict(*numbers)
        if settings.strength > 1:  # Whoever asks for more sees haze, even where it was not found.
            verdict = verdict._replace(fog=f32(verdict.fog + (1 - verdict.fog) * (settings.strength - 1) * 0.6))
        if max(verdict.fog, verdict.even * verdict.veil) < _NOTHING:
            self._kept = {"verdict": self._kept["verdict"], "lift": np.zeros((), f32)}
            return Grade(None, np.empty((3, 0, 0), f32), (0, 0), 1, _describe(scene, verdict, np.ones_like(scene.luma)))

        surroundings = regions.measure_surroundings(blocks, verdict)
        if settings.airlight is not None:
            surroundings[regions.TINT_BLUE], surroundings[regions.TINT_RED] = airlight[1:]
        surroundings = self._followed("surroundings", surroundings, step * _REGION_PACE)
        maps = clearing.clear(scene.luma, self._regions(scene, verdict, step), surroundings, verdict, tuning)
        wanted = clearing.wanted_lift(scene.luma, maps[clearing.CLEARED], verdict, tuning)
        lift = f32(self._followed("lift", np.array(wanted, f32), step / (1 + _INTRUDER_DRAG * background.hidden)))

        amount = f32(min(settings.strength, 0.5 + settings.strength / 2))
        most_gain = f32(max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED / max(noise, 1e-3)))
        cast = float(min(amount, 1) * verdict.fog * (tuning.cast + verdict.dense * (tuning.dense_cast - tuning.cast)))
        return Grade(
            clearing.fit_lines(scene.luma, maps, lift, most_gain, amount),
            clearing.fit_colors(maps, surroundings, verdict.fog, lift, amount),
            (cast * float(verdict.tint_blue), cast * float(verdict.tint_red)),
            float(verdict.light),
            _describe(scene, verdict, maps[clearing.TRANSMISSION]),
        )

    def _steady(self, scene: Scene, step: float) -> Background:
        blocks = measure_blocks(scene.bgr, scene.luma)
        if step == math.inf or self._background is None or self._background.blocks.shape != blocks.shape:
            self._background = Background(blocks)
        else:
            self._background.follow(blocks, step)
        return self._background

    def _regions(self, scene: Scene, verdict: Verdict, step: float) -> np.ndarray:
        # Unlike the dark channel's erosion, an opening gives the fog beside a dark object its own level back.
        rough = cv2.morphologyEx(regions.darkest_channel(scene.bgr, scene.luma, verdict), cv2.MORPH_OPEN, _patch(scene))
        found = regions.measure_regions(scene.luma, rough, verdict, self._tuning)
        kept = self._kept.get("regions")
        if kept is not None and kept.shape == found.shape:
            found = regions.follow_regions(kept, found, f32(-math.expm1(-step * _REGION_PACE)))
        self._kept["regions"] = found
        return found

    def _followed(self, name: str, value: np.ndarray, step: float) -> np.ndarray:
        kept = self._kept.get(name)
        if kept is not None and kept.shape == value.shape:
            value = value + (kept - value) * f32(math.exp(-step))
        self._kept[name] = value
        return value


def _patch(scene: Scene) -> np.ndarray:
    side = 2 * round(max(scene.luma.shape) / regions.ALONG) + 1
    return np.ones((side, side), np.uint8)


def _as_tint(rgb: tuple[float, float, float]) -> tuple[f32, f32, f32]:
    red, green, blue = (level / 255 for level in rgb)
    luma = float(bgr_to_ycc("bt601")[0] @ (blue, green, red))
    light = max(luma, DIMMEST_LIGHT)
    return f32(light), f32((blue - luma) / light), f32((red - luma) / light)


def _describe(scene: Scene, verdict: Verdict, transmission: np.ndarray) -> Estimate:
    light, blue, red = float(verdict.light), float(verdict.tint_blue), float(verdict.tint_red)
    green = -(0.114 * blue + 0.299 * red) / 0.587
    red, green, blue = (min(max(255 * light * (1 + tint), 0.0), 255.0) for tint in (red, green, blue))

    def dark_channel() -> np.ndarray:
        return cv2.erode(scene.bgr.min(axis=0), _patch(scene))

    return Estimate(
        min(float(verdict.level), 1.0),
        (red, green, blue),
        transmission=transmission.copy,
        coarse_transmission=lambda: np.clip(1 - dark_channel() / verdict.light, 0, 1),
        dark_channel=dark_channel,
    )
