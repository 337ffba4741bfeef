"""Find aerial perspective: a black level that climbs steadily across the frame, where objects would make it jump."""

import numpy as np

from videodehaze.haze.auto.blocks import HIGH, LOW
from videodehaze.haze.auto.smallmaps import ONE, ZERO, blur, f32, ramp, spread
from videodehaze.jit import inline, kernel

_LAG = 2  # In blocks.


@kernel
def measure_climb(blocks: np.ndarray, light: f32) -> tuple[f32, f32]:
    """Return the share of the frame in which the black level climbs, and how far contrast fades as it does.

    Each is summed over the two directions. Shading makes the second negative: more light brings more contrast.
    """
    _, rows, columns = blocks.shape
    floor, spans = spread(blocks[LOW], 1, -1), np.empty((2, rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            floor[row, column] = min(floor[row, column] / light, ONE)
            spans[0, row, column] = spans[1, row, column] = (
                blocks[HIGH, row, column] - blocks[LOW, row, column]
            ) / light
    blur(spans[1:], 1)
    floors, own, around = floor.reshape(-1), spans[0].reshape(-1), spans[1].reshape(-1)
    climbing, fading = _count(floors, own, around, _LAG * columns, 0, len(floors))
    down = ONE / f32(max(rows - 2 * _LAG, 1) * columns)
    climbing, fading, across = climbing * down, fading * down, ONE / f32(rows * max(columns - 2 * _LAG, 1))
    for row in range(rows):
        more = _count(floors, own, around, _LAG, row * columns, (row + 1) * columns)
        climbing, fading = climbing + more[0] * across, fading + more[1] * across
    return climbing, fading


@inline
def _count(floor: np.ndarray, own: np.ndarray, around: np.ndarray, lag: int, start: int, stop: int) -> tuple[f32, f32]:
    climbing = fading = ZERO
    for i in range(start + lag, stop - lag):
        before, here, after = np.uint64(i - lag), np.uint64(i), np.uint64(i + lag)
        first, second = floor[here] - floor[before], floor[after] - floor[here]
        sign = ONE if first > 0 else -ONE
        least, most = max(min(sign * first, sign * second), ZERO), max(abs(first), abs(second))
        steady = least * ramp(least / (most + f32(1e-3)), 0.2, 0.5)
        weight = ramp(steady, 0.01, 0.05) * ramp(own[here], 0.02, 0.08)
        climbing += weight
        fading += weight * min(max(sign * (around[before] - around[after]) * f32(1 / 0.06), -ONE), ONE)
    return climbing, fading
