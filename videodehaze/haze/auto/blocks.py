"""Sum a thumbnail up in about 30 blocks along its long side. The scene as a whole is judged on these."""

import numpy as np

from videodehaze.haze.auto.smallmaps import ZERO, f32
from videodehaze.jit import kernel

ALONG = 30

# The measures of a block. BLUE and RED are the means of B - Y and R - Y; GRAIN is the mean of the finest detail.
LOW, HIGH, DARK, MEAN, BLUE, RED, GRAIN = range(7)
MEASURES = 7


@kernel
def measure_blocks(bgr: np.ndarray, luma: np.ndarray) -> np.ndarray:
    """Return the measures as (MEASURES, rows, columns)."""
    height, width = luma.shape
    side = max(1.0, max(height, width) / ALONG)
    rows, columns = max(1, round(height / side)), max(1, round(width / side))
    blocks = np.empty((MEASURES, rows, columns), np.float32)
    strip = np.empty((MEASURES, width), np.float32)
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        for x in range(width):
            strip[LOW, x] = strip[DARK, x] = 1
            strip[HIGH, x] = strip[MEAN, x] = strip[BLUE, x] = strip[RED, x] = strip[GRAIN, x] = 0
        for y in range(top, bottom):
            for x in range(width):
                strip[LOW, x] = min(strip[LOW, x], luma[y, x])
                strip[HIGH, x] = max(strip[HIGH, x], luma[y, x])
                strip[MEAN, x] += luma[y, x]
            for x in range(width):
                strip[DARK, x] = min(strip[DARK, x], bgr[0, y, x], bgr[1, y, x], bgr[2, y, x])
                strip[BLUE, x] += bgr[0, y, x]
                strip[RED, x] += bgr[2, y, x]
            above, below, here = luma[max(y - 1, 0)], luma[min(y + 1, height - 1)], luma[y]
            for x in range(width - 2):
                around = here[x] + here[x + 2] + above[x + 1] + below[x + 1]
                strip[GRAIN, x + 1] += abs(here[x + 1] - f32(0.25) * around)
        right = np.uint32(0)
        for column in range(columns):
            left, right = right, np.uint32(np.uint32((column + 1) * width) // np.uint32(columns))
            low, high, dark, mean, blue, red, grain = f32(1), ZERO, f32(1), ZERO, ZERO, ZERO, ZERO
            for x in range(left, right):
                low, high, dark = min(low, strip[LOW, x]), max(high, strip[HIGH, x]), min(dark, strip[DARK, x])
                mean, blue, red = mean + strip[MEAN, x], blue + strip[BLUE, x], red + strip[RED, x]
                grain += strip[GRAIN, x]
            each = f32(1) / f32((bottom - top) * (right - left))
            blocks[LOW, row, column], blocks[HIGH, row, column], blocks[DARK, row, column] = low, high, dark
            blocks[MEAN, row, column], blocks[GRAIN, row, column] = mean * each, grain * each
            blocks[BLUE, row, column], blocks[RED, row, column] = (blue - mean) * each, (red - mean) * each
    return blocks
