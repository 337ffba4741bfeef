"""Guided upsampling and recovery for a Grade, fused.

`fine` holds a line for luma, as its gain and its value at MIDDLE; the result is rolled off before black and white.
`gains` holds the gain for colour, less 1, and `tints` the haze's chroma for each unit of luma, before and after.
Chroma that the tint does not explain belongs to the scene and gets the gain; the rest follows the new luma. So no
colour offset is interpolated, and none can bleed across an edge.
"""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.bands import Bands, first_row, next_row
from videodehaze.core.kernels.fixed import Number, high, least, minus, most, plus, times, to_code
from videodehaze.core.kernels.grid import Grid, Rows, open_grid, sample, seek
from videodehaze.core.kernels.levels import ROLL_OFF, Grading, Recipe, to_levels
from videodehaze.core.kernels.planes import Plane, Planes, luma_beside_chroma, prefetch, prefetch_packed, row_of
from videodehaze.core.kernels.vectors import (
    BYTES,
    FLOATS,
    aligned,
    item,
    lanes,
    load,
    load_halved,
    load_packed,
    store,
    store_packed,
    within,
)

_COLOR_ROWS, _SMALL_FRAME = 80, 128  # In rows of chroma.
ROWS_OF_A_LINE = 7  # In a frame this many times as tall as its lines, two rows of luma share them.
_ROLL_OFF = round(ROLL_OFF * 65536)
_BLUE, _GREEN, _RED = (round(share * 8192) for share in (0.114, 0.587, 0.299))
_BLUE_IN_GREEN, _RED_IN_GREEN = round(0.114 / 0.587 * 32768), round(0.299 / 0.587 * 32768)


@inline
def _line(fine: Grid, rows: Rows, x: int) -> tuple[Number, Number]:
    return sample(fine, rows, 0, x), sample(fine, rows, 1, x)


@inline
def _new_luma(line: tuple[Number, Number], luma: Number, how: Grading) -> Number:
    straight = plus(high(times(minus(luma, how.middle), 16), line[0]), line[1])
    rolled = high(straight, _ROLL_OFF)
    # Neither bound passes the input, so a gain of 1 changes nothing and the result cannot leave the range.
    floor = least(most(plus(rolled, how.toe), how.darkest), luma)
    ceiling = most(least(plus(rolled, how.shoulder), how.brightest), luma)
    return least(most(straight, floor), ceiling)


@inline
def _chroma_change(
    chroma: Number, before: Number, after: Number, colors: np.ndarray, which: int, x: int, room: Number, how: Grading
) -> Number:
    like, length = item(colors, 0), colors.shape[1]
    gain, old_tint = load(colors, x, like), load(colors, (1 + which) * length + x, like)
    old_tinge, new_tinge = (
        high(times(before, 4), old_tint),
        high(times(after, 4), load(colors, (3 + which) * length + x, like)),
    )
    # The limit is far above any room. It keeps LLVM from merging the last step into a product of 32 bits.
    gained = times(least(high(times(minus(chroma, old_tinge), 4), gain), most(high(how.lamp, 16384), 4095)), 4)
    return least(most(plus(gained, minus(new_tinge, old_tinge)), times(room, -1)), room)


@inline
def _blend_colors(grid: Grid, y: int, height: int, width: int, colors: np.ndarray, first: int, held: int) -> int:
    """Fill `colors` from row `first` on for this row, unless the `held` row's will do. Return the row that they are of.

    The maps are so smooth that in a large frame a few rows can share them.
    """
    shared = 1 + height // max(_COLOR_ROWS, 2 * grid[0].shape[1]) * (height >= _SMALL_FRAME)
    middle = min(y - y % shared + shared // 2, height - 1)
    if middle != held:
        rows = seek(grid, middle, height, width)
        for index in range(len(grid[0])):
            for x in range(0, width, lanes(item(colors, 0))):
                store(colors, (first + index) * colors.shape[1] + x, sample(grid, rows, index, x))
    return middle


@kernel
def _color_rows(gains: Grid, like: Number) -> np.ndarray:
    length = gains[3].shape[2]
    return aligned(5 * length, like).reshape(5, length)


@inline
def _levels(codes: np.ndarray, x: int, how: Grading) -> Number:
    return times(load(codes, x, how.unit), how.source_unit)


@inline
def _clipped_code(level: Number, how: Grading) -> Number:
    return to_code(level if lanes(how.unit) > FLOATS else least(most(level, 0), how.peak), how.unit)


@inline
def _grade_luma_row(source: Plane, target: Plane, fine: Grid, how: Grading, y: int) -> None:
    _, _, height, width = source
    rows = seek(fine, y, height, width)
    old, new = row_of(source, y), row_of(target, y)
    for start in range(0, width, lanes(how.unit)):
        x = within(start, width, how.unit)
        prefetch(old, x + 2 * source[1])
        prefetch(new, x + 2 * target[1])
        store(new, x, to_code(_new_luma(_line(fine, rows, x), _levels(old, x, how), how), how.unit))


@inline
def _grade_two_luma_rows(source: Plane, target: Plane, fine: Grid, how: Grading, y: int) -> None:
    """Both get the lines of the place between them. Fetching those is much of the work."""
    _, _, height, width = source
    rows = seek(fine, y + 0.5, height, width)
    old, new = row_of(source, y), row_of(target, y)
    for start in range(0, width, lanes(how.unit)):
        x = within(start, width, how.unit)
        prefetch(old, 2 * (x + source[1]))
        prefetch(new, 2 * (x + target[1]))
        line = _line(fine, rows, x)
        store(new, x, to_code(_new_luma(line, _levels(old, x, how), how), how.unit))
        store(new, x + target[1], to_code(_new_luma(line, _levels(old, x + source[1], how), how), how.unit))


@inline
def _grade_luma_rows(source: Plane, target: Plane, fine: Grid, how: Grading, top: int, bottom: int) -> None:
    if bottom - top == 2 and source[2] >= ROWS_OF_A_LINE * fine[0].shape[1]:
        _grade_two_luma_rows(source, target, fine, how, top)
    else:
        for row in range(top, bottom):
            _grade_luma_row(source, target, fine, how, row)


@kernel
def grade_luma(bands: Bands, source: Plane, target: Plane, recipe: Recipe) -> None:
    fine, _, _, how = to_levels(recipe)
    fine_grid, pairs = open_grid(fine, source[3], how.unit), (source[2] + 1) // 2
    y = first_row(bands, pairs)
    while y < pairs:
        _grade_luma_rows(source, target, fine_grid, how, y * source[2] // pairs, (y + 1) * source[2] // pairs)
        y = next_row(bands, pairs, y)


@kernel
def grade_yuv(bands: Bands, sources: Planes, targets: Planes, recipe: Recipe, luma_only: bool) -> None:
    """Each row of chroma follows its rows of luma, which are then still in the cache."""
    _, _, height, width = sources[1]
    fine, gains, tints, how = to_levels(recipe)
    fine_grid = open_grid(fine, sources[0][3], how.unit)
    gain_grid, tint_grid = open_grid(gains, width, how.unit), open_grid(tints, width, how.unit)
    old_luma, new_luma = aligned(width + BYTES, how.unit), aligned(width + BYTES, how.unit)
    is_halved = sources[0][3] == 2 * width
    y, colors, held_gain, held_tints = first_row(bands, height), _color_rows(gain_grid, how.unit), -1, -1
    while y < height:
        top, bottom = y * sources[0][2] // height, (y + 1) * sources[0][2] // height
        _grade_luma_rows(sources[0], targets[0], fine_grid, how, top, bottom)
        if luma_only:
            y = next_row(bands, height, y)
            continue
        old_y, new_y = row_of(sources[0], top), row_of(targets[0], top)
        if not is_halved:
            luma_beside_chroma(old_y, width, old_luma)
            luma_beside_chroma(new_y, width, new_luma)
        held_gain = _blend_colors(gain_grid, y, height, width, colors, 0, held_gain)
        held_tints = _blend_colors(tint_grid, y, height, width, colors, 1, held_tints)
        old_u, old_v = row_of(sources[1], y), row_of(sources[2], y)
        new_u, new_v = row_of(targets[1], y), row_of(targets[2], y)
        for start in range(0, width, lanes(how.unit)):
            x = within(start, width, how.unit)
            prefetch(old_u, x + 2 * sources[1][1])
            prefetch(old_v, x + 2 * sources[2][1])
            prefetch(new_u, x + 2 * targets[1][1])
            prefetch(new_v, x + 2 * targets[2][1])
            if is_halved:  # The usual case saves a pass.
                before, after = load_halved(old_y, 2 * x, how.unit), load_halved(new_y, 2 * x, how.unit)
            else:
                before, after = load(old_luma, x, how.unit), load(new_luma, x, how.unit)
            before, after = minus(times(before, how.source_unit), how.black), minus(times(after, how.unit), how.black)
            room = most(minus(how.lamp, before), 0)
            u, v = _levels(old_u, x, how), _levels(old_v, x, how)
            du = _chroma_change(minus(u, how.neutral), before, after, colors, 0, x, room, how)
            dv = _chroma_change(minus(v, how.neutral), before, after, colors, 1, x, room, how)
            store(new_u, x, _clipped_code(plus(u, du), how))
            store(new_v, x, _clipped_code(plus(v, dv), how))
        y = next_row(bands, height, y)


@kernel
def grade_bgr(bands: Bands, source: Plane, target: Plane, recipe: Recipe, luma_only: bool) -> None:
    """Chroma is blue and red minus luma here."""
    height, width = source[2], source[3] // 3
    fine, gains, tints, how = to_levels(recipe)
    fine_grid = open_grid(fine, width, how.unit)
    gain_grid, tint_grid = open_grid(gains, width, how.unit), open_grid(tints, width, how.unit)
    lamp = times(how.lamp, not luma_only)
    y, colors, held_gain, held_tints = first_row(bands, height), _color_rows(gain_grid, how.unit), -1, -1
    while y < height:
        fine_rows = seek(fine_grid, y, height, width)
        held_gain = _blend_colors(gain_grid, y, height, width, colors, 0, held_gain)
        held_tints = _blend_colors(tint_grid, y, height, width, colors, 1, held_tints)
        old, new = row_of(source, y), row_of(target, y)
        for start in range(0, width, lanes(how.unit)):
            x = within(start, width, how.unit)
            prefetch_packed(source, y + 1, x, how.unit)
            prefetch_packed(target, y + 1, x, how.unit)
            b, g, r = load_packed(old, 3 * x, how.unit)
            b, g, r = times(b, how.source_unit), times(g, how.source_unit), times(r, how.source_unit)
            before = plus(plus(high(times(b, 8), _BLUE), high(times(g, 8), _GREEN)), high(times(r, 8), _RED))
            after = _new_luma(_line(fine_grid, fine_rows, x), before, how)
            room, dy = most(minus(lamp, before), 0), minus(after, before)
            du = _chroma_change(minus(b, before), before, after, colors, 0, x, room, how)
            dv = _chroma_change(minus(r, before), before, after, colors, 1, x, room, how)
            g = minus(g, plus(high(times(du, 2), _BLUE_IN_GREEN), high(times(dv, 2), _RED_IN_GREEN)))
            b, g, r = plus(plus(b, du), dy), plus(g, dy), plus(plus(r, dv), dy)
            store_packed(new, 3 * x, _clipped_code(b, how), _clipped_code(g, how), _clipped_code(r, how))
        y = next_row(bands, height, y)
