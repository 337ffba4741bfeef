"""A random look at a picture of the library, and the small tools that all synthesis shares."""

from dataclasses import dataclass

import cv2
import numpy as np

from training.library import Picture
from training.teacher import DEPTH, FIRST_MEANING, SIDE, SKY

Random = np.random.Generator
SCENE = 160  # The side of a view. It is larger than the model's canvas, so that a camera can pan and zoom in it.
SIZE = SHAPE = SCENE, SCENE
DOWN = np.linspace(0, 1, SCENE, dtype=np.float32)[:, None]
ACROSS = DOWN.T


@dataclass
class View:
    """Pictures are float32 BGR from 0 to 1."""

    bgr: np.ndarray
    truth: np.ndarray | None
    hints: np.ndarray  # As the teacher's.
    later: np.ndarray | None = None

    def distance(self, random: Random) -> tuple[np.ndarray, np.ndarray]:
        """Return a likely depth and where the sky is, both from 0 to 1 and fitted to the picture's outlines."""
        # A random mix of meanings moves whole objects nearer or farther.
        objects = self.hints[..., FIRST_MEANING : FIRST_MEANING + 8] @ random.normal(0, 0.012, 8).astype(np.float32)
        depth = self.hints[..., DEPTH] + objects
        depth = (depth - depth.min()) / max(np.ptp(depth), 0.3)
        depth, sky = _follow_outlines(self.bgr, depth, smoothstep(self.hints[..., SKY], 0.25, 0.6))
        return depth.clip(0, 1), _grown(smoothstep(sky, 0.15, 0.75), self.bgr)


def look_at(picture: Picture, random: Random, least_share: float) -> View:
    """Crop to at least this share of each side, mirror by chance, and stretch to a square."""
    share = 1 if random.random() < 0.4 else random.uniform(least_share, 1)
    tall, wide = np.minimum(share * np.exp(random.normal(0, 0.13, 2)), 1)
    return _crop(picture, random.uniform(0, 1 - tall), tall, wide, random)


def look_at_sky(picture: Picture, random: Random) -> View:
    """Crop to the sky alone, if there is enough of it."""
    assert picture.hints is not None
    tall = np.cumprod(picture.hints[..., SKY].mean(axis=1) > 0.45).sum() / SIDE
    if tall < 0.25:
        return look_at(picture, random, 0.3)
    return _crop(picture, 0, tall * random.uniform(0.7, 1), random.uniform(tall, 1), random)


def _crop(picture: Picture, top: float, tall: float, wide: float, random: Random) -> View:
    assert picture.hints is not None
    (height, width), left = picture.bgr.shape[:2], random.uniform(0, 1 - wide)
    box = np.s_[int(top * height) : int((top + tall) * height) + 1, int(left * width) : int((left + wide) * width) + 1]
    step = random.choice([1, -1])

    def cut(bgr: np.ndarray) -> np.ndarray:
        # Twice the size and then halved is nearly a mean over areas, at a fraction of the cost.
        double = cv2.resize(bgr[box], (2 * SCENE, 2 * SCENE))
        double = cv2.flip(double, 1) if step < 0 else double
        return cv2.resize(double, SIZE, interpolation=cv2.INTER_AREA) * np.float32(1 / 255)

    truth, later = (None if other is None else cut(other) for other in (picture.truth, picture.later))
    return View(cut(picture.bgr), truth, crop_hints(picture.hints, (top, left), (tall, wide), SIDE)[:, ::step], later)


def crop_hints(hints: np.ndarray, corner: tuple[float, float], size: tuple[float, float], side: int) -> np.ndarray:
    """`corner` and `size` are shares of the height and of the width."""
    for axis in 0, 1:
        places = (corner[axis] + size[axis] * (np.arange(side) + 0.5) / side) * SIDE - 0.5
        weights = np.maximum(1 - np.abs(places.clip(0, SIDE - 1)[:, None] - np.arange(SIDE)), 0)
        hints = np.moveaxis(np.tensordot(weights.astype(np.float32), hints, (1, axis)), 0, axis)
    return hints


def _follow_outlines(bgr: np.ndarray, *maps: np.ndarray) -> list[np.ndarray]:
    guide, results = cv2.extractChannel(bgr, 0), []
    for small in maps:
        values = cv2.resize(small, SIZE)
        mean, square, value, product = (cv2.blur(v, (21, 17)) for v in (guide, guide * guide, values, guide * values))
        slope = (product - mean * value) / (square - mean * mean + 0.004)
        results.append(cv2.blur(slope, (9, 9)) * guide + cv2.blur(value - slope * mean, (9, 9)))
    return results


def _grown(sky: np.ndarray, bgr: np.ndarray) -> np.ndarray:
    """Take in the pixels nearby that have the sky's colour. A rim of clear sky would teach the network halos."""
    if sky.max() < 0.9:
        return sky
    sure = sky * sky * sky
    nearby = cv2.blur(sure, (41, 31))
    colour = cv2.blur(bgr * coloured(sure), (41, 31)) / coloured(nearby + 1e-4)
    unlike = luma(cv2.absdiff(bgr, colour))
    return np.maximum(sky, smoothstep(nearby, 0.01, 0.1) * (1 - smoothstep(unlike, 0.06, 0.22)))


def smoothstep(values: np.ndarray, start: float, end: float) -> np.ndarray:
    x = ((values - start) / (end - start)).clip(0, 1)
    return x * x * (3 - 2 * x)


def clouds(random: Random, octaves: int, roughness: float = 0.5) -> np.ndarray:
    """Return a random field with a deviation of 1."""
    field: np.ndarray = np.zeros((2, 3), np.float32)
    for octave in range(octaves):
        field = cv2.resize(field, (3 << octave, 2 << octave), interpolation=cv2.INTER_CUBIC)
        field = field + roughness**octave * random.standard_normal(field.shape, np.float32)
    return cv2.resize((field - field.mean()) / (field.std() + 1e-6), SIZE, interpolation=cv2.INTER_CUBIC)


def luma(bgr: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)


def coloured(plane: np.ndarray, colour: np.ndarray | None = None) -> np.ndarray:
    """Return a plane in three channels. Broadcasting over a last axis of three is many times slower."""
    return cv2.merge([plane] * 3 if colour is None else [plane * np.float32(share) for share in colour])


def power(values: np.ndarray, exponent: float) -> np.ndarray:
    return np.maximum(values, np.float32(1e-5)) ** np.float32(exponent)


def between(random: Random, low: float, high: float) -> float:
    """Return a number whose logarithm is evenly spread."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
