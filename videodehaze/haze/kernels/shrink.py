"""Area averaging and conversion to BGR, in one pass over the frame."""

import numpy as np

from videodehaze.haze.kernels.bands import Bands, first_row, next_row
from videodehaze.haze.kernels.fixed import Number, plus, times
from videodehaze.haze.kernels.planes import Plane, Planes, prefetch_rows, row_of
from videodehaze.jit import inline, kernel

# Cell borders are placed to a sixteenth of a pixel, which keeps every sum in integers.
_STEPS = 16
# Of cells this tall, the middle two of every four rows are read. Waiting for memory is most of this kernel's time.
_TALL_CELL = 8


@kernel
def shrink(
    bands: Bands,
    planes: Planes,
    count: int,
    channels: int,
    decoding: np.ndarray,
    one: Number,
    small: np.ndarray,
) -> None:
    """Fill `small` (4, height, width) from the first `count` planes, each of `channels` packed channels.

    `decoding` is the 4 x 4 matrix from the means of three codes, and a 1, to the four maps.
    """
    _, rows, columns = small.shape
    folds, borders = np.empty(count, np.int64), np.empty((count, columns + 1), np.uint32)
    for index in range(count):
        width = planes[index][3] // channels
        folds[index] = _folds(width, columns, (planes[index][2] // rows + 2) * np.iinfo(planes[0][0].dtype).max)
        for column in range(columns + 1):
            borders[index, column] = _border(column, width >> folds[index], columns)
    width = planes[0][3] // channels
    packed, running = np.empty(channels * width, np.int32), np.empty(width + 2, np.int64)
    lines = np.empty((channels + 1, width + 32 + -width % 16), np.int32)
    pairs, codes = lines.view(np.int64), np.empty((count * channels, columns), np.float32)
    row = first_row(bands, rows)
    while row < rows:
        for index in range(count):
            _shrink_row(
                planes[index], one, row, rows, folds[index], borders, index, packed, lines, pairs, running, codes
            )
        _decode(codes, decoding, small, row)
        row = next_row(bands, rows, row)


@inline
def _folds(width: int, columns: int, largest: int) -> int:
    """Say how often a row is halved: for as long as cells stay whole or wide, and sums fit.

    Adding neighbours vectorises, and a running sum does not.
    """
    folds = 0
    while width % (columns << folds + 1) == 0 or (width % (2 << folds) == 0 and width >= (8 * columns << folds)):
        if largest * _STEPS << folds + 1 >= 1 << 31:
            break
        folds += 1
    return folds


@inline
def _border(index: int, pixels: int, cells: int) -> int:
    return (2 * index * pixels * _STEPS + cells) // (2 * cells)


@inline
def _shrink_row(
    plane: Plane,
    one: Number,
    row: int,
    rows: int,
    folds: int,
    borders: np.ndarray,
    index: int,
    packed: np.ndarray,
    lines: np.ndarray,
    pairs: np.ndarray,
    running: np.ndarray,
    codes: np.ndarray,
) -> None:
    channels = len(lines) - 1
    height, width = plane[2], plane[3] // channels
    top, bottom = _border(row, height, rows), _border(row + 1, height, rows)
    weight = _sum_rows(plane, one, top, bottom, height >= _TALL_CELL * rows, packed if channels == 3 else lines[0])
    if channels == 3:
        for x in range(width):
            lines[0, x], lines[1, x], lines[2, x] = packed[3 * x], packed[3 * x + 1], packed[3 * x + 2]
    for channel in range(channels):
        here, other = channel, channels
        for fold in range(folds):
            wide, narrow = pairs[here], lines[other]
            for x in range(width >> fold + 1):
                narrow[x] = wide[x] + (wide[x] >> 32)
            here, other = other, here
        each = np.float32(1 / (weight << folds))
        _average(lines[here, : width >> folds], borders[index], each, running, codes[index + channel])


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
    total = running[0] = 0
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


@inline
def _decode(codes: np.ndarray, matrix: np.ndarray, small: np.ndarray, row: int) -> None:
    first, second, third = codes[0], codes[len(codes) // 2], codes[len(codes) - 1]
    for index in range(4):
        a, b, c, offset = matrix[index, 0], matrix[index, 1], matrix[index, 2], matrix[index, 3]
        out = small[index, row]
        for x in range(len(out)):
            out[x] = min(max(a * first[x] + b * second[x] + c * third[x] + offset, np.float32(0)), np.float32(1))
