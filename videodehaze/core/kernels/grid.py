"""Bilinear upsampling of small maps inside a kernel, one row at a time.

Two rows of each map are held stretched to full width; a pixel blends them. No full-size map is ever made.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import Number, high, minus, plus
from videodehaze.core.kernels.vectors import aligned, item, load, pointer, prefer_wide_vectors, repeated

LANES = 16
_PHASE, _FIRST, _STEP = range(3)  # Where a stretch's first pixel lies in it, its value, and the step to the next.

# The maps; the first pixel of each stretch between two map columns; its ramp; the two held rows of every map; and which
# map rows they are.
Grid = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]

# The nearer and the farther of the two held rows, and the weight of the farther, up to half of 65536.
Rows = tuple[int, int, np.float32]


def _ramp_writer(lanes: int) -> Any:
    """Make a function that does `row[x + i] = first + i * step`, for i below `lanes`, as one vector.

    LLVM fits the vector to the processor. A stretch is too short for the loop vectoriser, and looking up each pixel's
    column would be a gather.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        floats, ints, shorts = (ir.VectorType(kind, lanes) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(16)))

        first, step = (repeated(builder, value, lanes) for value in arguments[2:])
        rise = builder.fmul(step, floats([float(lane) for lane in range(lanes)]), flags=["fast"])
        ramp = builder.fadd(first, rise, flags=["fast"])
        if isinstance(signature.args[0].dtype, types.Integer):
            ramp = builder.trunc(builder.fptosi(ramp, ints), shorts)
        builder.store(ramp, pointer(context, builder, signature.args[0], arguments[0], arguments[1], lanes), align=2)

    def typed(typing_context: Any, row: Any, x: Any, first: Any, step: Any) -> Any:
        return types.void(row, types.intp, types.float32, types.float32), generate

    return intrinsic(typed)


_store_ramp, _store_short_ramp = _ramp_writer(LANES), _ramp_writer(LANES // 2)


@kernel
def open_grid(maps: np.ndarray, width: int, like: Number) -> Grid:
    """Prepare `maps` (count, rows, columns) for an image `width` pixels wide, and for numbers `like` this one."""
    count, _, columns = maps.shape
    starts = np.empty(columns, np.int64)
    ramps = np.empty((3, columns), np.float32)
    for column in range(columns):
        starts[column] = ((2 * column + 1) * width + columns - 1) // (2 * columns)
        ramps[_PHASE, column] = ((2 * starts[column] + 1) * columns - (2 * column + 1) * width) / (2 * width)
    # The last ramp of a row runs over its end, into the padding.
    length = (width // (2 * LANES) + 2) * 2 * LANES
    held = aligned(count * 2 * length, like).reshape(count, 2, length)
    return maps, starts, ramps, held, np.full(2, -1, np.int64)


@kernel
def _stretch(knots: np.ndarray, starts: np.ndarray, ramps: np.ndarray, width: int, row: np.ndarray) -> None:
    prefer_wide_vectors()
    last = len(knots) - 1
    pace = np.float32(len(knots) / width)
    for column in range(last):
        rise = knots[column + 1] - knots[column]
        ramps[_FIRST, column], ramps[_STEP, column] = knots[column] + rise * ramps[_PHASE, column], rise * pace
    for x in range(0, starts[0], LANES):
        _store_ramp(row, x, knots[0], np.float32(0))
    if width <= LANES // 2 * len(knots):
        for column in range(last):
            _store_short_ramp(row, starts[column], ramps[_FIRST, column], ramps[_STEP, column])
    elif width <= LANES * len(knots):
        for column in range(last):
            _store_ramp(row, starts[column], ramps[_FIRST, column], ramps[_STEP, column])
    else:
        for column in range(last):
            first, step = ramps[_FIRST, column], ramps[_STEP, column]
            for x in range(starts[column], starts[column + 1], LANES):
                _store_ramp(row, x, first, step)
                first += step * np.float32(LANES)
    for x in range(starts[last], width, LANES):
        _store_ramp(row, x, knots[last], np.float32(0))


@inline
def seek(grid: Grid, y: float, height: int, width: int) -> Rows:
    """Hold the two map rows around image row `y`."""
    maps, starts, ramps, held, which = grid
    last = maps.shape[1] - 1
    place = min(max((y + 0.5) * ((last + 1) / height) - 0.5, 0.0), last)
    upper = int(place)
    for row in range(upper, min(upper + 1, last) + 1):
        if which[row & 1] != row:
            which[row & 1] = row
            for index in range(len(maps)):
                _stretch(maps[index, row], starts, ramps, width, held[index, row & 1])
    near = int(place + 0.5)
    return near & 1, (near + (upper < last)) & 1, np.float32(min(abs(place - near) * 65536, 32767))


@inline
def sample_one(grid: Grid, rows: Rows, index: int, x: int) -> Number:
    near, far = grid[3][index, np.uint64(rows[0]), x], grid[3][index, np.uint64(rows[1]), x]
    return plus(near, high(minus(far, near), rows[2]))


@inline
def sample(grid: Grid, rows: Rows, index: int, x: int) -> Number:
    """Return a vector of one map's values, from pixel `x` on."""
    held = grid[3]
    start, like = 2 * index * held.shape[2] + x, item(held, 0)
    near, far = load(held, start + rows[0] * held.shape[2], like), load(held, start + rows[1] * held.shape[2], like)
    return plus(near, high(minus(far, near), rows[2]))
