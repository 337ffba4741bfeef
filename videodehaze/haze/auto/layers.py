"""The network's layers, on maps of (rows, columns, channels).

A BLAS would start threads of its own, and its sums would then depend on how many.
"""

import numpy as np

from videodehaze.haze.auto.smallmaps import ZERO, f32
from videodehaze.jit import inline, kernel

_unsigned = np.uint64


@kernel
def convolve(
    x: np.ndarray, weights: np.ndarray, biases: np.ndarray, stride: int, plus: np.ndarray, floor: float
) -> np.ndarray:
    """Return max(convolution + biases + plus, floor), with zeros around `x`. An empty `plus` adds nothing.

    Each row of `weights` is one output's square of 1 x 1 or 3 x 3 inputs. The rows are a multiple of four.
    """
    side, _, channels = x.shape
    outputs, length = weights.shape
    reach, new_side = int(length > channels), (side + stride - 1) // stride
    run, cells = (2 * reach + 1) * channels, new_side * new_side
    padded, flat = np.zeros((side + 2 * reach, (side + 2 * reach) * channels), np.float32), x.reshape(side, -1)
    for row in range(side):
        for i in range(side * channels):
            padded[_unsigned(row + reach), _unsigned(reach * channels + i)] = flat[row, i]
    sums, patches = np.empty((cells + 3, outputs), np.float32), np.zeros((4, length), np.float32)
    for first in range(0, cells, 4):
        for index in range(min(4, cells - first)):
            top, left = (first + index) // new_side * stride, (first + index) % new_side * stride * channels
            for row in range(2 * reach + 1):
                for i in range(run):
                    patches[index, _unsigned(row * run + i)] = padded[_unsigned(top + row), _unsigned(left + i)]
        for output in range(0, outputs, 4):
            _multiply(patches, weights, _unsigned(output), sums, _unsigned(first))
    result, added = sums[:cells], plus.reshape(-1)
    for cell in range(cells):
        for output in range(outputs):
            more = added[_unsigned(cell * outputs + output)] if len(added) else ZERO
            result[cell, output] = max(result[cell, output] + biases[output] + more, f32(floor))
    return result.reshape(new_side, new_side, outputs)


@inline
def _multiply(patches: np.ndarray, weights: np.ndarray, output: np.uint64, sums: np.ndarray, cell: np.uint64) -> None:
    """Four cells by four outputs: sixteen sums stay in registers, and each load serves four of them."""
    one, two, three = _unsigned(1), _unsigned(2), _unsigned(3)
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = ZERO
    for i in range(weights.shape[1]):
        a, b, c, d = patches[0, i], patches[1, i], patches[2, i], patches[3, i]
        w0, w1, w2, w3 = (
            weights[output, i],
            weights[output + one, i],
            weights[output + two, i],
            weights[output + three, i],
        )
        a0, a1, a2, a3 = a0 + a * w0, a1 + a * w1, a2 + a * w2, a3 + a * w3
        b0, b1, b2, b3 = b0 + b * w0, b1 + b * w1, b2 + b * w2, b3 + b * w3
        c0, c1, c2, c3 = c0 + c * w0, c1 + c * w1, c2 + c * w2, c3 + c * w3
        d0, d1, d2, d3 = d0 + d * w0, d1 + d * w1, d2 + d * w2, d3 + d * w3
    found = (a0, a1, a2, a3), (b0, b1, b2, b3), (c0, c1, c2, c3), (d0, d1, d2, d3)
    for row in range(4):
        for column in range(4):
            sums[cell + _unsigned(row), output + _unsigned(column)] = found[row][column]


@kernel
def doubled(x: np.ndarray) -> np.ndarray:
    """Enlarge bilinearly."""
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
    side, _, channels = x.shape
    result = np.zeros((2, channels), np.float32)
    for row in range(side):
        for column in range(side):
            for i in range(channels):
                result[0, i] += x[row, column, i] * f32(1 / (side * side))
                result[1, i] = max(result[1, i], x[row, column, i])
    return result.reshape(-1)
