"""Describe the cleared thumbnail as lines in luma and gains for colour, which the full frame can follow."""

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.clearing import CLEARED, GAIN, TINY
from videodehaze.haze.auto.masks import BLACK
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, ramp
from videodehaze.haze.auto.watching import MASKED
from videodehaze.haze.kernels.levels import GAINS
from videodehaze.jit import inline, kernel

_FINE_DETAIL = f32(0.002)  # Below this variance, 3 x 3 pixels say too little about the slope of their line.
_FLAT, _TEXTURED = 0.4 / 255, 1.4 / 255  # Between these deviations, above the noise, detail comes to get its gain.


@kernel
def fit_lines(luma: np.ndarray, maps: np.ndarray, noise: f32, most_gain: f32, amount: f32) -> np.ndarray:
    """Return the gain and offset that turn each 3 x 3 pixels' luma into its cleared self, smoothed again.

    Across an outline the line joins the two sides, so there is no halo. Elsewhere its slope is the gain for detail,
    or 1 where there is none, which keeps a sky smooth.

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
                level, cleared = luma[row, x], maps[CLEARED, row, x]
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
                detail = ramp(np.sqrt(max(variance - noise * noise, ZERO)), _FLAT, _TEXTURED)
                usual = ONE + detail * (min(maps[GAIN, y, x], most_gain) - ONE)
                gain = (covariance + _FINE_DETAIL * usual) / (variance + _FINE_DETAIL)
                gain = min(max(ONE + amount * (gain - ONE), f32(GAINS[0])), f32(GAINS[1]))
                rough[0, slot, x], rough[1, slot, x] = gain, level + amount * (cleared - level) - gain * level
        if row >= 2:
            for index in range(2):
                _mean_around(rough, index, row - 2, height, scratch, lines[index, row - 2])
    return lines


@inline
def _mean_around(kept: np.ndarray, index: int, y: int, height: int, scratch: np.ndarray, means: np.ndarray) -> None:
    """Average 3 x 3 values along row `y` of a map whose last three rows are kept."""
    above, here, below = np.uint64(max(y - 1, 0) % 3), np.uint64(y % 3), np.uint64(min(y + 1, height - 1) % 3)
    for x in range(len(means)):
        scratch[x + 1] = kept[index, above, x] + kept[index, here, x] + kept[index, below, x]
    scratch[0], scratch[len(means) + 1] = scratch[1], scratch[len(means)]
    for x in range(len(means)):
        means[x] = (scratch[x] + scratch[x + 1] + scratch[x + 2]) * f32(1 / 9)


@kernel
def fit_colors(maps: np.ndarray, mask_levels: np.ndarray, amount: f32) -> np.ndarray:
    """Return the gain for colour and the haze's tint."""
    colors = maps[out.COLOR_GAIN : out.CLARITY].copy()
    for row in range(CELLS):
        for column in range(CELLS):
            # Black has no colour to change, so the cells at the edge of a black mask can keep their gain.
            spared = maps[MASKED, row, column] if mask_levels[row, column] > BLACK else ZERO
            colors[0, row, column] = ONE + amount * (ONE - spared) * (colors[0, row, column] - ONE)
    return colors
