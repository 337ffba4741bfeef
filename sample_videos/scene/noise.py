"""Smooth, repeatable noise, and the blends that turn it into textures."""

import numba
import numpy as np

_LATTICE = np.random.default_rng(1).uniform(-1, 1, (256, 256))


@numba.vectorize(["float32(float64, float64, int64)"], fastmath=True)
def noise(x, y, octaves):
    """Fractal noise, roughly from -1 to 1, whose largest features are one unit wide."""
    total, weight = 0.0, 1.0
    for _ in range(octaves):
        x, y = 0.8 * x - 0.6 * y + 17.3, 0.6 * x + 0.8 * y + 5.1  # Turned, so that the lattice does not show.
        i, j = int(np.floor(x)), int(np.floor(y))
        s, t = x - i, y - j
        s, t = s * s * (3 - 2 * s), t * t * (3 - 2 * t)
        low = _LATTICE[i & 255, j & 255] * (1 - s) + _LATTICE[(i + 1) & 255, j & 255] * s
        high = _LATTICE[i & 255, (j + 1) & 255] * (1 - s) + _LATTICE[(i + 1) & 255, (j + 1) & 255] * s
        total += weight * (low * (1 - t) + high * t)
        x, y, weight = x * 2.03, y * 2.03, weight * 0.58
    return total


def ramp(value, start, end):
    """Rise smoothly from 0 at `start` to 1 at `end`."""
    share = np.clip((value - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)


def mix(under, over, cover):
    """Lay the colour `over` on `under` wherever `cover` says."""
    under, over = np.asarray(under, np.float32), np.asarray(over, np.float32)
    return under + (over - under) * np.asarray(cover, np.float32)[..., None]
