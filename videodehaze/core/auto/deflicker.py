"""Where the picture holds still, hold its result still too.

A gain of three would triple a camera's own flutter, and maps that move over smooth fog would make it shimmer.
"""

import numpy as np

from videodehaze.core.auto.motion import origin
from videodehaze.core.auto.outputs import CELLS
from videodehaze.core.auto.sampling import bilinear, block_means
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.grid import open_grid, sample_one, seek
from videodehaze.core.kernels.vectors import prefer_wide_vectors

# For each cell: its luma, the change that was made to it, and the part of that change that came from here.
_LUMA, _CHANGE, _OFFSET = range(3)
REMEMBERED = 3
_STILL = f32(1.3 / 255)
_LARGEST_OFFSET = f32(4 / 255)  # More could be seen as a trail.


@kernel
def deflicker(luma: np.ndarray, cleared: np.ndarray, flow: np.ndarray, last: np.ndarray, kept: float) -> np.ndarray:
    """Offset `cleared` to undo the share `kept` of each jump since the `last` frame. Return this frame's record."""
    prefer_wide_vectors()
    means, record = block_means(luma, cleared, False, CELLS, CELLS), np.empty((REMEMBERED, CELLS, CELLS), np.float32)
    lumas, changes, offsets = last[_LUMA], last[_CHANGE], last[_OFFSET]
    for row in range(CELLS):
        for column in range(CELLS):
            level, change, (y, x) = (
                means[0, row, column],
                means[1, row, column] - means[0, row, column],
                origin(flow, row, column),
            )
            in_place = _stillness(level - lumas[row, column])
            in_motion = _stillness(level - bilinear(lumas, y, x)) * (ONE - in_place)
            offset = in_place * (changes[row, column] - change) + in_motion * (bilinear(changes, y, x) - change)
            offset += (ONE - in_place - in_motion) * bilinear(offsets, y, x)
            offset = min(max(offset * f32(kept), -_LARGEST_OFFSET), _LARGEST_OFFSET)
            record[_LUMA, row, column], record[_CHANGE, row, column] = level, change + offset
            record[_OFFSET, row, column] = offset
    height, width = luma.shape
    grid = open_grid(record[_OFFSET:], width, ZERO)
    for line in range(height):
        rows = seek(grid, line, height, width)
        for at in range(width):
            # Black and white stay put.
            cleared[line, at] += sample_one(grid, rows, 0, at) * min(
                f32(12) * luma[line, at] * (ONE - luma[line, at]), ONE
            )
    return record


@inline
def _stillness(change: f32) -> f32:
    square = change * change * (ONE / (_STILL * _STILL))
    return ONE / (ONE + square * square)
