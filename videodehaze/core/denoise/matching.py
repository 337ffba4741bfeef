"""Find where each block of a frame lies in the running mean: 3-D recursive search (de Haan et al., 1993).

Motion is in whole pixels, so the mean is never resampled and wires stay sharp. It is matched against the mean itself,
so the fractions that are left over do not add up.
"""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import Number, absolute, least, minus, plus, to_int16_levels
from videodehaze.core.kernels.planes import Plane, prefetch
from videodehaze.core.kernels.vectors import BYTES, load, splat, total

BLOCK, BLOCK_ROWS = BYTES // 2, 16  # A block is one vector of 16-bit samples wide.
MARGIN, MARGIN_ROWS = BLOCK, 8  # Around the mean. It holds OUTSIDE, which matches nothing.
OUTSIDE = -2048
SHORT = np.int16(0)
_LARGEST_ERROR = 640  # Beyond this many levels, a sample is simply another thing.
_MOST_STEPS = 4
_JUMPS = (0, 4), (3, 0), (0, -4), (-3, 0), (0, 11), (0, -11), (8, 0), (-8, 0)
_NEIGHBOURS = (0, 1), (0, -1), (1, 0), (-1, 0)


@kernel
def match_blocks(new: Plane, unit: float, channels: int, mean: np.ndarray, motion: np.ndarray) -> None:
    """`motion` (rows, columns, 2) comes as the last frame's. Each block tries its neighbours', and improves on it."""
    rows, columns, _ = motion.shape
    jumps, steps = np.array(_JUMPS), np.array(_NEIGHBOURS)
    for row in range(rows):
        for column in range(columns):
            y, x = max(min(row * BLOCK_ROWS, new[2] - BLOCK_ROWS), 0), min(column * BLOCK, new[3] - BLOCK)
            left, above, below = max(column - 1, 0), max(row - 1, 0), min(row + 1, rows - 1)
            down, across = motion[row, column, 0], motion[row, column, 1]
            best, centre = 1 << 40, (down, across)
            for trial in range(6 + 4 * _MOST_STEPS):
                step = trial - 6
                if step >= 0 and step % 4 == 0:
                    if step and (down, across) == centre:
                        break
                    centre = down, across
                if trial == 0:
                    dy, dx = down, across
                elif trial == 1:
                    dy = dx = 0
                elif trial < 5:
                    i, j = (row, left) if trial == 2 else (above if trial == 3 else below, min(column + 1, columns - 1))
                    dy, dx = motion[i, j, 0], motion[i, j, 1]
                elif trial == 5:
                    dy, dx = down + jumps[(3 * row + column) % 8, 0], across + jumps[(3 * row + column) % 8, 1]
                else:
                    dy, dx = centre[0] + steps[step % 4, 0], centre[1] + steps[step % 4, 1]
                if trial == 0 or (dy, dx) != (down, across):
                    error = _error(new, unit, y, x, mean, start_of(mean, new, y, x, dy, dx * channels))
                    # In smooth fog noise alone would decide, so standing still and going with the others are favoured.
                    error += 0 if (dy, dx) == (0, 0) else error // 64 + 16 if trial < 5 else error // 14 + 64
                    if error < best:
                        best, down, across = error, dy, dx
            motion[row, column, 0], motion[row, column, 1] = down, across


@inline
def start_of(mean: np.ndarray, new: Plane, y: int, x: int, down: int, across: int) -> int:
    """Return the index in `mean` of a block's first sample, moved no farther than the margins allow."""
    top = max(min(y + down + MARGIN_ROWS, len(mean) - min(BLOCK_ROWS, new[2] - y) - 1), 1)
    return top * mean.shape[1] + max(min(x + across + MARGIN, mean.shape[1] - BLOCK), 0)


@inline
def levels_at(new: Plane, y: int, x: int, unit: float) -> Number:
    return to_int16_levels(new[0], load(new[0], y * new[1] + x, SHORT), unit)


@inline
def _error(new: Plane, unit: float, y: int, x: int, mean: np.ndarray, start: int) -> int:
    sums = splat(SHORT)
    for row in range(0, min(BLOCK_ROWS, new[2]), 2):
        prefetch(new[0], (y + row) * new[1] + x + 4 * BLOCK)
        prefetch(mean, start + row * mean.shape[1] + 2 * BLOCK)
        difference = minus(levels_at(new, y + row, x, unit), load(mean, start + row * mean.shape[1], SHORT))
        sums = plus(sums, least(absolute(difference), _LARGEST_ERROR))
    return total(sums)
