"""Sum a thumbnail up in about 30 blocks along its long side. The scene as a whole is judged on these."""

import numpy as np

from videodehaze.haze.auto.smallmaps import ZERO, f32, ramp, spread
from videodehaze.jit import kernel

ALONG = 30

# The measures of a block. BLUE and RED are the means of B - Y and R - Y; GRAIN is the mean of the finest detail.
LOW, HIGH, DARK, MEAN, BLUE, RED, GRAIN = range(7)
MEASURES = 7

_INTRUSION = 0.08  # A block whose mean leaves its recent level by this much has something passing through it...
_LARGEST_INTRUDER = 0.45  # ...unless more than this share of the blocks do: then the view itself is changing.
_SMALLEST_INTRUDER = 0.008  # Fewer blocks than this sway nothing.
_STILL = 0.01
_LONGEST_VISIT = 2.5  # In units of the `smoothing` setting.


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


class Background:
    """Keeps what passes through a steady view, such as a lorry or a headlight, out of the judgement of the scene."""

    def __init__(self, blocks: np.ndarray) -> None:
        self.blocks = blocks
        self.hidden = 0.0  # The share of the blocks that intruders cover, while the rest of the view is still.
        self._level = blocks[MEAN].copy()
        self._visit = np.zeros_like(self._level)

    def follow(self, blocks: np.ndarray, step: float) -> None:
        """Take over the blocks that hold no intruder. `step` is the time since the last frame, over `smoothing`."""
        self.hidden = _follow(blocks, self.blocks, self._level, self._visit, step)


@kernel
def _follow(blocks: np.ndarray, kept: np.ndarray, level: np.ndarray, visit: np.ndarray, step: float) -> float:
    rows, columns = level.shape
    changes, changed, still = np.empty((rows, columns), np.float32), 0, 0
    for row in range(rows):
        for column in range(columns):
            changes[row, column] = abs(blocks[MEAN, row, column] - level[row, column])
            changed += changes[row, column] > _INTRUSION
            still += changes[row, column] < _STILL
    passing = _SMALLEST_INTRUDER < changed / level.size <= _LARGEST_INTRUDER
    # The blocks that an intruder only touches have already lost their darkest or brightest pixel.
    nearby, held = spread(changes, 1, 1), 0
    for row in range(rows):
        for column in range(columns):
            intruded = nearby[row, column] > _INTRUSION
            visit[row, column] = visit[row, column] + step if intruded else 0
            if intruded and passing and visit[row, column] < _LONGEST_VISIT:
                held += 1
                continue
            share = 1.0 if intruded else min(1.0, 2 * step)
            level[row, column] += share * (blocks[MEAN, row, column] - level[row, column])
            for measure in range(MEASURES):
                kept[measure, row, column] = blocks[measure, row, column]
    return held / level.size * float(ramp(still / max(level.size - changed, 1), 0.6, 0.85))
