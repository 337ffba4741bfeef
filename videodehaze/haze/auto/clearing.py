"""Take the haze off the thumbnail, by the haze model and a tone curve."""

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.maps import BRIGHTEST, DARKEST, MASKED
from videodehaze.haze.auto.masks import SAME
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32
from videodehaze.haze.kernels.grid import open_grid, sample_one, seek
from videodehaze.haze.kernels.vectors import prefer_wide_vectors
from videodehaze.jit import kernel

# The maps of a cleared thumbnail. GAIN is for the detail that is finer than its pixels.
CLEARED, GAIN = range(2)

TINY = f32(1e-3)
_LEAST_TRANSMISSION = f32(out.LEAST_TRANSMISSION)


@kernel
def clear(luma: np.ndarray, maps: np.ndarray, exposure: f32, light_shift: f32) -> np.ndarray:
    prefer_wide_vectors()
    height, width = luma.shape
    result = np.empty((2, height, width), np.float32)
    haze, seen = open_grid(maps[: out.COLOR_GAIN], width, ZERO), open_grid(maps[DARKEST:MASKED], width, ZERO)
    for y in range(height):
        rows = seek(haze, y, height, width)
        seek(seen, y, height, width)
        for x in range(width):
            level = luma[y, x]
            known = min(max(level, sample_one(seen, rows, 0, x)), sample_one(seen, rows, BRIGHTEST - DARKEST, x))
            t = sample_one(haze, rows, out.SLOPE, x) * known + sample_one(haze, rows, out.OFFSET, x)
            t = min(max(t, _LEAST_TRANSMISSION), ONE)
            light, lift = sample_one(haze, rows, out.LIGHT, x) + light_shift, sample_one(haze, rows, out.LIFT, x)
            gain = exposure / t
            scene = exposure * light + (known - light) * gain
            held = min(max(scene, ZERO), ONE)
            scene += lift * held * (ONE - held)
            gain *= ONE + lift * (ONE - held - held)
            # What is darker or brighter than all that the network saw has come since, and is nearer than that haze.
            # From there the curve runs straight to black or to white, so nothing is crushed or blown out.
            end = ONE if level > known else ZERO
            straight = (end - scene) / (end - known)
            result[CLEARED, y, x] = scene + straight * (level - known)
            beyond = min(f32(4) * (level - known) / (end - known), ONE)
            result[GAIN, y, x] = gain + beyond * (min(max(straight, ONE), gain) - gain)
    return result


@kernel
def spare_masks(luma: np.ndarray, masked: np.ndarray, levels: np.ndarray, result: np.ndarray) -> None:
    """Undo the clearing of the pixels that have their cell's mask's level."""
    height, width = luma.shape
    for row in range(CELLS):
        for column in range(CELLS):
            share = masked[row, column]
            for y in range(row * height // CELLS, (row + 1) * height // CELLS if share > TINY else 0):
                for x in range(column * width // CELLS, (column + 1) * width // CELLS):
                    if abs(luma[y, x] - levels[row, column]) <= SAME:
                        result[CLEARED, y, x] += share * (luma[y, x] - result[CLEARED, y, x])
                        result[GAIN, y, x] += share * (ONE - result[GAIN, y, x])
