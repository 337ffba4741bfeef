"""Restate a grade, which runs from 0 to 1, in the numbers that the grading kernels count in."""

from functools import cache
from typing import NamedTuple

import numpy as np

from videodehaze.core.color import MATRICES, Color
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import LEVEL_BITS, Number, times
from videodehaze.core.kernels.vectors import prefer_wide_vectors

# Beyond TOE and SHOULDER, as shares of the range, luma goes on at ROLL_OFF of its slope until it stops at MARGIN.
TOE, SHOULDER, MARGIN, ROLL_OFF = 0.045, 0.95, 0.02, 0.3

# What 1 is in each map, and the range in which neither a product nor the step between two rows overflows.
GAIN_ONE, GAINS = 1 << 12, (-1.0, 6.9)
COLOR_ONE, COLOR_GAINS = 1 << 12, (-1.0, 6.9)
TINT_ONE, TINTS = 1 << 14, (-0.99, 0.99)
MIDDLE, MIDDLES = 128 << LEVEL_BITS, (-14_000, 18_000)

# The lines, colours and lamp of a Grade; the frame's `coding`; and 1 as the kind of number to count in.
Recipe = tuple[np.ndarray, np.ndarray, float, tuple[float, ...], Number]


class Grading(NamedTuple):
    """All are levels, but for `unit`."""

    toe: Number  # Where the two rolled-off lines cross zero.
    shoulder: Number
    darkest: Number
    brightest: Number
    lamp: Number  # Above black.
    middle: Number
    black: Number
    neutral: Number
    peak: Number
    unit: Number  # The levels in a code.


@cache
def coding(color: Color, is_bgr: bool) -> tuple[float, ...]:
    """Return the levels in a code; black, the span, neutral and the peak; and the chroma for a B - Y and R - Y of 1."""
    unit = 2.0 ** (LEVEL_BITS + 8 - color.bit_depth)
    red, blue = MATRICES[color.matrix]
    to_chroma = color.chroma_span / color.luma_span / 2
    u, v = (1.0, 1.0) if is_bgr else (to_chroma / (1 - blue), to_chroma / (1 - red))
    return unit, color.black * unit, color.luma_span * unit, color.neutral * unit, color.peak * unit, u, v


@kernel
def to_levels(recipe: Recipe) -> tuple[np.ndarray, np.ndarray, Grading]:
    """Return the fine and the coarse maps, held to what 16 bits can carry, and the rest."""
    prefer_wide_vectors()
    lines, colors, lamp, (unit, black, span, neutral, peak, u, v), one = recipe
    fine, coarse = np.empty(lines.shape, np.float32), np.empty(colors.shape, np.float32)
    old, new = lines.reshape(2, -1), fine.reshape(2, -1)
    for i in range(old.shape[1]):
        middle = np.float32(black) + old[1, i] * np.float32(span) + old[0, i] * np.float32(MIDDLE - black)
        new[0, i], new[1, i] = _within(old[0, i], GAINS, GAIN_ONE), _within(middle, MIDDLES, 1)
    old, new = colors.reshape(5, -1), coarse.reshape(5, -1)
    for i in range(old.shape[1]):
        new[0, i] = _within(old[0, i] - np.float32(1), COLOR_GAINS, COLOR_ONE)
    for index, scale in (1, u), (2, v), (3, u), (4, v):
        for i in range(old.shape[1]):
            tint = old[index, i] + (old[index - 2, i] if index > 2 else np.float32(0))
            new[index, i] = _within(tint * np.float32(scale), TINTS, TINT_ONE)
    how = Grading(
        times(one, (black + span * TOE) * (1 - ROLL_OFF)),
        times(one, (black + span * SHOULDER) * (1 - ROLL_OFF)),
        times(one, black + span * MARGIN),
        times(one, black + span * (1 - MARGIN)),
        times(one, span * lamp),
        times(one, MIDDLE),
        times(one, black),
        times(one, neutral),
        times(one, peak),
        times(one, unit),
    )
    return fine, coarse, how


@inline
def _within(value: np.float32, bounds: tuple[float, float], one: int) -> np.float32:
    return min(max(value, np.float32(bounds[0])), np.float32(bounds[1])) * np.float32(one)
