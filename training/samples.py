"""Batches for training. Each follows from the seed and its step alone, so a run can resume anywhere."""

from collections import Counter, defaultdict
from collections.abc import Callable
from fnmatch import fnmatchcase

import cv2
import numpy as np

from training import hazes, lookalikes
from training.camera import random_look, record
from training.corpus import DataError
from training.library import Picture
from training.overlays import cover, random_overlay
from training.teacher import DEPTH, FIRST_MEANING, MEANINGS
from training.views import MEANING_SIDE, SHAPE, SIZE, Random, View, coloured, look_at, look_at_sky, luma, smoothstep
from videodehaze.haze.auto.cells import CELLS, measure_cells
from videodehaze.haze.auto.features import describe
from videodehaze.haze.auto.masks import find_masks

Sample = dict[str, np.ndarray | float]
Odds = dict[str, float]  # Kinds of picture, by pattern, and how often each is drawn.

# A batch holds these in this order. TWINS of the hazy ones also have a second view.
SYNTHETIC, PAIRED, REAL, CLEAR = 19, 7, 9, 29
WITH_TRUTH, HAZY = SYNTHETIC + PAIRED, SYNTHETIC + PAIRED + REAL
TWINS = 8
LOSS_SIZE = SIZE[0] // 2, SIZE[1] // 2

_CLEAR: Odds = {
    "open/*": 14, "clear/nature": 14, "clear/landscape": 9, "clear/indoor": 15, "clear/infrared": 9, "clear/snow": 8,
    "clear/sky": 8, "clear/street": 8, "clear/night": 5, "clear/screen": 5, "clear/faces": 2, "clips/clear": 11,
}  # fmt: skip
_OUTDOORS: Odds = {
    "pairs/outdoor": 5, "clear/landscape": 5, "clear/street": 3, "clear/nature": 6, "open/*": 3, "clear/snow": 1,
    "pairs/dense": 2,
}  # fmt: skip
_NEARBY: Odds = {"clear/nature": 5, "open/*": 3, "pairs/dense": 3, "clear/indoor": 2}
_ROOMS: Odds = {"clear/indoor": 3, "clear/faces": 1, "open/*": 3}
_NIGHTS: Odds = {"clear/night": 5, "clear/street": 2, "pairs/outdoor": 3, "clear/landscape": 1}
_PAIRS: Odds = {"pairs/outdoor": 12, "pairs/dense": 5, "pairs/fixed": 1.5, "pairs/frida": 1}
_REAL: Odds = {"fog/road": 8, "fog/day": 6, "photos": 2, "fog/night": 3, "fog/smoke": 1.5, "clips/hazy": 5}

_HAZES: list[tuple[Callable[[View, Random], hazes.Hazed], Odds, float]] = [
    (hazes.outdoor_fog, _OUTDOORS, 0.42),
    (hazes.distant_fog, _OUTDOORS, 0.14),
    (hazes.even_veil, _OUTDOORS, 0.08),
    (hazes.near_smoke, _NEARBY, 0.14),
    (hazes.night_fog, _NIGHTS, 0.16),
    (hazes.indoor_smoke, _ROOMS, 0.06),
]
# What is done to a clear picture, to which, and how often. The rest are left as they are.
_LOOKALIKES: list[tuple[Callable[[View, Random], np.ndarray], Odds, float]] = [
    (lookalikes.flat_footage, _CLEAR, 0.1),
    (lookalikes.dim_footage, _CLEAR, 0.04),
    (lookalikes.clear_night, _NIGHTS, 0.05),
    (lookalikes.infrared_lamp, _OUTDOORS | _ROOMS, 0.025),
    (lookalikes.thermal, _OUTDOORS, 0.025),
    (lookalikes.sensor_noise, _CLEAR, 0.012),
    (lookalikes.surface, _CLEAR, 0.012),
    (lookalikes.open_sky, _CLEAR, 0.02),
    (lookalikes.chart, _CLEAR, 0.008),
]
_MADE_FROM_NOTHING = lookalikes.sensor_noise, lookalikes.surface, lookalikes.open_sky, lookalikes.chart
_SKIES: Odds = {"clear/sky": 3, "clear/landscape": 3, "clear/snow": 1}
_SKY_ALONE, _CLUTTER, _OVERLAID, _BEHIND_SOMETHING = 0.05, 0.03, 0.25, 0.2
_COLOUR_BARS = 0.5  # Of the batches. People try the product on a test card under a veil.


class Batches:
    def __init__(self, pictures: list[Picture], seed: int, steps: int) -> None:
        self._kinds: dict[str, list[Picture]] = defaultdict(list)
        for picture in pictures:
            self._kinds[picture.kind].append(picture)
        self._seed, self._steps = seed, steps
        self._pools: dict[str, list[Picture]] = {}

    def __len__(self) -> int:
        return self._steps

    def __getitem__(self, step: int) -> dict[str, np.ndarray]:
        random = np.random.default_rng([self._seed, step])
        makers = [self.synthetic] * SYNTHETIC + [self.paired] * PAIRED + [self.real] * REAL + [self.clear] * CLEAR
        # Drawings join halfway, once the features have been learned from photos.
        if step >= self._steps // 2 and random.random() < _COLOUR_BARS:
            makers[0], makers[-1] = self.veiled_bars, self.clear_bars
        twinned = set(random.choice(HAZY, TWINS, replace=False).tolist())
        samples = [_finish(make(random), random, index in twinned) for index, make in enumerate(makers)]
        names = Counter(name for sample in samples for name in sample)
        batch = {name: np.array([sample[name] for sample in samples if name in sample], np.float32) for name in names}
        return batch | {"twinned": np.array(sorted(twinned))}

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
        if random.random() < _CLUTTER:
            return _drawn(lookalikes.clutter(random))
        return view if view.truth is None else View(view.truth, None, view.hints)

    def _add_foreground(self, view: View, random: Random) -> None:
        """Put the nearest part of a clear picture in front. Fog behind something crisp is still fog."""
        near = self._clear_view(_OUTDOORS, random, 0.5)
        depth = near.distance(random)[0]
        share = smoothstep(np.quantile(depth[::4, ::4], random.uniform(0.1, 0.35)) - depth, 0, 0.02)
        lit = near.bgr * np.float32(min(random.uniform(0.4, 0.9) * view.bgr.mean() / (near.bgr.mean() + 0.01), 1))
        view.bgr = view.bgr + (lit - view.bgr) * coloured(share)
        covered = cv2.resize(share, view.hints.shape[:2], interpolation=cv2.INTER_AREA)[..., None]
        view.hints = view.hints + (near.hints - view.hints) * covered

    def synthetic(self, random: Random) -> Sample:
        make, odds, _ = _HAZES[random.choice(len(_HAZES), p=[share for *_, share in _HAZES])]
        view = self._clear_view(odds, random, 0.5)
        view.bgr = random_look(random, 0.7, 0)(view.bgr)
        hazed = make(view, random)
        if random.random() < 0.03:
            hazed.bgr, hazed.wanted, hazed.light = (coloured(luma(p)) for p in (hazed.bgr, hazed.wanted, hazed.light))
        return _with_truth(hazed, view)

    def veiled_bars(self, random: Random) -> Sample:
        view = _drawn(lookalikes.colour_bars(random))
        return _with_truth(hazes.thick_veil(view, random), view) | {"certainty": 1}

    def clear_bars(self, random: Random) -> Sample:
        view = _drawn(lookalikes.colour_bars(random))
        return {"bgr": view.bgr, "meanings": view.meanings, "certainty": 1}

    def paired(self, random: Random) -> Sample:
        picture = self._draw(_PAIRS, random)
        is_smoke, view = picture.kind == "pairs/dense", look_at(picture, random, 0.6)
        look = random_look(random, 0.7 if is_smoke else 0.3, 0.01)
        if is_smoke and view.truth is not None and random.random() < 0.3:  # Smoke has no up or down.
            view = View(view.bgr[::-1].copy(), view.truth[::-1].copy(), view.hints[::-1])
        assert view.truth is not None
        share = random.uniform(0.65, 1) if random.random() < 0.35 else 1  # Less of the same haze.
        bgr = cv2.addWeighted(view.bgr, share, view.truth, 1 - share, 0)
        bgr, wanted = look(bgr), look(view.truth)
        if picture.kind == "pairs/outdoor":
            wanted = hazes.well_exposed(wanted, bgr)
        return {"bgr": bgr, "wanted": wanted, "meanings": view.meanings, "certainty": 1}

    def real(self, random: Random) -> Sample:
        picture = self._draw(_REAL, random)
        view = look_at(picture, random, 0.6)
        if random.random() < _BEHIND_SOMETHING:
            self._add_foreground(view, random)
        chance = random.random()
        if chance < 0.2:  # A camera's automatic contrast.
            black = view.bgr.min() * random.uniform(0, 0.7)
            view.bgr = (view.bgr - black) / (1 - black)
        elif chance < 0.45 and picture.kind != "fog/night":  # A camera whose blacks are grey.
            black = max(random.uniform(0.12, 0.24) - view.bgr.min(), 0)
            view.bgr = view.bgr * np.float32(random.uniform(0.85, 1) - black) + np.float32(black)
        bgr = random_look(random, 1, 0.03)(view.bgr)
        return {"bgr": bgr, "meanings": view.meanings, "certainty": 1, "is_smoke": picture.kind == "fog/smoke"}

    def clear(self, random: Random) -> Sample:
        chance = random.random()
        for make, odds, share in _LOOKALIKES:
            if (chance := chance - share) < 0:
                view = self._clear_view(odds, random, 0.5)
                bgr = make(view, random).astype(np.float32).clip(0, 1)
                return {"bgr": bgr, "meanings": view.meanings * (make not in _MADE_FROM_NOTHING), "certainty": 1}
        if random.random() < _SKY_ALONE:
            view = look_at_sky(self._draw(_SKIES, random), random)
        else:
            view = self._clear_view(_CLEAR, random, 0.3 if random.random() < 0.3 else 0.6)
        if random.random() < _BEHIND_SOMETHING / 2:
            self._add_foreground(view, random)
        is_grey = np.abs(view.bgr[::8, ::8, 0] - view.bgr[::8, ::8, 2]).mean() < 0.004
        bgr = random_look(random, 1, 0.8 if is_grey else 0.06)(view.bgr)
        return {"bgr": bgr, "meanings": view.meanings, "certainty": 1}


def _drawn(bgr: np.ndarray) -> View:
    hints = np.zeros((2 * MEANING_SIDE, 2 * MEANING_SIDE, FIRST_MEANING + MEANINGS), np.float32)
    hints[..., DEPTH] = np.linspace(1, 0, len(hints))[:, None]
    return View(bgr, None, hints)


def _with_truth(hazed: hazes.Hazed, view: View) -> Sample:
    transmission, light = (
        cv2.resize(p, (CELLS, CELLS), interpolation=cv2.INTER_AREA) for p in (hazed.transmission, hazed.light)
    )
    haze = (1 - transmission[..., None]) ** 2
    return {
        "bgr": hazed.bgr,
        "wanted": hazed.wanted,
        "meanings": view.meanings,
        "transmission": transmission,
        "light": (light * haze).sum(axis=(0, 1)) / haze.sum(),
        "certainty": _certainty(hazed),
    }


def _certainty(hazed: hazes.Hazed) -> float:
    """Haze that can hardly be seen, or that hides nothing, must not teach the gate to open for clear pictures."""
    hazy, wanted = (np.abs(np.diff(luma(picture[::2, ::2]))).mean() for picture in (hazed.bgr, hazed.wanted))
    cues = (1 - hazed.transmission.mean(), 0.15, 0.4), (wanted / (hazy + 1e-6), 1.1, 1.4), (wanted, 0.004, 0.014)
    return float(np.prod([smoothstep(*cue) for cue in cues]))


def _finish(sample: Sample, random: Random, is_twinned: bool) -> Sample:
    """Record the picture, perhaps under an overlay, and describe it as the product would."""
    scene = np.asarray(sample.pop("bgr"))
    bgr, visible = record(scene, random), np.ones(SHAPE, np.float32)
    if random.random() < (0.7 if is_twinned else _OVERLAID):
        overlay = random_overlay(random)
        bgr, visible = cover(bgr, overlay), 1 - overlay[0]
    sample["features"], anchors = _describe(bgr)
    if "wanted" in sample or "is_smoke" in sample:
        sample |= {"anchors": anchors, "hazy": _halved(bgr), "visible": _halved(visible)[0] > 0.99}
    if "wanted" in sample:
        sample["wanted"] = _halved(np.asarray(sample["wanted"]))
    if is_twinned:
        shift = np.array([[1, 0, random.uniform(-2, 2)], [0, 1, random.uniform(-1.5, 1.5)]])
        moved = cv2.warpAffine(scene, shift, SIZE, borderMode=cv2.BORDER_REPLICATE)
        sample["twin_features"], sample["twin_anchors"] = _describe(record(moved, random))
    return sample


def _describe(bgr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    cells = measure_cells(np.stack(cv2.split(bgr.astype(np.float32, copy=False))))
    return describe(cells, find_masks(cells))


def _halved(picture: np.ndarray) -> np.ndarray:
    return np.stack(cv2.split(cv2.resize(picture, LOSS_SIZE, interpolation=cv2.INTER_AREA)))
