"""Steps on maps of a few thousand values, for use inside kernels: a library call would cost more than the work."""

import numpy as np

from videodehaze.jit import inline, kernel

f32 = np.float32
ZERO, ONE = f32(0), f32(1)
_unsigned = np.uint64  # numba checks a signed index for being negative, which stops a loop from vectorising.


@inline
def ramp(value: float | f32, start: float | f32, end: float | f32) -> f32:
    """Go smoothly from 0 at `start` to 1 at `end`."""
    x = min(max((f32(value) - f32(start)) * (ONE / (f32(end) - f32(start))), ZERO), ONE)
    return x * x * (f32(3) - f32(2) * x)


@kernel
def blur(maps: np.ndarray, radius: int) -> None:
    """Replace each map of (count, rows, columns) by its mean over a square, repeating the borders."""
    count, rows, columns = maps.shape
    taps, stride = 2 * radius + 1, columns + 2 * radius
    # With the borders written out, each pass is a few long shifted sums.
    padded = np.empty((rows + 2 * radius) * stride, np.float32)
    down, across = np.empty(rows * stride, np.float32), np.empty(rows * stride - 2 * radius, np.float32)
    for index in range(count):
        pad(maps[index], radius, padded)
        _add_shifts(padded, stride, taps, down)
        _add_shifts(down, 1, taps, across)
        for i in range(len(across)):
            across[i] *= ONE / f32(taps * taps)
        _unpad(across, stride, maps[index])


@kernel
def spread(image: np.ndarray, radius: int, sign: int) -> np.ndarray:
    """Return the maximum (`sign` 1) or the minimum (`sign` -1) over a square."""
    taps, stride = 2 * radius + 1, image.shape[1] + 2 * radius
    length = (len(image) + 2 * radius) * stride
    values, other = np.empty(length, image.dtype), np.empty(length, image.dtype)
    pad(image, radius, values)
    for step in (stride, 1):
        covered = 1
        while covered < taps:
            reach = min(covered, taps - covered)
            shifted, length = values[reach * step :], length - reach * step
            if sign > 0:
                for i in range(_unsigned(length)):
                    other[i] = max(values[i], shifted[i])
            else:
                for i in range(_unsigned(length)):
                    other[i] = min(values[i], shifted[i])
            values, other, covered = other, values, covered + reach
    result = np.empty(image.shape, image.dtype)
    _unpad(values, stride, result)
    return result


@kernel
def pad(image: np.ndarray, radius: int, padded: np.ndarray) -> None:
    """Write the image into a flat array, with its borders repeated `radius` times."""
    rows, columns = image.shape
    stride = columns + 2 * radius
    for row in range(rows + 2 * radius):
        y, start = _unsigned(min(max(row - radius, 0), rows - 1)), row * stride + radius
        for x in range(columns):
            padded[_unsigned(start + x)] = image[y, x]
        for x in range(radius):
            padded[_unsigned(start - 1 - x)], padded[_unsigned(start + columns + x)] = (
                image[y, 0],
                image[y, columns - 1],
            )


@inline
def _unpad(padded: np.ndarray, stride: int, image: np.ndarray) -> None:
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            image[y, x] = padded[_unsigned(y * stride + x)]


@inline
def _add_shifts(values: np.ndarray, step: int, taps: int, sums: np.ndarray) -> None:
    a, b, c = values, values[step:], values[2 * step :]
    for i in range(len(sums)):
        sums[i] = a[i] + b[i] + c[i]
    for tap in range(3, taps, 2):
        a, b = values[tap * step :], values[(tap + 1) * step :]
        for i in range(len(sums)):
            sums[i] += a[i] + b[i]
