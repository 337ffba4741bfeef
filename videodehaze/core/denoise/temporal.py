"""Add a frame to the running mean, wherever the two agree to within the noise."""

import numpy as np

from videodehaze.core.denoise.matching import BLOCK, BLOCK_ROWS, MARGIN, MARGIN_ROWS, SHORT, levels_at, start_of
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.bands import Bands, first_row, next_row
from videodehaze.core.kernels.fixed import Number, absolute, high, least, minus, most, plus, times
from videodehaze.core.kernels.planes import Plane
from videodehaze.core.kernels.vectors import aligned, item, load, splat, store, total

# As multiples of the usual mismatch: from where a sample's past counts less, and where no longer at all...
SAMPLE_DOUBTED, SAMPLE_DROPPED = 1.8, 3.3
# ...and the same for the mean over a block, which shows faint things that were not followed.
BLOCK_DOUBTED, BLOCK_DROPPED = 1.25, 2.1
LARGEST_DIFFERENCE = 1023  # Levels. The sums of 3 x 3, and of a block's rows, must fit into 16 bits.


@kernel
def average(
    bands: Bands,
    new: Plane,
    unit: float,
    channels: int,
    usual: float,
    mean: np.ndarray,
    result: np.ndarray,
    moves: np.ndarray,
    kept: np.ndarray,
    mismatches: np.ndarray,
) -> None:
    """`kept` is the most that each block may keep of `mean`, and becomes what it did keep. `mismatches` is filled."""
    _, _, height, width = new
    (rows, columns), stride = kept.shape, mean.shape[1]
    differences, sizes = aligned((BLOCK_ROWS + 2) * stride, SHORT), aligned(BLOCK_ROWS * stride, SHORT)
    starts, slopes = np.empty(columns, np.int64), np.empty(columns, np.int16)
    dropped = min(int(SAMPLE_DROPPED * usual), 2 * LARGEST_DIFFERENCE)
    ramp = max(int(dropped * (1 - SAMPLE_DOUBTED / SAMPLE_DROPPED)), 1)
    row = first_row(bands, rows)
    while row < rows:
        top = row * BLOCK_ROWS
        count = min(BLOCK_ROWS, height - top)
        for column in range(columns):
            x = min(column * BLOCK, width - BLOCK)
            starts[column] = start_of(mean, new, top, x, moves[row, column, 0], moves[row, column, 1] * channels)
        for line in range(count + 2):
            y = min(max(top + line - 1, 0), height - 1)
            for column in range(columns):
                x = min(column * BLOCK, width - BLOCK)
                old = load(mean, item(starts, column) + (y - top) * stride, SHORT)
                difference = most(
                    least(minus(levels_at(new, y, x, unit), old), LARGEST_DIFFERENCE), -LARGEST_DIFFERENCE
                )
                store(differences, line * stride + MARGIN + x, difference)
        for column in range(columns):
            at = MARGIN + min(column * BLOCK, width - BLOCK)
            mismatches[row, column] = mismatch = _measure(differences, at, stride, channels, count, sizes)
            kept[row, column] *= min(max((BLOCK_DROPPED - mismatch / usual) / (BLOCK_DROPPED - BLOCK_DOUBTED), 0), 1)
            slopes[column] = kept[row, column] * 32767 / ramp
        for line in range(count):
            for column in range(columns):
                x = min(column * BLOCK, width - BLOCK)
                at = line * stride + MARGIN + x
                share = times(
                    least(most(minus(splat(np.int16(dropped)), load(sizes, at, SHORT)), 0), ramp), item(slopes, column)
                )
                # Twice the step, and then minus a half of it: the two products round in opposite directions.
                step = high(high(times(load(differences, at + stride, SHORT), 4), share), -32768)
                store(result, (top + MARGIN_ROWS) * stride + at, plus(levels_at(new, top + line, x, unit), step))
        row = next_row(bands, rows, row)


@inline
def _measure(differences: np.ndarray, at: int, stride: int, channels: int, count: int, sizes: np.ndarray) -> float:
    """Note how badly each sample of a block fits, alone or with its neighbours. Return the block's mean mismatch."""
    above, here, sums = _across(differences, at, channels), _across(differences, at + stride, channels), splat(SHORT)
    for line in range(count):
        below = _across(differences, at + (line + 2) * stride, channels)
        mismatch = absolute(plus(plus(above, here), below))
        alone = high(times(absolute(load(differences, at + (line + 1) * stride, SHORT)), 6), 16384)  # 1.5 times.
        store(sizes, at + line * stride, most(mismatch, alone))
        above, here, sums = here, below, plus(sums, least(mismatch, 2 * LARGEST_DIFFERENCE))
    return total(sums) / (count * BLOCK)


@inline
def _across(values: np.ndarray, at: int, step: int) -> Number:
    return plus(plus(load(values, at - step, SHORT), load(values, at, SHORT)), load(values, at + step, SHORT))
