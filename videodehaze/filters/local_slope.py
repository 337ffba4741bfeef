"""The guided filter's slope for windows of 3 x 3, in one pass. Five box filters take several times as long."""

import numpy as np

from videodehaze.jit import inline, kernel

_NINTH = np.float32(1 / 9)


@kernel
def local_slope(image: np.ndarray, guide: np.ndarray, epsilon: np.float32) -> np.ndarray:
    """Regress `image` on `guide` around each pixel, and return the mean of the slopes there. All are float32."""
    height, width = image.shape
    rough, slope = np.empty((height, width), np.float32), np.empty((height, width), np.float32)
    sums = np.empty((4, width + 2), np.float32)
    for y in range(height):
        above, below = np.uint64(max(y - 1, 0)), np.uint64(min(y + 1, height - 1))
        for x in range(width):
            a, b, c = guide[above, x], guide[y, x], guide[below, x]
            sums[0, x + 1], sums[1, x + 1] = a + b + c, a * a + b * b + c * c
        for x in range(width):
            a, b, c = image[above, x], image[y, x], image[below, x]
            sums[2, x + 1], sums[3, x + 1] = a + b + c, a * guide[above, x] + b * guide[y, x] + c * guide[below, x]
        for index in range(4):
            sums[index, 0], sums[index, width + 1] = sums[index, 1], sums[index, width]
        for x in range(width):
            mean = _mean(sums, 0, x)
            covariance = _mean(sums, 3, x) - mean * _mean(sums, 2, x)
            rough[y, x] = covariance / (_mean(sums, 1, x) - mean * mean + epsilon)
    for y in range(height):
        above, below = np.uint64(max(y - 1, 0)), np.uint64(min(y + 1, height - 1))
        for x in range(width):
            sums[0, x + 1] = rough[above, x] + rough[y, x] + rough[below, x]
        sums[0, 0], sums[0, width + 1] = sums[0, 1], sums[0, width]
        for x in range(width):
            slope[y, x] = _mean(sums, 0, x)
    return slope


@inline
def _mean(sums: np.ndarray, index: int, x: int) -> np.float32:
    return (sums[index, x] + sums[index, x + 1] + sums[index, x + 2]) * _NINTH
