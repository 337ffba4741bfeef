"""Area averaging and conversion to BGR, in one pass over the frame."""

from functools import lru_cache

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.bands import Bands, first_row, next_row
from videodehaze.core.kernels.fixed import Number, plus, times
from videodehaze.core.kernels.planes import Plane, Planes, prefetch
from videodehaze.core.kernels.vectors import (
    FLOATS,
    aligned,
    item,
    lanes,
    load,
    load_packed,
    prefer_wide_vectors,
    splat,
    store,
)
from videodehaze.core.kernels.windows import Windows, overrun, pack_windows, resample

_STEPS = 16  # Cell borders are placed to a sixteenth of a pixel.
# Of cells this tall, the middle two of every four rows are read, and of every eight in twice the height.
# Waiting for memory is most of this kernel's time.
_TALL_CELL = 8
_MOST_ROWS = 16  # That are read for one cell. Their sum in sixteenths then fits 16 bits.
_ZERO = np.float32(0)

# For each row of cells: the rows that are read, their weights in sixteenths, which end in zeros, and 1 over the sum of
# those. And the windows across.
Cells = tuple[np.ndarray, np.ndarray, np.ndarray, Windows]


@lru_cache(maxsize=64)
def cells_for(height: int, width: int, rows: int, columns: int) -> Cells:
    """Lay `rows` by `columns` cells over a plane."""
    (tops, tall), (lefts, wide) = _overlaps(height, rows), _overlaps(width, columns)
    taps = np.arange(tall.shape[1])
    if height >= _TALL_CELL * rows:
        half = 4 * -(-len(taps) // (4 * _MOST_ROWS)) if height >= 2 * _TALL_CELL * rows else 2
        taps = taps[(taps - half + 1) % (2 * half) < 2]
    down = np.ascontiguousarray(tall[:, taps], np.int16)
    across = pack_windows(lefts, wide / wide.sum(axis=1, keepdims=True))
    return np.minimum(tops[:, None] + taps, height - 1), down, (1 / down.sum(axis=1)).astype(np.float32), across


def _overlaps(pixels: int, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel of each cell, and how much of that one and of the following ones lies in it."""
    borders = (2 * np.arange(cells + 1)[:, None] * pixels * _STEPS + cells) // (2 * cells)
    starts = np.minimum(borders[:-1], pixels * _STEPS - 1)
    ends, firsts = np.maximum(borders[1:], starts + 1), starts // _STEPS
    edges = (firsts + np.arange(pixels // cells + 2)) * _STEPS
    return firsts[:, 0], (np.minimum(ends, edges + _STEPS) - np.maximum(starts, edges)).clip(0)


@kernel
def shrink(
    bands: Bands,
    planes: Planes,
    count: int,
    channels: int,
    cells: tuple[Cells, Cells],
    decoding: np.ndarray,
    small: np.ndarray,
    zero: Number,
) -> None:
    """Fill `small` (maps, height, width) from the first `count` planes, each of `channels` packed channels.

    `cells` are those of the first plane and of the others. Each row of `decoding` makes one map of the means of three
    codes and a 1. `zero` is the kind of number to add rows in: 16 bits do for 8-bit codes, and are twice as fast.
    """
    prefer_wide_vectors()
    rows, width = small.shape[1], planes[0][3] // channels
    length = ((width + overrun(cells[0][3]) + overrun(cells[1][3])) // FLOATS + 1) * FLOATS
    packed, lines = aligned(channels * length, _ZERO), aligned(3 * length, _ZERO).reshape(3, length)
    codes = aligned(count * channels * len(cells[0][3][0]), _ZERO).reshape(count * channels, -1)
    row, sums = first_row(bands, rows), aligned(channels * length, zero)
    while row < rows:
        for index in range(count):
            which, weights, scales, windows = cells[min(index, 1)]
            _sum_rows(planes[index], which, weights, row, sums)
            for x in range(0, planes[index][3], FLOATS):
                store(packed, x, load(sums, x, _ZERO) * scales[row])
            if channels == 3:
                _unpack(packed, width, lines)
            for channel in range(channels):
                resample(lines[channel] if channels == 3 else packed, windows, codes[index + channel])
        _decode(codes, decoding, small, row)
        row = next_row(bands, rows, row)


@inline
def _sum_rows(plane: Plane, which: np.ndarray, weights: np.ndarray, row: int, sums: np.ndarray) -> None:
    samples, step, _, length = plane
    first, following = row * which.shape[1], min(row + 1, len(which) - 1) * which.shape[1]
    taps = which.shape[1]
    while item(weights, first + taps - 1) == 0:
        taps -= 1
    zero, part = times(item(sums, 0), 0), lanes(item(sums, 0))
    if length < 4 * part:
        for x in range(length):
            total = 0
            for tap in range(taps):
                total += item(weights, first + tap) * np.int64(item(samples, item(which, first + tap) * step + x))
            sums[x] = total
        return
    for start in range(0, length, 4 * part):
        x = min(start, length - 4 * part)
        a = b = c = d = splat(zero)
        for tap in range(taps):
            at, weight = item(which, first + tap) * step + x, item(weights, first + tap)
            prefetch(samples, item(which, following + tap) * step + x)
            prefetch(samples, item(which, following + tap) * step + x + 2 * part)
            a = plus(a, times(load(samples, at, zero), weight))
            b = plus(b, times(load(samples, at + part, zero), weight))
            c = plus(c, times(load(samples, at + 2 * part, zero), weight))
            d = plus(d, times(load(samples, at + 3 * part, zero), weight))
        store(sums, x, a)
        store(sums, x + part, b)
        store(sums, x + 2 * part, c)
        store(sums, x + 3 * part, d)


@inline
def _unpack(packed: np.ndarray, width: int, lines: np.ndarray) -> None:
    for x in range(0, width, FLOATS):
        blue, green, red = load_packed(packed, 3 * x, _ZERO)
        store(lines, x, blue)
        store(lines, x + lines.shape[1], green)
        store(lines, x + 2 * lines.shape[1], red)


@inline
def _decode(codes: np.ndarray, matrix: np.ndarray, small: np.ndarray, row: int) -> None:
    first, second, third = codes[0], codes[len(codes) // 2], codes[len(codes) - 1]
    for index in range(len(small)):
        a, b, c, offset = matrix[index, 0], matrix[index, 1], matrix[index, 2], matrix[index, 3]
        out = small[index, row]
        for x in range(len(out)):
            out[x] = min(max(a * first[x] + b * second[x] + c * third[x] + offset, np.float32(0)), np.float32(1))
