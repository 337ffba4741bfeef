"""Take the thumbnail apart into a base, the detail on it, and grain.

Near black and white a tone curve must flatten. Only the base is flattened, so no detail gets fainter. Grain and the
compression blocks of smooth fog pass as they are.
"""

import numpy as np

from videodehaze.core.auto.outputs import CELLS
from videodehaze.core.auto.sampling import bilinear, block_means
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.vectors import prefer_wide_vectors

# Two guided filters, each as a slope and an offset in luma: one takes the grain away, and one the faint shapes too.
CLEAN_SLOPE, CLEAN_OFFSET, BASE_SLOPE, BASE_OFFSET = range(4)
GRAIN = 1.2 / 255  # At this local deviation, half of the gain is given.
LARGEST_RIDGE = f32(0.07)  # What stands out farther belongs to the base, or it would get a halo.
_BLOCKS = 60  # Along the long side. A window is three of them wide.
_SPREAD = f32(7 / 12 / 4)  # The variance of an even slope in a window, over its squared rise across two blocks.
_FAINT = f32(0.05**2)  # The variance at which half of a shape belongs to the base.
_unsigned = np.uint64


@kernel
def guided_lines(luma: np.ndarray, grain: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines of the two filters, and the mean luma in cells."""
    prefer_wide_vectors()
    height, width = luma.shape
    side = max(max(height, width) / _BLOCKS, 1)
    rows, columns = max(round(height / side), 1), max(round(width / side), 1)
    moments = _smoothed(block_means(luma, luma, True, rows, columns))
    lines, runs = np.empty((4, rows, columns), np.float32), np.zeros(columns, np.float32)
    floor = f32(grain * grain * grain * grain)  # A power would have a function compiled for it.
    for row in range(rows):
        above, below = _unsigned(max(row - 1, 0)), _unsigned(min(row + 1, rows - 1))
        for column in range(columns - 2):
            runs[column + 1] = moments[0, row, column + 2] - moments[0, row, column]
        for column in range(columns):
            mean, rise = moments[0, row, column], moments[0, below, column] - moments[0, above, column]
            variance = max(moments[1, row, column] - mean * mean, ZERO)
            # A sky's even slope is no detail.
            rough = max(variance - _SPREAD * (rise * rise + runs[column] * runs[column]), ZERO)
            clean, base = rough * rough / (rough * rough + floor), variance / (variance + _FAINT)
            lines[CLEAN_SLOPE, row, column], lines[CLEAN_OFFSET, row, column] = clean, (ONE - clean) * mean
            lines[BASE_SLOPE, row, column], lines[BASE_OFFSET, row, column] = base, (ONE - base) * mean
    cells, means = np.empty((CELLS, CELLS), np.float32), moments[0]
    for row in range(CELLS):
        down = (f32(row) + f32(0.5)) * f32(rows / CELLS) - f32(0.5)
        for column in range(CELLS):
            cells[row, column] = bilinear(means, down, (f32(column) + f32(0.5)) * f32(columns / CELLS) - f32(0.5))
    return _smoothed(lines), cells


@kernel
def find_ridges(luma: np.ndarray) -> np.ndarray:
    """Return by how much each pixel is darker or brighter than both its sides, as in a letter, a wire or a lamp.

    A guided filter takes those for outlines when they lie beside one. A median of three leaves outlines alone.
    """
    prefer_wide_vectors()
    height, width = luma.shape
    reach = max(round(max(height, width) / _BLOCKS), 1)
    across, ridges = luma.copy(), np.empty((height, width), np.float32)
    for y in range(height):
        for x in range(_unsigned(max(width - 2 * reach, 0))):
            middle, right = x + _unsigned(reach), x + _unsigned(2 * reach)
            across[y, middle] = _median(luma[y, x], luma[y, middle], luma[y, right])
    for y in range(height):
        above, below = _unsigned(max(y - reach, 0)), _unsigned(min(y + reach, height - 1))
        for x in range(width):
            ridge = luma[y, x] - _median(across[above, x], across[y, x], across[below, x])
            ridges[y, x] = min(max(ridge, -LARGEST_RIDGE), LARGEST_RIDGE)
    return ridges


@inline
def _median(a: f32, b: f32, c: f32) -> f32:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _smoothed(maps: np.ndarray) -> np.ndarray:
    count, rows, columns = maps.shape
    result, line = np.empty(maps.shape, np.float32), np.empty(columns + 2, np.float32)
    for index in range(count):
        for row in range(rows):
            above, below = _unsigned(max(row - 1, 0)), _unsigned(min(row + 1, rows - 1))
            for x in range(columns):
                line[x + 1] = maps[index, above, x] + f32(2) * maps[index, row, x] + maps[index, below, x]
            line[0], line[columns + 1] = line[1], line[columns]
            for x in range(columns):
                result[index, row, x] = (line[x] + f32(2) * line[x + 1] + line[x + 2]) * f32(1 / 16)
    return result
