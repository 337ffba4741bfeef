"""Take the haze off the thumbnail, by the tone curve that the maps give each place."""

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, ZERO, f32
from videodehaze.core.kernels.grid import open_grid, sample_one, seek
from videodehaze.core.kernels.vectors import prefer_wide_vectors

BEND = 0.8  # A bend is this wide, times the luma, times its distance from white.
STEEPEST_TO_WHITE = 3.5  # However much the fog is darkened, the curve rises in time to leave white lamps white.


@kernel
def apply_curves(luma: np.ndarray, detail: np.ndarray, maps: np.ndarray, most_gain: float, amount: float) -> np.ndarray:
    """Return the cleared thumbnail, and the gain for what is finer than its pixels. `detail` is `find_detail`'s."""
    prefer_wide_vectors()
    height, width = luma.shape
    result = np.empty((2, height, width), np.float32)
    curves, details = open_grid(maps[: out.COLOR_GAIN], width, ZERO), open_grid(detail, width, ZERO)
    for y in range(height):
        rows, detail_rows = seek(curves, y, height, width), seek(details, y, height, width)
        for x in range(width):
            level, share = luma[y, x], sample_one(details, detail_rows, 0, x)
            base = min(max(share * level + sample_one(details, detail_rows, 1, x), ZERO), ONE)
            pivot, slope = sample_one(curves, rows, out.PIVOT, x), sample_one(curves, rows, out.GAIN, x)
            toe, shoulder = sample_one(curves, rows, out.TOE, x), sample_one(curves, rows, out.SHOULDER, x)
            value, room = pivot * sample_one(curves, rows, out.EXPOSURE, x) + slope * (base - pivot), ONE - base
            bend = f32(BEND) * base * room + f32(1e-3)
            value, slope = _bend(value, slope, toe * base, toe, bend)
            value, slope = _bend(ONE - value, slope, shoulder * room, shoulder, bend)
            value = ONE - min(value, f32(STEEPEST_TO_WHITE) * room)
            result[0, y, x] = level + f32(amount) * (value - base)
            result[1, y, x] = ONE + f32(amount) * min(share * (slope - ONE), f32(most_gain) - ONE)
    return result


@inline
def _bend(value: f32, slope: f32, floor: f32, floor_slope: f32, width: f32) -> tuple[f32, f32]:
    """Return the greater of two lines, with the corner rounded off, and its slope."""
    share = min(max(f32(0.5) + f32(0.5) * (value - floor) / width, ZERO), ONE)
    return floor + share * (value - floor + width * (ONE - share)), floor_slope + share * (slope - floor_slope)
