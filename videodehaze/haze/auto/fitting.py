"""Describe the cleared thumbnail as lines in luma and gains for colour, which the full frame can follow."""

import numpy as np

from videodehaze.haze.auto import regions as region
from videodehaze.haze.auto.clearing import CLEARED, COLOR_GAIN, GAIN, TINY, lift_shape, limited
from videodehaze.haze.auto.smallmaps import ONE, ZERO, blur, f32
from videodehaze.haze.kernels.grid import open_grid, sample, seek
from videodehaze.haze.kernels.levels import GAINS
from videodehaze.jit import inline, kernel

_FINE_DETAIL = f32(0.002)  # Below this variance, 3 x 3 pixels say too little about the slope of their line.
_COUNTER_TINT = f32(0.2)


@kernel
def fit_lines(luma: np.ndarray, maps: np.ndarray, lift: f32, most_gain: f32, amount: f32) -> np.ndarray:
    """Return the gain and offset that turn each 3 x 3 pixels' luma into its cleared and lifted self, smoothed again.

    Across an outline the line joins the two sides, so there is no halo. Elsewhere its slope is the gain for detail.
    Bright pixels count most: one that is half sky and half object was cleared as if it were grey, and an error shows
    on the sky's side alone.
    """
    height, width = luma.shape
    lines = np.empty((2, height, width), np.float32)
    # Three rows of each step are kept, so that all the work stays in the nearest cache.
    moments, rough = np.empty((5, 3, width), np.float32), np.empty((2, 3, width), np.float32)
    sums, scratch = np.empty((5, width), np.float32), np.empty(width + 2, np.float32)
    for row in range(height + 2):
        if row < height:
            slot = np.uint64(row % 3)
            for x in range(width):
                level, cleared = luma[row, x], maps[CLEARED, row, x] + lift * lift_shape(maps[CLEARED, row, x])
                weight = level * level * level + TINY
                moments[0, slot, x], moments[1, slot, x] = weight, weight * level
                moments[2, slot, x] = weight * level * level
                moments[3, slot, x], moments[4, slot, x] = weight * cleared, weight * level * cleared
        if 1 <= row <= height:
            y, slot = np.uint64(row - 1), np.uint64((row - 1) % 3)
            for index in range(5):
                _mean_around(moments, index, row - 1, height, scratch, sums[index])
            for x in range(width):
                each = ONE / sums[0, x]
                level, cleared = sums[1, x] * each, sums[3, x] * each
                covariance, variance = sums[4, x] * each - level * cleared, sums[2, x] * each - level * level
                gain = (covariance + _FINE_DETAIL * min(maps[GAIN, y, x], most_gain)) / (variance + _FINE_DETAIL)
                gain = min(max(ONE + amount * (gain - ONE), f32(GAINS[0])), f32(GAINS[1]))
                rough[0, slot, x], rough[1, slot, x] = gain, level + amount * (cleared - level) - gain * level
        if row >= 2:
            for index in range(2):
                _mean_around(rough, index, row - 2, height, scratch, lines[index, row - 2])
    return lines


@inline
def _mean_around(kept: np.ndarray, index: int, y: int, height: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Average 3 x 3 values along row `y` of a map whose last three rows are kept."""
    above, here, below = np.uint64(max(y - 1, 0) % 3), np.uint64(y % 3), np.uint64(min(y + 1, height - 1) % 3)
    for x in range(len(out)):
        scratch[x + 1] = kept[index, above, x] + kept[index, here, x] + kept[index, below, x]
    scratch[0], scratch[len(out) + 1] = scratch[1], scratch[len(out)]
    for x in range(len(out)):
        out[x] = (scratch[x] + scratch[x + 1] + scratch[x + 2]) * f32(1 / 9)


@kernel
def fit_colors(maps: np.ndarray, surroundings: np.ndarray, tinted: f32, lift: f32, amount: f32) -> np.ndarray:
    """Return the gain for colour and the haze's tint, on a grid twice as fine as the blocks."""
    _, height, width = maps.shape
    rows, columns = 2 * surroundings.shape[1], 2 * surroundings.shape[2]
    colors = np.empty((3, rows, columns), np.float32)
    tints = open_grid(surroundings[region.TINT_BLUE :], columns, ZERO)
    for row in range(rows):
        between, y = seek(tints, row, rows, columns), (2 * row + 1) * height // (2 * rows)
        for column in range(columns):
            x = np.uint32((2 * column + 1) * width) // np.uint32(2 * columns)
            # Lifted shadows would look pale without a share of the lift.
            shade = ONE - min(max(maps[CLEARED, y, x], ZERO), ONE)
            colors[0, row, column] = maps[COLOR_GAIN, y, x] * (ONE + f32(0.4) * lift * shade * shade)
        for column in range(columns):
            blue, red = tinted * sample(tints, between, 0, column), tinted * sample(tints, between, 1, column)
            # Under a strong tint, a gain pushes white things towards its opposite: blue, in dust.
            most = _COUNTER_TINT / (np.sqrt(blue * blue + red * red) + TINY)
            colors[0, row, column] = ONE + amount * limited(colors[0, row, column] - ONE, most)
            colors[1, row, column], colors[2, row, column] = min(amount, ONE) * blue, min(amount, ONE) * red
    blur(colors[:1], 1)
    return colors
