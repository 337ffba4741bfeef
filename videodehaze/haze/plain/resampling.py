"""Resizing in NumPy."""

import numpy as np


def weighed(image: np.ndarray, which: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """Return weighted sums along an axis. `which` and `weights` are (sums, taps); taps past the end must weigh 0."""
    image = np.moveaxis(image, axis, 0)
    total = np.zeros((len(which), *image.shape[1:]), np.float32)
    for indices, shares in zip(np.minimum(which, len(image) - 1).T, weights.T, strict=True):
        if shares.any():
            total += image[indices] * shares.reshape(-1, *[1] * (image.ndim - 1))
    return np.moveaxis(total, 0, axis)


def from_starts(starts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `which` and `weights` for runs of neighbours."""
    return starts[:, None] + np.arange(weights.shape[1]), weights


def stretched(maps: np.ndarray, length: int, axis: int, part: slice = slice(None)) -> np.ndarray:
    """Resize linearly along an axis, and return a part of the result."""
    knots = maps.shape[axis]
    places = ((np.arange(length)[part] + 0.5) * knots / length - 0.5).clip(0, knots - 1)
    before = places.astype(np.intp)
    shares = np.expand_dims(places - before, tuple(range(1, maps.ndim - axis))).astype(np.float32)
    result, rise = maps.take(before, axis), maps.take(before + 1, axis, mode="clip")
    rise -= result
    rise *= shares
    result += rise
    return result
