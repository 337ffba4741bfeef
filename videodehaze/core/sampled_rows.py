"""A few rows of a frame, copied: enough to tell a cut by, and all that is kept of a frame that needs no thumbnail."""

import math

import numpy as np

from videodehaze.core.color import Color
from videodehaze.core.frame import Frame
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.planes import Planes, prefetch, row_of
from videodehaze.core.kernels.vectors import BYTES

ROWS = 48


def sample_rows(frame: Frame) -> np.ndarray:
    """Return ROWS evenly spaced rows of the frame. Each holds a row of every plane, one after the other."""
    views = frame.views
    return copy_rows((views[0], views[len(views) // 2], views[-1]), len(views))


def as_frame(rows: np.ndarray, like: tuple[tuple[int, ...], ...], color: Color) -> Frame:
    """Return sampled rows as a frame. `like` is the shapes of the planes that they were taken from."""
    parts = np.split(rows, np.cumsum([math.prod(shape[1:]) for shape in like])[:-1], axis=1)
    return Frame(tuple(part.reshape(ROWS, *shape[1:]) for part, shape in zip(parts, like, strict=True)), color)


@kernel
def copy_rows(planes: Planes, count: int) -> np.ndarray:
    rows = np.empty((ROWS, planes[0][3] + (count - 1) * planes[1][3]), planes[0][0].dtype)
    start = 0
    for index in range(count):
        samples, step, height, length = planes[index]
        for row in range(ROWS):
            for x in range(0, length, BYTES // samples.itemsize):
                prefetch(samples, (2 * row + 3) * height // (2 * ROWS) * step + x)
            old, new = row_of(planes[index], (2 * row + 1) * height // (2 * ROWS)), rows[row, start:]
            for x in range(length):
                new[x] = old[x]
        start += length
    return rows
