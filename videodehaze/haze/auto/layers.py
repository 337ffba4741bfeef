"""The network's layers, on maps of (rows, columns, channels).

A BLAS would start threads of its own, and its sums would then depend on how many.
"""

import numpy as np

from videodehaze.haze.auto.smallmaps import ZERO, f32
from videodehaze.haze.kernels.fixed import Number, most
from videodehaze.haze.kernels.vectors import FLOATS, item, load, prefer_wide_vectors, store
from videodehaze.jit import inline, kernel

_unsigned = np.uint64
_CELLS_AT_ONCE = 6  # Their sums fit the registers of any processor.


def pack_layer(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights as (blocks, inputs, FLOATS), in the order of their use, and the biases.

    Each row is one output's square of 1 x 1 or 3 x 3 inputs, and then its bias. Outputs of zero fill a first block.
    """
    rows = np.pad(rows, ((0, max(FLOATS - len(rows), 0)), (0, 0)))
    blocks = np.array([rows[start : start + FLOATS, :-1].T for start in block_starts(len(rows))])
    room = np.empty(blocks.size + FLOATS, np.float32)  # A load that spans two cache lines takes twice as long.
    weights = room[-room.ctypes.data // 4 % FLOATS :][: blocks.size].reshape(blocks.shape)
    weights[...] = blocks
    return weights, rows[:, -1].astype(np.float32)


def block_starts(outputs: int) -> list[int]:
    return [min(start, outputs - FLOATS) for start in range(0, outputs, FLOATS)]


@kernel
def convolve(
    x: np.ndarray, weights: np.ndarray, biases: np.ndarray, stride: int, added: np.ndarray, floor: float
) -> np.ndarray:
    """Return max(convolution + biases + added, floor), with zeros around `x`. An empty `added` adds nothing.

    `weights` and `biases` are what `pack_layer` returns.
    """
    prefer_wide_vectors()
    side, _, channels = x.shape
    length, outputs = weights.shape[1], len(biases)
    reach, new_side = int(length > channels), (side + stride - 1) // stride
    step, cells = (side + 2 * reach) * channels, new_side * new_side
    padded = flat = x.reshape(side, -1)
    if reach:
        padded = np.zeros((side + 2, step), np.float32)
        for row in range(side):
            for i in range(side * channels):
                padded[_unsigned(row + 1), _unsigned(channels + i)] = flat[row, i]
    starts = np.zeros(cells + _CELLS_AT_ONCE, np.int64)
    for row in range(new_side):
        for column in range(new_side):
            starts[row * new_side + column] = (row * step + column * channels) * stride
    result = np.empty((new_side, new_side, outputs), np.float32)
    for start in range(0, outputs, FLOATS):
        output = min(start, outputs - FLOATS)
        for first in range(0, cells, _CELLS_AT_ONCE):
            sums = _multiply(padded, starts, first, 2 * reach + 1, weights, start * length, load(biases, output, ZERO))
            for index in range(min(_CELLS_AT_ONCE, cells - first)):
                at = (first + index) * outputs + output
                total = sums[index] + load(added, at, ZERO) if len(added) else sums[index]
                store(result, at, most(total, floor))
    return result


@inline
def _multiply(
    x: np.ndarray, starts: np.ndarray, first: int, rows: int, weights: np.ndarray, at: int, bias: Number
) -> tuple[Number, ...]:
    """Return a vector of outputs for each of six cells. Every load of weights serves them all."""
    a = b = c = d = e = f = bias
    run = weights.shape[1] // rows
    for row in range(rows):
        for i in range(row * x.shape[1], row * x.shape[1] + run):
            weight = load(weights, at, ZERO)
            at += FLOATS
            a = a + weight * item(x, item(starts, first) + i)
            b = b + weight * item(x, item(starts, first + 1) + i)
            c = c + weight * item(x, item(starts, first + 2) + i)
            d = d + weight * item(x, item(starts, first + 3) + i)
            e = e + weight * item(x, item(starts, first + 4) + i)
            f = f + weight * item(x, item(starts, first + 5) + i)
    return a, b, c, d, e, f


@kernel
def doubled(x: np.ndarray) -> np.ndarray:
    """Enlarge bilinearly."""
    prefer_wide_vectors()
    side, _, channels = x.shape
    result = np.empty((2 * side, 2 * side, channels), np.float32)
    for row in range(2 * side):
        y, other_y = _unsigned(row >> 1), _unsigned(min(max((row >> 1) + 2 * (row & 1) - 1, 0), side - 1))
        for column in range(2 * side):
            at, other = _unsigned(column >> 1), _unsigned(min(max((column >> 1) + 2 * (column & 1) - 1, 0), side - 1))
            for i in range(channels):
                beside = x[y, other, i] + x[other_y, at, i]
                result[row, column, i] = (f32(9) * x[y, at, i] + f32(3) * beside + x[other_y, other, i]) * f32(1 / 16)
    return result


@kernel
def pooled(x: np.ndarray) -> np.ndarray:
    """Return each channel's mean, and then each one's maximum. No value is negative."""
    prefer_wide_vectors()
    side, _, channels = x.shape
    result = np.zeros((2, channels), np.float32)
    for row in range(side):
        for column in range(side):
            for i in range(channels):
                result[0, i] += x[row, column, i] * f32(1 / (side * side))
                result[1, i] = max(result[1, i], x[row, column, i])
    return result.reshape(-1)
