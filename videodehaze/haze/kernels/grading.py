"""Guided upsampling and recovery for `auto`, fused.

`fine` holds a line for luma, as its gain and its value at MIDDLE; the result is rolled off before black and white.
`coarse` holds the gain for colour, less 1, and the haze's chroma for each unit of luma (its tint). Chroma that the tint
does not explain belongs to the scene and gets the gain; the rest follows the new luma, less the cast that is to be
taken out. So no colour offset is interpolated, and none can bleed across an edge.
"""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.kernels.fixed import LEVEL_BITS, Number, high, least, minus, most, plus, times, to_code, to_level
from videodehaze.haze.kernels.grid import Grid, Rows, open_grid, sample, seek
from videodehaze.haze.kernels.planes import Plane, luma_beside_chroma, prefetch_rows, row_of
from videodehaze.jit import inline, kernel

# Beyond TOE and SHOULDER, as shares of the range, luma goes on at ROLL_OFF of its slope until it stops at MARGIN.
TOE, SHOULDER, MARGIN, ROLL_OFF = 0.07, 0.9, 0.02, 0.3

# What 1 is in each map, and the range in which neither a product nor the step between two rows overflows.
GAIN_ONE, GAINS = 1 << 12, (-1.0, 6.9)
COLOR_ONE, COLOR_GAINS = 1 << 13, (-0.4, 3.5)
TINT_ONE, TINTS = 1 << 14, (-0.99, 0.99)
MIDDLE, MIDDLES = 128 << LEVEL_BITS, (-14_000, 18_000)

_ROLL_OFF = round(ROLL_OFF * 65536)
_BLUE, _GREEN, _RED = (round(share * 8192) for share in (0.114, 0.587, 0.299))
_BLUE_IN_GREEN, _RED_IN_GREEN = round(0.114 / 0.587 * 32768), round(0.299 / 0.587 * 32768)


class Grading(NamedTuple):
    """All are levels, but for `unit` and the casts, which are tints."""

    toe: Number  # Where the two rolled-off lines cross zero.
    shoulder: Number
    darkest: Number
    brightest: Number
    lamp: Number  # Above black. Colour changes by no more than luma is below this, or a white lamp would turn blue.
    middle: Number
    black: Number
    neutral: Number
    peak: Number
    cast_u: Number
    cast_v: Number
    unit: Number  # The levels in a code.


@inline
def _new_luma(fine: Grid, rows: Rows, x: int, luma: Number, how: Grading) -> Number:
    straight = plus(high(times(minus(luma, how.middle), 16), sample(fine, rows, 0, x)), sample(fine, rows, 1, x))
    rolled = high(straight, _ROLL_OFF)
    # Neither bound passes the input, so a gain of 1 changes nothing and the result cannot leave the range.
    floor = least(most(plus(rolled, how.toe), how.darkest), luma)
    ceiling = most(least(plus(rolled, how.shoulder), how.brightest), luma)
    return least(most(straight, floor), ceiling)


@inline
def _chroma_change(
    chroma: Number, before: Number, after: Number, gain: Number, tint: Number, cast: Number, room: Number
) -> Number:
    old_tinge, new_tinge = high(times(before, 4), tint), high(times(after, 4), minus(tint, cast))
    # The limit is far above any room. It keeps LLVM from merging the doubling into a product of 32 bits.
    gained = times(least(high(times(minus(chroma, old_tinge), 4), gain), 8191), 2)
    return least(most(plus(gained, minus(new_tinge, old_tinge)), times(room, -1)), room)


@inline
def _clipped_code(level: Number, how: Grading) -> np.int32:
    return to_code(least(most(level, 0), how.peak), how.unit)


@inline
def _grade_luma_rows(source: Plane, target: Plane, fine: Grid, how: Grading, start: int, stop: int) -> None:
    _, _, height, width = source
    for y in range(start, stop):
        prefetch_rows(source, y + 2, y + 3)
        prefetch_rows(target, y + 2, y + 3)
        rows = seek(fine, y, height, width)
        old, new = row_of(source, y), row_of(target, y)
        for x in range(width):
            new[x] = to_code(_new_luma(fine, rows, x, to_level(old[x], how.unit), how), how.unit)


@kernel
def grade_luma(
    source: Plane, target: Plane, fine: np.ndarray, coarse: np.ndarray, how: Grading, start: int, stop: int
) -> None:
    _grade_luma_rows(source, target, open_grid(fine, source[3], how.unit), how, start, stop)


@kernel
def grade_yuv(
    sources: tuple[Plane, Plane, Plane],
    targets: tuple[Plane, Plane, Plane],
    fine: np.ndarray,
    coarse: np.ndarray,
    how: Grading,
    start: int,
    stop: int,
) -> None:
    """`start` and `stop` count rows of chroma. Each follows its rows of luma, which are then still in the cache."""
    _, _, height, width = sources[1]
    fine_grid, grid = open_grid(fine, sources[0][3], how.unit), open_grid(coarse, width, how.unit)
    old_luma, new_luma = np.empty(width, targets[0][0].dtype), np.empty(width, targets[0][0].dtype)
    for y in range(start, stop):
        top, bottom = y * sources[0][2] // height, (y + 1) * sources[0][2] // height
        _grade_luma_rows(sources[0], targets[0], fine_grid, how, top, bottom)
        luma_beside_chroma(row_of(sources[0], top), old_luma)
        luma_beside_chroma(row_of(targets[0], top), new_luma)
        rows = seek(grid, y, height, width)
        old_u, old_v = row_of(sources[1], y), row_of(sources[2], y)
        new_u, new_v = row_of(targets[1], y), row_of(targets[2], y)
        for x in range(width):
            before = minus(to_level(old_luma[x], how.unit), how.black)
            after = minus(to_level(new_luma[x], how.unit), how.black)
            gain, room = sample(grid, rows, 0, x), most(minus(how.lamp, before), 0)
            u, v = to_level(old_u[x], how.unit), to_level(old_v[x], how.unit)
            du = _chroma_change(minus(u, how.neutral), before, after, gain, sample(grid, rows, 1, x), how.cast_u, room)
            dv = _chroma_change(minus(v, how.neutral), before, after, gain, sample(grid, rows, 2, x), how.cast_v, room)
            new_u[x], new_v[x] = _clipped_code(plus(u, du), how), _clipped_code(plus(v, dv), how)


@kernel
def grade_bgr(
    source: Plane,
    target: Plane,
    fine: np.ndarray,
    coarse: np.ndarray,
    how: Grading,
    luma_only: bool,
    start: int,
    stop: int,
) -> None:
    """Chroma is blue and red minus luma here."""
    height, width = source[2], source[3] // 3
    fine_grid, grid = open_grid(fine, width, how.unit), open_grid(coarse, width, how.unit)
    lamp = times(how.lamp, not luma_only)
    for y in range(start, stop):
        prefetch_rows(source, y + 1, y + 2)
        prefetch_rows(target, y + 1, y + 2)
        fine_rows, rows = seek(fine_grid, y, height, width), seek(grid, y, height, width)
        old, new = row_of(source, y), row_of(target, y)
        for x in range(width):
            b, g = to_level(old[3 * x], how.unit), to_level(old[3 * x + 1], how.unit)
            r = to_level(old[3 * x + 2], how.unit)
            before = plus(plus(high(times(b, 8), _BLUE), high(times(g, 8), _GREEN)), high(times(r, 8), _RED))
            after = _new_luma(fine_grid, fine_rows, x, before, how)
            gain, room, dy = sample(grid, rows, 0, x), most(minus(lamp, before), 0), minus(after, before)
            du = _chroma_change(minus(b, before), before, after, gain, sample(grid, rows, 1, x), how.cast_u, room)
            dv = _chroma_change(minus(r, before), before, after, gain, sample(grid, rows, 2, x), how.cast_v, room)
            g = minus(g, plus(high(times(du, 2), _BLUE_IN_GREEN), high(times(dv, 2), _RED_IN_GREEN)))
            new[3 * x] = _clipped_code(plus(plus(b, du), dy), how)
            new[3 * x + 1] = _clipped_code(plus(g, dy), how)
            new[3 * x + 2] = _clipped_code(plus(plus(r, dv), dy), how)
