"""The scenes that are learned from: clear ones, real haze, pairs, and clear ones with haze added."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import cv2
import numpy as np

from training import hazes, lookalikes
from training.camera import random_look
from training.corpus import DataError
from training.library import Picture
from training.teacher import DEPTH, FIRST_MEANING, MEANINGS, SIDE
from training.views import Random, View, coloured, look_at, look_at_sky, luma, smoothstep

Odds = dict[str, float]  # Kinds of picture, by pattern, and how often each is drawn.

_CLEAR: Odds = {
    "open/*": 11, "clear/nature": 11, "clear/landscape": 11, "clear/indoor": 8, "clear/infrared": 6, "clear/snow": 6,
    "clear/sky": 5, "clear/street": 11, "clear/night": 4, "clear/screen": 4, "clear/faces": 1.5, "clips/clear": 9,
    "clear/overcast": 13, "clear/sea": 6, "clear/everyday": 7, "pairs/outdoor": 3, "pairs/garden": 1,
    "pairs/night": 1.5, "pairs/fixed": 0.3,
}  # fmt: skip
_OUTDOORS: Odds = {
    "pairs/outdoor": 5, "clear/landscape": 5, "clear/street": 4, "clear/nature": 5, "open/*": 2, "clear/snow": 1,
    "pairs/dense": 1, "pairs/garden": 1.5, "clear/sea": 1, "clear/overcast": 1,
}  # fmt: skip
_NEARBY: Odds = {"clear/nature": 5, "open/*": 3, "pairs/dense": 2, "pairs/garden": 2, "clear/indoor": 2}
_ROOMS: Odds = {"clear/indoor": 3, "clear/faces": 0.5, "open/*": 1.5, "clear/everyday": 2, "pairs/night": 1}
_NIGHTS: Odds = {"clear/night": 5, "clear/street": 2, "pairs/outdoor": 3, "clear/landscape": 1, "pairs/night": 2}
_PAIRS: Odds = {
    "pairs/outdoor": 8, "pairs/garden": 5.5, "pairs/night": 6, "pairs/dense": 1.2, "pairs/fixed": 5,
    "pairs/smoke": 0.7, "pairs/frida": 0.4,
}  # fmt: skip
_REAL: Odds = {
    "fog/road": 5, "fog/day": 10, "fog/sea": 2.5, "photos": 1.5, "fog/night": 6, "fog/smoke": 0.9, "clips/hazy": 6,
}  # fmt: skip
_FINE_DAYS: Odds = {"clear/landscape": 3, "clear/street": 1, "pairs/outdoor": 2}
_WEBCAMS: Odds = {"clear/overcast": 4, "clear/street": 3, "clear/landscape": 2, "clear/snow": 1, "clear/sea": 1}

# Each haze, the pictures that it is put on, how often, and the share of its brightness that a result must keep.
_HAZES: list[tuple[Callable[[View, Random], hazes.Hazed], Odds, float, float]] = [
    (hazes.outdoor_fog, _OUTDOORS, 0.31, 0.86),
    (hazes.distant_fog, _OUTDOORS, 0.12, 0.9),
    (hazes.under_blue_sky, _FINE_DAYS, 0.12, 0.8),
    (hazes.even_veil, _OUTDOORS, 0.1, 0.78),
    (hazes.near_smoke, _NEARBY, 0.1, 0.76),
    (hazes.night_fog, _NIGHTS, 0.13, 0.8),
    (hazes.indoor_smoke, _ROOMS, 0.12, 0.85),
]
_BRIGHTNESS_KEPT = {"pairs/outdoor": 0, "pairs/fixed": 0.92, "pairs/frida": 0.85, "fog/smoke": 0.8, "fog/night": 0.76}
# What is done to a clear picture, to which, and how often. The rest are left as they are.
_LOOKALIKES: list[tuple[Callable[[View, Random], np.ndarray], Odds, float]] = [
    (lookalikes.flat_footage, _CLEAR, 0.06),
    (lookalikes.dull_webcam, _WEBCAMS, 0.1),
    (lookalikes.white_room, _ROOMS, 0.05),
    (lookalikes.dim_footage, _CLEAR, 0.04),
    (lookalikes.clear_night, _NIGHTS, 0.04),
    (lookalikes.infrared_lamp, _OUTDOORS | _ROOMS, 0.025),
    (lookalikes.thermal, _OUTDOORS, 0.025),
    (lookalikes.sensor_noise, _CLEAR, 0.012),
    (lookalikes.surface, _CLEAR, 0.012),
    (lookalikes.open_sky, _CLEAR, 0.012),
    (lookalikes.chart, _CLEAR, 0.004),
]
_MADE_FROM_NOTHING = lookalikes.sensor_noise, lookalikes.surface, lookalikes.open_sky, lookalikes.chart
_SKIES: Odds = {"clear/sky": 2, "clear/overcast": 2, "clear/landscape": 3, "clear/snow": 1}
_SKY_ALONE, _BEHIND_SOMETHING, _THINNED = 0.03, 0.15, 0.16
# Drawings teach the haze apart from what scenes look like. People also try the product on a test card under a veil.
_DRAWINGS = (
    lookalikes.colour_bars,
    lookalikes.colour_bars,
    lookalikes.clutter,
    lookalikes.clutter,
    lookalikes.pale_shapes,
)
_HAZY_DRAWINGS, _CLEAR_DRAWINGS = 0.08, 0.04
_FALSE_ALARMS = 0.1  # The share of pairs that are clear on both sides, so that a false alarm does little harm.


@dataclass
class Scene:
    """What is in front of the camera. `labels` are single numbers, which the losses read by name."""

    view: View
    labels: dict[str, float | np.ndarray] = field(default_factory=dict)
    transmission: np.ndarray | None = None


class Scenes:
    def __init__(self, pictures: list[Picture]) -> None:
        self._kinds: dict[str, list[Picture]] = defaultdict(list)
        for picture in pictures:
            self._kinds[picture.kind].append(picture)
        self._pools: dict[str, list[Picture]] = {}

    def _draw(self, odds: Odds, random: Random) -> Picture:
        for pattern in odds.keys() - self._pools.keys():
            self._pools[pattern] = [
                p for kind, found in self._kinds.items() if fnmatchcase(kind, pattern) for p in found
            ]
        weights = np.array([share * bool(self._pools[pattern]) for pattern, share in odds.items()], float)
        if not weights.any():
            raise DataError(f"the data folder has no picture to train on in any of {', '.join(odds)}")
        pool = self._pools[list(odds)[random.choice(len(odds), p=weights / weights.sum())]]
        return pool[random.integers(len(pool))]

    def _clear_view(self, odds: Odds, random: Random, least_share: float) -> View:
        view = look_at(self._draw(odds, random), random, least_share)
        return view if view.truth is None else View(view.truth, None, view.hints)

    def _add_foreground(self, view: View, random: Random) -> None:
        """Put the nearest part of a clear picture in front. Fog behind something crisp is still fog."""
        near = self._clear_view(_OUTDOORS, random, 0.5)
        depth = near.distance(random)[0]
        share = smoothstep(np.quantile(depth[::4, ::4], random.uniform(0.1, 0.35)) - depth, 0, 0.02)
        lit = near.bgr * np.float32(min(random.uniform(0.4, 0.9) * view.bgr.mean() / (near.bgr.mean() + 0.01), 1))
        view.bgr = view.bgr + (lit - view.bgr) * coloured(share)
        covered = cv2.resize(share, view.hints.shape[:2], interpolation=cv2.INTER_AREA)[..., None]
        view.hints, view.later = view.hints + (near.hints - view.hints) * covered, None

    def synthetic(self, random: Random) -> Scene:
        if random.random() < _HAZY_DRAWINGS:
            return _hazy_drawing(random)
        make, odds, _, kept = _HAZES[random.choice(len(_HAZES), p=[share for _, _, share, _ in _HAZES])]
        view = self._clear_view(odds, random, 0.6)
        view.bgr = random_look(random, 0.7, 0)(view.bgr)
        hazed = make(view, random)
        if random.random() < _THINNED:
            hazed = hazed.thinned(random.uniform(0.1, 0.9))
        if random.random() < 0.03:
            hazed.bgr, hazed.wanted, hazed.light = (coloured(luma(p)) for p in (hazed.bgr, hazed.wanted, hazed.light))
        return _with_truth(hazed, view, kept, _certainty(hazed))

    def paired(self, random: Random) -> Scene:
        if random.random() < _FALSE_ALARMS:
            view = self._clear_scene(random)
            return Scene(View(view.bgr, view.bgr, view.hints), {"certainty": 0, "brightness_kept": 0.95})
        picture = self._draw(_PAIRS, random)
        view, is_near = look_at(picture, random, 0.55), picture.kind not in _BRIGHTNESS_KEPT
        assert view.truth is not None
        share = random.uniform(0.65, 1) if random.random() < 0.3 else 1  # Less of the same haze.
        parts = [cv2.addWeighted(view.bgr, share, view.truth, 1 - share, 0), view.truth, view.hints]
        if is_near and random.random() < 0.3:  # Smoke has no up or down, and these pairs are few.
            turns = int(random.integers(1, 4))
            parts = [np.rot90(part, turns).copy() for part in parts]
        look = random_look(random, 0.8 if is_near else 0.3, 0.01)
        labels = {"certainty": 1, "brightness_kept": _BRIGHTNESS_KEPT.get(picture.kind, 0.78)}
        return Scene(View(look(parts[0]), look(parts[1]), parts[2]), {**labels})

    def real(self, random: Random) -> Scene:
        picture = self._draw(_REAL, random)
        view = look_at(picture, random, 0.65)
        if random.random() < _BEHIND_SOMETHING:
            self._add_foreground(view, random)
        chance, black, span = random.random(), 0.0, 1.0
        if chance < 0.17:  # A camera's automatic contrast.
            span = 1 / (1 - view.bgr.min() * random.uniform(0, 0.6))
            black = 1 - span
        elif chance < 0.32 and picture.kind != "fog/night":  # A camera whose blacks are grey.
            black = max(random.uniform(0.12, 0.24) - view.bgr.min(), 0)
            span = random.uniform(0.85, 1) - black
        look = random_look(random, 1, 0.03)
        view.bgr = look(view.bgr * np.float32(span) + np.float32(black))
        if view.later is not None:
            view.later = look(view.later * np.float32(span) + np.float32(black))
        kept = _BRIGHTNESS_KEPT.get(picture.kind, 0.86)
        return Scene(view, {"certainty": 1, "brightness_kept": kept, "is_night": picture.kind == "fog/night"})

    def clear(self, random: Random) -> Scene:
        return Scene(self._clear_scene(random), {"certainty": 1})

    def _clear_scene(self, random: Random) -> View:
        chance = random.random()
        if (chance := chance - _CLEAR_DRAWINGS) < 0:
            return _drawn(_DRAWINGS[random.integers(len(_DRAWINGS))](random))
        for make, odds, share in _LOOKALIKES:
            if (chance := chance - share) < 0:
                view = self._clear_view(odds, random, 0.6)
                bgr = make(view, random).astype(np.float32).clip(0, 1)
                return _drawn(bgr) if make in _MADE_FROM_NOTHING else View(bgr, None, view.hints)
        if random.random() < _SKY_ALONE:
            view = look_at_sky(self._draw(_SKIES, random), random)
        else:
            view = self._clear_view(_CLEAR, random, 0.35 if random.random() < 0.3 else 0.65)
        if random.random() < _BEHIND_SOMETHING / 2:
            self._add_foreground(view, random)
        is_grey = np.abs(view.bgr[::8, ::8, 0] - view.bgr[::8, ::8, 2]).mean() < 0.004
        return View(random_look(random, 1, 0.8 if is_grey else 0.06)(view.bgr), None, view.hints)


def _hazy_drawing(random: Random) -> Scene:
    draw = _DRAWINGS[random.integers(len(_DRAWINGS))]
    view = _drawn(draw(random))
    if draw is lookalikes.colour_bars:
        return _with_truth(hazes.thick_veil(view, random), view, 0.7, certainty=1)
    makers = [hazes.indoor_smoke] if draw is lookalikes.pale_shapes else [hazes.even_veil, hazes.distant_fog]
    hazed = makers[random.integers(len(makers))](view, random)
    return _with_truth(hazed, view, 0.8, _certainty(hazed))


def _drawn(bgr: np.ndarray) -> View:
    hints = np.zeros((SIDE, SIDE, FIRST_MEANING + MEANINGS), np.float32)
    hints[..., DEPTH] = np.linspace(1, 0, SIDE)[:, None]
    return View(bgr, None, hints)


def _with_truth(hazed: hazes.Hazed, view: View, brightness_kept: float, certainty: float) -> Scene:
    haze = (1 - hazed.transmission[::8, ::8, None]) ** 2 + 1e-6
    light = (hazed.light[::8, ::8] * haze).sum(axis=(0, 1)) / haze.sum()
    labels = {"light": light, "certainty": certainty, "brightness_kept": brightness_kept}
    return Scene(View(hazed.bgr, hazed.wanted, view.hints), labels, hazed.transmission)


def _certainty(hazed: hazes.Hazed) -> float:
    """Haze that can hardly be seen, or that hides nothing, must not teach the gate to open for clear pictures."""
    hazy, wanted = (np.abs(np.diff(luma(picture[::2, ::2]))).mean() for picture in (hazed.bgr, hazed.wanted))
    cues = (1 - hazed.transmission.mean(), 0.13, 0.35), (wanted / (hazy + 1e-6), 1.1, 1.4), (wanted, 0.004, 0.014)
    return float(np.prod([smoothstep(*cue) for cue in cues]))
