"""Smooth what is left of the noise, and bands and blocks, where the picture is flat."""

import numpy as np

from videodehaze.core.denoise.matching import BLOCK, BLOCK_ROWS, MARGIN, MARGIN_ROWS, SHORT
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.bands import Bands, first_row, next_row
from videodehaze.core.kernels.fixed import absolute, high, least, minus, most, plus, times
from videodehaze.core.kernels.vectors import item, load, splat, store

# Each of these neighbours counts with the one opposite. No two pairs lie on one line, so a wire never looks flat.
TAPS = (1, 2), (2, -1), (2, -5), (5, 3)
# As multiples of the deviation: the most that one neighbour can pull, and the mean difference from the neighbours up to
# which a place is flat, and from which it is detail.
PULL, FLAT, DETAIL = 2.2, 1.3, 2.4
LARGEST_DEVIATION = 180  # Levels.
_NINTH = 65536 // 9


@kernel
def smooth(
    bands: Bands, mean: np.ndarray, size: tuple[int, int], channels: int, deviations: np.ndarray, result: np.ndarray
) -> None:
    """`deviations` is what counts as noise in each block."""
    (height, width), (rows, columns), stride = size, deviations.shape, mean.shape[1]
    pulls, limits, ramps, slopes = np.empty((4, columns), np.int16)
    row = first_row(bands, rows)
    while row < rows:
        for column in range(columns):
            deviation = min(max(deviations[row, column], 1), LARGEST_DEVIATION)
            pulls[column], limits[column] = PULL * deviation, 8 * DETAIL * deviation
            ramps[column] = 8 * (DETAIL - FLAT) * deviation
            slopes[column] = 4 * _NINTH / ramps[column]
        for y in range(row * BLOCK_ROWS, min((row + 1) * BLOCK_ROWS, height)):
            for column in range(columns):
                at, pull = (y + MARGIN_ROWS) * stride + MARGIN + min(column * BLOCK, width - BLOCK), item(pulls, column)
                here, pulled, flatness = load(mean, at, SHORT), splat(SHORT), splat(item(limits, column))
                for down, across in TAPS:
                    for reach in down * stride + across * channels, -down * stride - across * channels:
                        difference = minus(load(mean, at + reach, SHORT), here)
                        pulled = plus(pulled, most(least(difference, pull), times(pull, -1)))
                        flatness = minus(flatness, least(absolute(difference), 4000))
                share = times(least(most(flatness, 0), item(ramps, column)), item(slopes, column))
                store(result, at, plus(here, high(plus(high(pulled, share), 2), 16384)))
        row = next_row(bands, rows, row)
