"""Restate a grade, which runs from 0 to 1, in the numbers that the grading kernels count in."""

from functools import cache
from typing import NamedTuple

import numpy as np

from videodehaze.core.color import MATRICES, Color
from videodehaze.core.grade import Grade
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import LEVEL_BITS, Number, f32, times
from videodehaze.core.kernels.vectors import prefer_wide_vectors

# Beyond TOE and SHOULDER, as shares of the range, luma goes on at ROLL_OFF of its slope until it stops at MARGIN.
TOE, SHOULDER, MARGIN, ROLL_OFF = 0.045, 0.95, 0.02, 0.3

# What 1 is in each map, and the range in which neither a product nor the step between two rows overflows.
GAIN_ONE, GAINS = 1 << 12, (-1.0, 6.9)
TINT_ONE, TINTS = 1 << 14, (-0.99, 0.99)
MIDDLE, MIDDLES = 128 << LEVEL_BITS, (-14_000, 18_000)
SLACK = 100.0  # A published method's gains pass those ranges. It counts in floats, and has this many times the room.
_UNBOUNDED = 1e7

# The maps and the lamp of a Grade; the `_coding`; and 1 as the kind of number to count in.
Recipe = tuple[np.ndarray, np.ndarray, np.ndarray, float, tuple[float, ...], Number]


class Grading(NamedTuple):
    """All are levels, but for the units."""

    toe: Number  # Where the two rolled-off lines cross zero.
    shoulder: Number
    darkest: Number
    brightest: Number
    lamp: Number  # Above black.
    middle: Number
    black: Number
    neutral: Number
    peak: Number
    unit: Number  # The levels in a code of the result...
    source_unit: Number  # ...and in one of the source.


def recipe_for(grade: Grade, source: Color, target: Color, is_bgr: bool) -> Recipe:
    coding, one = _coding(source.bit_depth, target, is_bgr, grade.lamp is None)
    return grade.lines, grade.color_gain, grade.tints, SLACK if grade.lamp is None else grade.lamp, coding, one


@cache
def _coding(source_depth: int, color: Color, is_bgr: bool, is_clipped: bool) -> tuple[tuple[float, ...], Number]:
    unit, source_unit = (2.0 ** (LEVEL_BITS + 8 - depth) for depth in (color.bit_depth, source_depth))
    black, span, peak = color.black * unit, color.luma_span * unit, color.peak * unit
    red, blue = MATRICES[color.matrix]
    to_chroma = color.chroma_span / color.luma_span / 2
    u, v = (1.0, 1.0) if is_bgr else (to_chroma / (1 - blue), to_chroma / (1 - red))
    if is_clipped:  # Blue, green and red are each clipped later.
        ends = -_UNBOUNDED, _UNBOUNDED, *((-_UNBOUNDED, _UNBOUNDED) if is_bgr else (0.0, peak))
    else:
        toe, shoulder = ((black + span * share) * (1 - ROLL_OFF) for share in (TOE, SHOULDER))
        ends = toe, shoulder, black + span * MARGIN, black + span * (1 - MARGIN)
    numbers = *ends, black, span, color.neutral * unit, peak, unit, source_unit, u, v, SLACK if is_clipped else 1.0
    return numbers, np.int16(1) if color.bit_depth == 8 and not is_clipped else np.float32(1)


@kernel
def to_levels(recipe: Recipe) -> tuple[np.ndarray, np.ndarray, np.ndarray, Grading]:
    """Return the maps, held to what the numbers can carry, and the rest."""
    prefer_wide_vectors()
    lines, color_gain, tints, lamp, coding, one = recipe
    toe, shoulder, darkest, brightest, black, span, neutral, peak, unit, source_unit, u, v, slack = coding
    fine, gains = np.empty(lines.shape, np.float32), np.empty(color_gain.shape, np.float32)
    coarse, room = np.empty(tints.shape, np.float32), f32(slack)
    old, new = lines.reshape(2, -1), fine.reshape(2, -1)
    for i in range(old.shape[1]):
        middle = f32(black) + old[1, i] * f32(span) + old[0, i] * f32(MIDDLE - black)
        new[0, i], new[1, i] = _within(old[0, i], GAINS, room, GAIN_ONE), _within(middle, MIDDLES, room, 1)
    old, new = color_gain.reshape(1, -1), gains.reshape(1, -1)
    for i in range(old.shape[1]):
        new[0, i] = _within(old[0, i] - f32(1), GAINS, room, GAIN_ONE)
    old, new = tints.reshape(4, -1), coarse.reshape(4, -1)
    for index, scale in (0, f32(u)), (1, f32(v)):
        for i in range(old.shape[1]):
            new[index, i] = _within(old[index, i] * scale, TINTS, room, TINT_ONE)
            new[index + 2, i] = _within((old[index, i] + old[index + 2, i]) * scale, TINTS, room, TINT_ONE)
    how = Grading(
        times(one, toe),
        times(one, shoulder),
        times(one, darkest),
        times(one, brightest),
        times(one, span * lamp),
        times(one, MIDDLE),
        times(one, black),
        times(one, neutral),
        times(one, peak),
        times(one, unit),
        times(one, source_unit),
    )
    return fine, gains, coarse, how


@inline
def _within(value: f32, bounds: tuple[float, float], room: f32, one: int) -> f32:
    return min(max(value, f32(bounds[0]) * room), f32(bounds[1]) * room) * f32(one)
