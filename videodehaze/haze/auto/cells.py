"""Sum a thumbnail up in 32 x 32 cells, which is all that the network sees of it. Training uses the same code."""

import math
from functools import lru_cache

import numpy as np

from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32
from videodehaze.haze.kernels.vectors import prefer_wide_vectors
from videodehaze.haze.kernels.windows import Windows, overrun, pack_windows, resample
from videodehaze.jit import kernel

CELLS = 32
# Every picture is stretched to this size first, so that detail means the same whatever its shape and size.
CANVAS_HEIGHT, CANVAS_WIDTH = 128, 192
_TALL, _WIDE = CANVAS_HEIGHT // CELLS, CANVAS_WIDTH // CELLS

# The measures of a cell. LOW, HIGH and DARK are the least and greatest luma and the dark channel. The rest are means:
# of Y, B - Y and R - Y; of the spread between the channels; and of the size of three differences between neighbours.
LOW, HIGH, DARK, MEAN, BLUE, RED, SATURATION, ACROSS, DOWN, GRAIN, HUES = range(11)
MEASURES = 11

_BLUE, _GREEN, _RED = f32(0.114), f32(0.587), f32(0.299)


def to_canvas(bgr: np.ndarray) -> np.ndarray:
    """Stretch (3, height, width) to the canvas."""
    return stretch(bgr, *_stretching(*bgr.shape[1:]))


@lru_cache(maxsize=64)
def _stretching(height: int, width: int) -> tuple[np.ndarray, np.ndarray, Windows]:
    return *_overlaps(height, CANVAS_HEIGHT), pack_windows(*_overlaps(width, CANVAS_WIDTH))


def _overlaps(old: int, new: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first old pixel under each new one, and the weights from there on.

    A new pixel is at least as wide as an old one, which makes this a mean when shrinking and linear when enlarging.
    """
    span = max(old / new, 1.0)
    starts = ((np.arange(new)[:, None] + 0.5) * old / new - span / 2).clip(0, old - span)
    edges = starts.astype(np.int64) + np.arange(math.ceil(span) + 1)
    weights = (np.minimum(starts + span, edges + 1) - np.maximum(starts, edges)).clip(0) / span
    return edges[:, 0].copy(), weights.astype(np.float32)


@kernel
def stretch(bgr: np.ndarray, tops: np.ndarray, tall: np.ndarray, across: Windows) -> np.ndarray:
    prefer_wide_vectors()
    _, height, width = bgr.shape
    canvas = np.empty((3, CANVAS_HEIGHT, CANVAS_WIDTH), np.float32)
    line = np.zeros(width + overrun(across), np.float32)
    for channel in range(3):
        for row in range(CANVAS_HEIGHT):
            for tap in range(tall.shape[1]):
                y, weight = np.uint64(min(tops[row] + tap, height - 1)), tall[row, tap]
                for x in range(width):
                    line[x] = weight * bgr[channel, y, x] + (line[x] if tap else ZERO)
            resample(line, across, canvas[channel, row])
    return canvas


@kernel
def measure_cells(canvas: np.ndarray) -> np.ndarray:
    """Return the measures as (MEASURES, CELLS, CELLS). None looks beyond its own cell's rows."""
    cells = np.empty((MEASURES, CELLS, CELLS), np.float32)
    strip = np.empty((MEASURES, CANVAS_WIDTH), np.float32)
    luma = np.empty((_TALL, CANVAS_WIDTH + 2), np.float32)
    for row in range(CELLS):
        for x in range(CANVAS_WIDTH):
            low, high, dark, mean, blue, red, saturation = ONE, ZERO, ONE, ZERO, ZERO, ZERO, ZERO
            least_hue, most_hue = ONE, -ONE
            for y in range(_TALL):
                at = np.uint64(row * _TALL + y)
                b, g, r = canvas[0, at, x], canvas[1, at, x], canvas[2, at, x]
                luma[y, x + 1] = level = _BLUE * b + _GREEN * g + _RED * r
                low, high, dark = min(low, level), max(high, level), min(dark, b, g, r)
                mean, blue, red = mean + level, blue + b - level, red + r - level
                saturation += max(b, g, r) - min(b, g, r)
                least_hue, most_hue = min(least_hue, r - b), max(most_hue, r - b)
            strip[LOW, x], strip[HIGH, x], strip[DARK, x] = low, high, dark
            strip[MEAN, x], strip[BLUE, x], strip[RED, x] = mean, blue, red
            strip[SATURATION, x], strip[HUES, x] = saturation, f32(_TALL) * (most_hue - least_hue)
        for y in range(_TALL):
            luma[y, 0], luma[y, CANVAS_WIDTH + 1] = luma[y, 1], luma[y, CANVAS_WIDTH]
        for x in range(CANVAS_WIDTH):
            across = down = grain = ZERO
            for y in range(_TALL):
                across += abs(luma[y, x + 2] - luma[y, x])
            for y in range(_TALL - 1):
                down += abs(luma[y + 1, x + 1] - luma[y, x + 1])
            for y in range(_TALL - 2):
                around = luma[y, x + 1] + luma[y + 2, x + 1] + luma[y + 1, x] + luma[y + 1, x + 2]
                grain += abs(f32(2) * luma[y + 1, x + 1] - f32(0.5) * around)
            strip[ACROSS, x], strip[DOWN, x], strip[GRAIN, x] = f32(0.5) * across, down, grain
        for column in range(CELLS):
            low, high, dark = ONE, ZERO, ONE
            for x in range(_WIDE):
                at = np.uint64(column * _WIDE + x)
                low, high, dark = min(low, strip[LOW, at]), max(high, strip[HIGH, at]), min(dark, strip[DARK, at])
            cells[LOW, row, column], cells[HIGH, row, column], cells[DARK, row, column] = low, high, dark
        for measure in range(MEAN, MEASURES):
            for column in range(CELLS):
                total = ZERO
                for x in range(_WIDE):
                    total += strip[measure, column * _WIDE + x]
                cells[measure, row, column] = total * f32(1 / (_TALL * _WIDE))
    return cells
