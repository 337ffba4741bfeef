"""Bilinear upsampling of small maps inside a kernel, one row at a time.

Two rows of each map are held stretched to full width; a pixel blends them. No full-size map is ever made.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.haze.kernels.fixed import Number, high, minus, plus
from videodehaze.jit import inline, kernel

LANES = 16

# The maps, the first pixel of each stretch between two map columns, that pixel's place in the stretch, the two held
# rows of every map, and which map rows they are.
Grid = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]

# The nearer and the farther of the two held rows, and the weight of the farther, up to half of 65536.
Rows = tuple[int, int, np.float32]


@intrinsic
def _store_ramp(typing_context: Any, row: Any, x: Any, first: Any, step: Any) -> Any:
    """Do `row[x + i] = first + i * step` for i below LANES as one vector, which LLVM fits to the processor.

    A stretch is too short for the loop vectoriser, and looking up each pixel's column would be a gather.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)

        def spread(value: Any) -> Any:
            single = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(single, single, lane_zero)

        rise = builder.fmul(spread(arguments[3]), vector([float(lane) for lane in range(LANES)]), flags=["fast"])
        ramp = builder.fadd(spread(arguments[2]), rise, flags=["fast"])
        if isinstance(row.dtype, types.Integer):
            whole = builder.fptosi(ramp, ir.VectorType(ir.IntType(32), LANES))
            ramp = builder.trunc(whole, ir.VectorType(ir.IntType(16), LANES))
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        builder.store(ramp, builder.bitcast(builder.gep(data, [arguments[1]]), ramp.type.as_pointer()), align=2)

    return types.void(row, types.intp, types.float32, types.float32), generate


@kernel
def open_grid(maps: np.ndarray, width: int, like: Number) -> Grid:
    """Prepare `maps` (count, rows, columns) for an image `width` pixels wide, and for numbers `like` this one."""
    count, _, columns = maps.shape
    starts = np.empty(columns, np.int64)
    phases = np.empty(columns, np.float32)
    for column in range(columns):
        starts[column] = ((2 * column + 1) * width + columns - 1) // (2 * columns)
        phases[column] = ((2 * starts[column] + 1) * columns - (2 * column + 1) * width) / (2 * width)
    # The last ramp of a row runs over its end, into the padding.
    held = np.full((count, 2, (width // (2 * LANES) + 2) * 2 * LANES), like)
    return maps, starts, phases, held, np.full(2, -1, np.int64)


@kernel
def _stretch(knots: np.ndarray, starts: np.ndarray, phases: np.ndarray, width: int, row: np.ndarray) -> None:
    last = len(knots) - 1
    pace = np.float32(len(knots) / width)
    for x in range(0, starts[0], LANES):
        _store_ramp(row, x, knots[0], np.float32(0))
    if width <= LANES * len(knots):
        for column in range(last):
            rise = knots[column + 1] - knots[column]
            _store_ramp(row, starts[column], knots[column] + rise * phases[column], rise * pace)
    else:
        for column in range(last):
            rise = knots[column + 1] - knots[column]
            first, step = knots[column] + rise * phases[column], rise * pace
            for x in range(starts[column], starts[column + 1], LANES):
                _store_ramp(row, x, first, step)
                first += step * np.float32(LANES)
    for x in range(starts[last], width, LANES):
        _store_ramp(row, x, knots[last], np.float32(0))


@inline
def seek(grid: Grid, y: int, height: int, width: int) -> Rows:
    """Hold the two map rows around image row `y`."""
    maps, starts, phases, held, which = grid
    last = maps.shape[1] - 1
    place = min(max((y + 0.5) * (last + 1) / height - 0.5, 0.0), last)
    upper = int(place)
    for row in range(upper, min(upper + 1, last) + 1):
        if which[row & 1] != row:
            which[row & 1] = row
            for index in range(len(maps)):
                _stretch(maps[index, row], starts, phases, width, held[index, row & 1])
    near = int(place + 0.5)
    return near & 1, (near + (upper < last)) & 1, np.float32(min(abs(place - near) * 65536, 32767))


@inline
def sample(grid: Grid, rows: Rows, index: int, x: int) -> Number:
    near, far = grid[3][index, np.uint64(rows[0]), x], grid[3][index, np.uint64(rows[1]), x]
    return plus(near, high(minus(far, near), rows[2]))
