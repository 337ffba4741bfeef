"""Area averaging in one pass over the frame."""

import numpy as np

from videodehaze.haze.kernels.planes import Plane, row_of
from videodehaze.jit import inline, kernel

# Cell borders are placed to a sixteenth of a pixel, which keeps every sum in integers.
_STEPS = 16


@inline
def _border(index: int, pixels: int, cells: int) -> int:
    return (2 * index * pixels * _STEPS + cells) // (2 * cells)


@inline
def _sum_rows(plane: Plane, top: int, bottom: int, sums: np.ndarray) -> None:
    """Add up the rows between two borders, four at a time so that `sums` is seldom written."""
    last = (bottom - 1) // _STEPS
    for y in range(top // _STEPS, last + 1, 4):
        a, b = row_of(plane, y), row_of(plane, min(y + 1, last))
        c, d = row_of(plane, min(y + 2, last)), row_of(plane, min(y + 3, last))
        wa, wb = _overlap(y, top, bottom), _overlap(y + 1, top, bottom)
        wc, wd = _overlap(y + 2, top, bottom), _overlap(y + 3, top, bottom)
        keep = np.uint32(y > top // _STEPS)
        for x in range(len(a)):
            sums[x] = keep * sums[x] + wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]


@inline
def _overlap(y: int, top: int, bottom: int) -> np.uint8:
    return np.uint8(max(0, min(bottom, (y + 1) * _STEPS) - max(top, y * _STEPS)))


@kernel
def shrink(plane: Plane, small: np.ndarray, start: int, stop: int) -> None:
    """Fill rows `start` to `stop` of `small` (channels, height, width) with the means of the cells they cover."""
    channels, rows, columns = small.shape
    height, width = plane[2], plane[3] // channels
    borders = np.empty(columns + 1, np.uint32)
    for column in range(columns + 1):
        borders[column] = _border(column, width, columns)
    sums = np.zeros(channels * (width + 1), np.uint32)
    running = np.zeros(width + 1, np.int64)
    totals = np.empty(columns + 1, np.int64)
    for row in range(start, stop):
        top, bottom = _border(row, height, rows), _border(row + 1, height, rows)
        _sum_rows(plane, top, bottom, sums)
        for channel in range(channels):
            total = 0
            for x in range(width):
                total += sums[np.uint64(x * channels + channel)]
                running[x + 1] = total
            for column in range(columns + 1):
                whole, part = np.uint64(borders[column] // _STEPS), borders[column] % _STEPS
                totals[column] = running[whole] * _STEPS + part * sums[np.uint64(whole * channels + channel)]
            means = small[channel, row]
            for column in range(columns):
                area = np.float32(borders[column + 1] - borders[column]) * np.float32(bottom - top)
                means[column] = np.float32(totals[column + 1] - totals[column]) / area
