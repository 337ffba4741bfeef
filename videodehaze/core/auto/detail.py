"""Tell a picture's detail from the grain and the compression blocks of smooth fog, as a guided filter does."""

import numpy as np

from videodehaze.core.auto.outputs import CELLS
from videodehaze.core.auto.sampling import bilinear, block_means
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.vectors import item, prefer_wide_vectors

GRAIN = 1.2 / 255  # At this local deviation, half of the gain is given. The rest passes as it is, and is never damped.
PLAIN_COLOR_SHARE = 0.3  # Of the gain for colour, where there is no detail and so nearly all is fog.
_BLOCKS = 60  # Along the long side. A window is three of them wide.
_SPREAD = f32(7 / 12 / 4)  # The variance of an even slope in a window, over its squared rise across two blocks.
_CRISP = f32((9 / 255) ** 2)  # With more variance than this, a boost would draw halos.


@kernel
def find_detail(luma: np.ndarray, grain: float, boost: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the slope and offset that turn luma into itself without grain, and the mean and that slope in cells.

    `boost` raises the slope of faint detail above 1.
    """
    prefer_wide_vectors()
    height, width = luma.shape
    side = max(max(height, width) / _BLOCKS, 1)
    rows, columns = max(round(height / side), 1), max(round(width / side), 1)
    moments = _smoothed(block_means(luma, luma, True, rows, columns))
    lines, floor = np.empty((2, rows, columns), np.float32), f32(grain**4)
    for row in range(rows):
        above, below = np.uint64(max(row - 1, 0)), np.uint64(min(row + 1, rows - 1))
        for column in range(columns):
            mean, rise = moments[0, row, column], moments[0, below, column] - moments[0, above, column]
            run = item(moments, row * columns + min(column + 1, columns - 1)) - item(
                moments, row * columns + max(column - 1, 0)
            )
            # A sky's even slope is no detail.
            variance = max(moments[1, row, column] - mean * mean - _SPREAD * (rise * rise + run * run), ZERO)
            slope = (
                variance * variance / (variance * variance + floor) * (ONE + f32(boost) * _CRISP / (_CRISP + variance))
            )
            lines[0, row, column], lines[1, row, column] = slope, (ONE - slope) * mean
    lines, cells = _smoothed(lines), np.empty((2, CELLS, CELLS), np.float32)
    means, slopes = moments[0], lines[0]
    for row in range(CELLS):
        for column in range(CELLS):
            down = (f32(row) + f32(0.5)) * f32(rows / CELLS) - f32(0.5)
            across = (f32(column) + f32(0.5)) * f32(columns / CELLS) - f32(0.5)
            cells[0, row, column], cells[1, row, column] = (
                bilinear(means, down, across),
                min(bilinear(slopes, down, across), ONE),
            )
    return lines, cells


@kernel
def _smoothed(maps: np.ndarray) -> np.ndarray:
    count, rows, columns = maps.shape
    result, line = np.empty(maps.shape, np.float32), np.empty(columns + 2, np.float32)
    for index in range(count):
        for row in range(rows):
            above, below = np.uint64(max(row - 1, 0)), np.uint64(min(row + 1, rows - 1))
            for x in range(columns):
                line[x + 1] = maps[index, above, x] + f32(2) * maps[index, row, x] + maps[index, below, x]
            line[0], line[columns + 1] = line[1], line[columns]
            for x in range(columns):
                result[index, row, x] = (line[x] + f32(2) * line[x + 1] + line[x + 2]) * f32(1 / 16)
    return result
