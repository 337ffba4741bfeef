"""Describe a cleared thumbnail as lines in luma, which the full frame can follow."""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, Number, f32, least, most
from videodehaze.core.kernels.shrink import Cells, cells_for
from videodehaze.core.kernels.vectors import FLOATS, aligned, load, prefer_wide_vectors, splat, store, within
from videodehaze.core.kernels.windows import overrun, resample

FINE_DETAIL = f32(0.002)  # Below this variance, 3 x 3 pixels say too little about the slope of their line.
TINY = f32(1e-3)


def halved(maps: np.ndarray) -> np.ndarray:
    """Return area means at half the size. Lines change slowly, and the full frame then has fewer to interpolate."""
    _, height, width = maps.shape
    return _area_means(maps, (width + 1) // 2, cells_for(height, width, (height + 1) // 2, (width + 1) // 2))


@kernel
def _area_means(maps: np.ndarray, columns: int, cells: Cells) -> np.ndarray:
    prefer_wide_vectors()
    (count, _, width), (which, weights, scales, windows) = maps.shape, cells
    means = np.empty((count, len(which), columns), np.float32)
    line, row_means = aligned(width + overrun(windows), ZERO), aligned(columns + FLOATS, ZERO)
    for index in range(count):
        for row in range(len(which)):
            a, b, c = maps[index, which[row, 0]], maps[index, which[row, 1]], maps[index, which[row, 2]]
            first, second, third = (
                weights[row, 0] * scales[row],
                weights[row, 1] * scales[row],
                weights[row, 2] * scales[row],
            )
            for x in range(width):
                line[x] = first * a[x] + second * b[x] + third * c[x]
            resample(line, windows, row_means)
            for x in range(columns):
                means[index, row, x] = row_means[x]
    return means


@kernel
def fit_lines(luma: np.ndarray, maps: np.ndarray, least_gain: float, most_gain: float) -> np.ndarray:
    """Return the gain and offset that turn each 3 x 3 pixels' luma into its cleared self.

    Across an outline the line joins the two sides, so there is no halo. Elsewhere its slope is the gain for detail.
    `maps` are the `planes` of a Dehazed.

    Bright pixels count most: one that is half sky and half object was cleared as if it were grey, and an error shows
    on the sky's side alone.
    """
    height, width = luma.shape
    size, length = luma.size, (width // FLOATS + 3) * FLOATS
    levels, values = luma.reshape(-1), maps.reshape(-1)
    room = FLOATS if width < FLOATS else 0  # For vectors that overrun a row.
    if room:
        levels, values = _lengthened(levels, size + room), _lengthened(values, maps.size + room)
    lines = np.empty(2 * (size + room), np.float32)
    sums = aligned(5 * length, ONE).reshape(5, length)  # A row of each, with a vector's room on both sides.
    for y in range(height):
        _sum_down(levels, values, max(y - 1, 0) * width, y * width, min(y + 1, height - 1) * width, width, sums)
        for start in range(0, width, FLOATS):
            x = within(start, width, ZERO)
            usual = load(values, size + y * width + x, ZERO)
            gain, offset = _line(sums, FLOATS + x, usual, f32(least_gain), f32(most_gain))
            store(lines, y * width + x, gain)
            store(lines, size + room + y * width + x, offset)
    for i in range(size if room else 0):
        lines[size + i] = lines[size + room + i]
    return lines[: 2 * size].reshape(2, height, width)


@kernel
def _lengthened(values: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros(length, np.float32)
    for i in range(len(values)):
        longer[i] = values[i]
    return longer


@inline
def _sum_down(
    levels: np.ndarray, cleared: np.ndarray, above: int, here: int, below: int, width: int, sums: np.ndarray
) -> None:
    """Over three rows, add up the weight, and its products with luma, luma squared, the result, and both."""
    for start in range(0, width, FLOATS):
        x = within(start, width, ZERO)
        a = b = c = d = e = splat(ZERO)
        for row in above, here, below:
            level, result = load(levels, row + x, ZERO), load(cleared, row + x, ZERO)
            weight = level * level * level + TINY
            a, b, c = a + weight, b + weight * level, c + weight * level * level
            d, e = d + weight * result, e + weight * level * result
        for index, total in enumerate((a, b, c, d, e)):
            store(sums, index * sums.shape[1] + FLOATS + x, total)
    _repeat_ends(sums, width)


@inline
def _repeat_ends(rows: np.ndarray, width: int) -> None:
    for row in range(len(rows)):
        rows[row, FLOATS - 1], rows[row, FLOATS + width] = rows[row, FLOATS], rows[row, FLOATS + width - 1]


@inline
def _across(rows: np.ndarray, at: int) -> Number:
    return load(rows, at - 1, ZERO) + load(rows, at, ZERO) + load(rows, at + 1, ZERO)


@inline
def _line(sums: np.ndarray, at: int, usual: Number, least_gain: f32, most_gain: f32) -> tuple[Number, Number]:
    length = sums.shape[1]
    each = ONE / _across(sums, at)
    level, cleared = _across(sums, at + length) * each, _across(sums, at + 3 * length) * each
    variance = _across(sums, at + 2 * length) * each - level * level
    covariance = _across(sums, at + 4 * length) * each - level * cleared
    gain = least(most((covariance + FINE_DETAIL * usual) / (variance + FINE_DETAIL), least_gain), most_gain)
    return gain, cleared - gain * level
