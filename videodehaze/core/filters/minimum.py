"""The minimum over a square patch, at a cost that does not grow with the patch."""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.opencv import cv2

# OpenCV's erosion costs more with each pixel of the side, but needs no transposes and wins on small patches.
_LARGEST_ERODED_RADIUS = 30


def minimum_filter(image: np.ndarray, radius: int) -> np.ndarray:
    """Return the minimum of a float32 image over patches of side `2 * radius + 1`, cut off at the borders."""
    if radius <= _LARGEST_ERODED_RADIUS:
        return cv2.erode(image, np.ones((2 * radius + 1, 2 * radius + 1), np.uint8))
    return _down_columns(cv2.transpose(_down_columns(cv2.transpose(image), radius)), radius)


def _down_columns(image: np.ndarray, radius: int) -> np.ndarray:
    result = np.empty_like(image)
    _van_herk(image, radius, np.empty_like(image), np.empty_like(image), result)
    return result


@kernel
def _van_herk(image: np.ndarray, radius: int, heads: np.ndarray, tails: np.ndarray, result: np.ndarray) -> None:
    """Cut the rows into blocks as long as a window: every window is then one block's tail and the next one's head."""
    height, side = len(image), 2 * radius + 1
    for y in range(height):
        _lesser(image[y], heads[y - 1] if y % side else image[y], heads[y])
    for y in range(height - 1, -1, -1):
        _lesser(image[y], tails[y + 1] if (y + 1) % side and y + 1 < height else image[y], tails[y])
    for y in range(height):
        first, last = max(y - radius, 0), min(y + radius, height - 1)
        if first // side != last // side:
            _lesser(tails[first], heads[last], result[y])
        else:  # The window fills a block, or a border cuts it short.
            whole = tails[first] if first % side else heads[last]
            _lesser(whole, whole, result[y])


@inline
def _lesser(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    for x in range(len(result)):
        result[x] = min(first[x], second[x])
