"""Area averaging in one pass over the frame."""

import numpy as np

from videodehaze.haze.kernels.fixed import Number, plus, times
from videodehaze.haze.kernels.planes import Plane, prefetch_rows, row_of
from videodehaze.jit import inline, kernel

# Cell borders are placed to a sixteenth of a pixel, which keeps every sum in integers.
_STEPS = 16
# Of cells this tall, the middle two of every four rows are read. Waiting for memory is most of this kernel's time.
_TALL_CELL = 8


@kernel
def shrink(plane: Plane, small: np.ndarray, one: Number, start: int, stop: int) -> None:
    """Fill rows `start` to `stop` of `small` (channels, height, width) with the means of the cells they cover."""
    channels, rows, columns = small.shape
    height, width = plane[2], plane[3] // channels
    # Adding neighbours vectorises and a running sum does not, so rows are halved for as long as cells stay whole
    # or wide, and sums fit.
    folds = 0
    while width % (columns << folds + 1) == 0 or (width % (2 << folds) == 0 and width >= (8 * columns << folds)):
        if (height // rows + 2) * _STEPS * np.iinfo(plane[0].dtype).max << folds + 1 >= 1 << 31:
            break
        folds += 1
    borders = np.empty(columns + 1, np.uint32)
    for column in range(columns + 1):
        borders[column] = _border(column, width >> folds, columns)
    sums, running = np.zeros(channels * width, np.int32), np.zeros(width + 2, np.int64)
    lines = np.zeros((channels, 2, width + -width % 16), np.int32)
    for row in range(start, stop):
        top, bottom = _border(row, height, rows), _border(row + 1, height, rows)
        weight = _sum_rows(plane, one, top, bottom, height >= _TALL_CELL * rows, sums if channels == 3 else lines[0, 0])
        if channels == 3:
            for x in range(width):
                lines[0, 0, x], lines[1, 0, x], lines[2, 0, x] = sums[3 * x], sums[3 * x + 1], sums[3 * x + 2]
        for channel in range(channels):
            for fold in range(folds):
                wide, narrow = lines[channel, fold & 1], lines[channel, fold + 1 & 1]
                for x in range(width >> fold + 1):
                    narrow[x] = wide[2 * x] + wide[2 * x + 1]
            line, each = lines[channel, folds & 1, : width >> folds], np.float32(1 / (weight << folds))
            _average(line, borders, each, running, small[channel, row])


@inline
def _border(index: int, pixels: int, cells: int) -> int:
    return (2 * index * pixels * _STEPS + cells) // (2 * cells)


@inline
def _sum_rows(plane: Plane, one: Number, top: int, bottom: int, sparse: bool, sums: np.ndarray) -> int:
    """Add up the rows between two borders, four at a time so that `sums` is seldom written. Return their weight."""
    last, weight = (bottom - 1) // _STEPS, 0
    second, third, fourth, period = (1, 4, 5, 8) if sparse else (1, 2, 3, 4)
    for y in range(top // _STEPS + sparse, last + 1, period):
        a, b = row_of(plane, y), row_of(plane, min(y + second, last))
        c, d = row_of(plane, min(y + third, last)), row_of(plane, min(y + fourth, last))
        wa, wb = times(one, _overlap(y, top, bottom)), times(one, _overlap(y + second, top, bottom))
        wc, wd = times(one, _overlap(y + third, top, bottom)), times(one, _overlap(y + fourth, top, bottom))
        coming = min(y + period, last + 1 + sparse)
        prefetch_rows(plane, coming, coming + 2)
        prefetch_rows(plane, coming + third, coming + third + 2)
        for x in range(len(a)):
            four = np.int32(plus(plus(times(wa, a[x]), times(wb, b[x])), plus(times(wc, c[x]), times(wd, d[x]))))
            sums[x] = np.int32(sums[x] + four) if weight else four
        weight += int(wa + wb + wc + wd)
    return weight


@inline
def _overlap(y: int, top: int, bottom: int) -> int:
    return max(0, min(bottom, (y + 1) * _STEPS) - max(top, y * _STEPS))


@inline
def _average(line: np.ndarray, borders: np.ndarray, each: np.float32, running: np.ndarray, means: np.ndarray) -> None:
    if len(line) == len(means):
        for x in range(len(line)):
            means[x] = np.float32(line[x]) * each
        return
    total = 0
    for x in range(len(line)):
        total += line[x]
        running[x + 1] = total
    running[len(line) + 1] = total
    before = 0
    for column in range(len(means)):
        whole, part = np.uint64(borders[column + 1] // _STEPS), borders[column + 1] % _STEPS
        upto = running[whole] * (_STEPS - part) + running[whole + np.uint64(1)] * part
        means[column], before = upto - before, upto
    for column in range(len(means)):
        means[column] *= each / np.float32(np.int32(borders[column + 1] - borders[column]))
