"""Steps between the thumbnail and small maps, for use inside kernels: a library call would cost more than the work."""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.vectors import item, prefer_wide_vectors

_unsigned = np.uint64  # numba checks a signed index for being negative, which stops a loop from vectorising.


@kernel
def block_means(first: np.ndarray, second: np.ndarray, is_squared: bool, rows: int, columns: int) -> np.ndarray:
    """Return the means of one picture and of another, or of its squares, as (2, rows, columns)."""
    prefer_wide_vectors()
    height, width = first.shape
    means, strip = np.empty((2, rows, columns), np.float32), np.empty((2, width), np.float32)
    for row in range(rows):
        top = row * height // rows
        bottom = max((row + 1) * height // rows, top + 1)
        for y in range(_unsigned(top), _unsigned(bottom)):
            is_first = y == _unsigned(top)
            for x in range(width):
                strip[0, x] = first[y, x] + (ZERO if is_first else strip[0, x])
                strip[1, x] = second[y, x] * (second[y, x] if is_squared else ONE) + (ZERO if is_first else strip[1, x])
        for column in range(columns):
            x = left = int(f32(column) * f32(width / columns) + f32(0.01))
            right, one, other = (
                min(max(int(f32(column + 1) * f32(width / columns) + f32(0.01)), left + 1), width),
                ZERO,
                ZERO,
            )
            while x < right:
                one, other, x = one + item(strip, x), other + item(strip, width + x), x + 1
            each = ONE / f32((bottom - top) * (right - left))
            means[0, row, column], means[1, row, column] = one * each, other * each
    return means


@inline
def bilinear(image: np.ndarray, y: f32, x: f32) -> f32:
    rows, columns = image.shape
    y, x = min(max(y, ZERO), f32(rows - 1)), min(max(x, ZERO), f32(columns - 1))
    top, left = int(y), int(x)
    at, right, below = top * columns + left, int(left < columns - 1), columns * (top < rows - 1)
    upper = item(image, at) + (x - f32(left)) * (item(image, at + right) - item(image, at))
    lower = item(image, at + below) + (x - f32(left)) * (item(image, at + below + right) - item(image, at + below))
    return upper + (y - f32(top)) * (lower - upper)
