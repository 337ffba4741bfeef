"""Find how the picture has moved since the last frame, and carry maps along with it.

Maps are held as (CELLS, CELLS, FLOATS), so that one vector holds all the maps of a cell.
"""

import numpy as np

from videodehaze.core.auto.outputs import AIRLIGHT, CELLS
from videodehaze.core.auto.sampling import bilinear
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, Number, f32
from videodehaze.core.kernels.vectors import FLOATS, load, splat, store

_KNOTS = CELLS // 2  # Along each side of the flow.
_FAINTEST = f32((0.6 / 255) ** 2)  # A squared slope below this is noise, and shows no motion.
_STRONG = f32(0.03**2)  # Above this it counts no more, or a dashboard would hold the fog still.
_NEAR_AIRLIGHT, _SLIGHT = f32(0.15**2), f32(0.012**2)
_FARTHEST = f32(CELLS / 4)


@kernel
def carry(previous: np.ndarray, current: np.ndarray, flow: np.ndarray, maps: np.ndarray, is_steady: bool) -> np.ndarray:
    """Return `maps` (any, CELLS, CELLS, FLOATS) moved from the previous picture to this one, or changed in place.

    `flow` (2, CELLS / 2, CELLS / 2) says where each place was, in cells. It comes as a guess, and is corrected.
    In a steady view it is left alone, so that what passes through drags no map along.
    """
    if not is_steady:
        for _ in range(2):
            _refine_flow(previous, current, flow)
        maps = _warped(maps, flow)
    _follow_brightness(previous, current, flow, maps)
    return maps


@kernel
def _warped(maps: np.ndarray, flow: np.ndarray) -> np.ndarray:
    warped = np.empty(maps.shape, np.float32)
    for row in range(CELLS):
        for column in range(CELLS):
            y, x = origin(flow, row, column)
            for index in range(len(maps)):
                store(warped, ((index * CELLS + row) * CELLS + column) * FLOATS, _cubic(maps, index, y, x))
    return warped


@kernel
def _follow_brightness(previous: np.ndarray, current: np.ndarray, flow: np.ndarray, maps: np.ndarray) -> None:
    """Flow cannot see smooth fog move or brighten, and the gain would turn a stale airlight into a dark blotch."""
    sums = np.zeros((_KNOTS, _KNOTS, FLOATS), np.float32)
    for row in range(CELLS):
        for column in range(CELLS):
            y, x = origin(flow, row, column)
            change = current[row, column] - bilinear(previous, y, x)
            depth = maps[0, row, column, AIRLIGHT] - current[row, column]
            weight = _NEAR_AIRLIGHT * _SLIGHT / ((_NEAR_AIRLIGHT + depth * depth) * (_SLIGHT + change * change))
            sums[row // 2, column // 2, 0] += weight * weight * change
            sums[row // 2, column // 2, 1] += weight * weight
    _spread(sums, f32(0.2))
    changes = np.empty((_KNOTS, _KNOTS), np.float32)
    for row in range(_KNOTS):
        for column in range(_KNOTS):
            changes[row, column] = sums[row, column, 0] / (sums[row, column, 1] + f32(0.15))
    for row in range(CELLS):
        for column in range(CELLS):
            change = bilinear(changes, f32(0.5) * f32(row) - f32(0.25), f32(0.5) * f32(column) - f32(0.25))
            for index in range(len(maps)):
                maps[index, row, column, AIRLIGHT] += change


@inline
def origin(flow: np.ndarray, row: int, column: int) -> tuple[f32, f32]:
    """Return where a cell was in the previous picture."""
    return f32(row) + flow[0, row // 2, column // 2], f32(column) + flow[1, row // 2, column // 2]


@kernel
def _refine_flow(previous: np.ndarray, current: np.ndarray, flow: np.ndarray) -> None:
    """One step of Lucas and Kanade's method, with each window's change of brightness left out."""
    sums = np.zeros((_KNOTS, _KNOTS, FLOATS), np.float32)
    for row in range(1, CELLS - 1):
        for column in range(1, CELLS - 1):
            y, x = origin(flow, row, column)
            down, across = y - f32(row), x - f32(column)
            if not (0 <= y <= CELLS - 1 and 0 <= x <= CELLS - 1):
                continue
            gy = f32(0.5) * (current[row + 1, column] - current[row - 1, column])
            gx = f32(0.5) * (current[row, column + 1] - current[row, column - 1])
            error = current[row, column] - bilinear(previous, y, x)
            weight, error = _STRONG / (_STRONG + gy * gy + gx * gx + error * error), error + gy * down + gx * across
            for lane, term in enumerate((ONE, gy, gx, error, gy * gy, gy * gx, gx * gx, gy * error, gx * error)):
                sums[row // 2, column // 2, lane] += weight * term
    _spread(sums, f32(0.6))
    for row in range(_KNOTS):
        for column in range(_KNOTS):
            s = sums[row, column]
            each = ONE / (s[0] + f32(1e-6))
            gy, gx, error = s[1] * each, s[2] * each, s[3] * each
            yy, yx, xx = s[4] * each - gy * gy + _FAINTEST, s[5] * each - gy * gx, s[6] * each - gx * gx + _FAINTEST
            ye, xe, scale = s[7] * each - gy * error, s[8] * each - gx * error, ONE / (yy * xx - yx * yx)
            flow[0, row, column] = min(max((xx * ye - yx * xe) * scale, -_FARTHEST), _FARTHEST)
            flow[1, row, column] = min(max((yy * xe - yx * ye) * scale, -_FARTHEST), _FARTHEST)


@inline
def _spread(sums: np.ndarray, decay: f32) -> None:
    """Blur with a window whose tails never end, so that places without detail move with the nearest that has some."""
    for along, between in (FLOATS, _KNOTS * FLOATS), (_KNOTS * FLOATS, FLOATS):
        for first, step in (0, along), ((_KNOTS - 1) * along, -along):
            for place in range(1, _KNOTS):
                for line in range(_KNOTS):
                    at = first + place * step + line * between
                    here = load(sums, at, ZERO)
                    store(sums, at, here + (load(sums, at - step, ZERO) - here) * decay)


@inline
def _cubic(maps: np.ndarray, index: int, y: f32, x: f32) -> Number:
    """Bilinear weights would blur the maps a little more with every frame."""
    y, x = min(max(y, ZERO), f32(CELLS - 1)), min(max(x, ZERO), f32(CELLS - 1))
    top, left, total = int(y), int(x), splat(ZERO)
    tall, wide = _catmull_rom(y - f32(top)), _catmull_rom(x - f32(left))
    for i in range(4):
        start, line = (index * CELLS + min(max(top + i - 1, 0), CELLS - 1)) * CELLS, splat(ZERO)
        for j in range(4):
            line = line + load(maps, (start + min(max(left + j - 1, 0), CELLS - 1)) * FLOATS, ZERO) * wide[j]
        total = total + line * tall[i]
    return total


@inline
def _catmull_rom(t: f32) -> tuple[f32, f32, f32, f32]:
    s = ONE - t
    before, after = f32(-0.5) * t * s * s, f32(-0.5) * t * t * s
    return before, s - f32(2) * before + after, t + before - f32(2) * after, after
