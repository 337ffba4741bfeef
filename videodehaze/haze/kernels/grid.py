"""Bilinear upsampling of small maps inside a kernel, one row at a time.

Two rows of each map are held stretched to full width; a pixel blends them. No full-size map is ever made.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.jit import inline

LANES = 16

# The maps, the first pixel of each stretch between two map columns, that pixel's place in the stretch, the two held rows
# of every map, and which map rows they are.
Grid = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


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
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        builder.store(ramp, builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer()), align=4)

    return types.void(row, types.intp, types.float32, types.float32), generate


@inline
def open_grid(maps: np.ndarray, width: int) -> Grid:
    """Prepare `maps` (count, rows, columns) for an image `width` pixels wide."""
    count, _, columns = maps.shape
    starts = np.empty(columns, np.int64)
    phases = np.empty(columns, np.float32)
    for column in range(columns):
        starts[column] = ((2 * column + 1) * width + columns - 1) // (2 * columns)
        phases[column] = ((2 * starts[column] + 1) * columns - (2 * column + 1) * width) / (2 * width)
    # The last ramp of a row runs over its end, into the padding.
    held = np.zeros((count, 2, (width // LANES + 2) * LANES), np.float32)
    return maps, starts, phases, held, np.full(2, -1, np.int64)


@inline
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
def seek(grid: Grid, y: int, height: int, width: int) -> np.float32:
    """Hold the two map rows around image row `y`; return the weight to give to `sample`."""
    maps, starts, phases, held, which = grid
    rows = maps.shape[1]
    place = min(max((y + 0.5) * rows / height - 0.5, 0.0), rows - 1.0)
    upper = int(place)
    for row in range(upper, min(upper + 2, rows)):
        if which[row & 1] != row:
            which[row & 1] = row
            for index in range(len(maps)):
                _stretch(maps[index, row], starts, phases, width, held[index, row & 1])
    return np.float32(1 - (place - upper) if upper & 1 else place - upper)


@inline
def sample(grid: Grid, index: int, x: int, weight: np.float32) -> np.float32:
    even = grid[3][index, 0, x]
    return even + weight * (grid[3][index, 1, x] - even)
