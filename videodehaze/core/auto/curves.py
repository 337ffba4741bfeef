"""Take the haze off the thumbnail: undo the haze model, as far as black allows, and then raise the exposure.

`training/restoration.py` is a differentiable copy, so a change to these formulas needs new weights.
"""

import numpy as np

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.detail import (
    BASE_OFFSET,
    BASE_SLOPE,
    CLEAN_OFFSET,
    CLEAN_SLOPE,
    GRAIN,
    find_ridges,
    guided_lines,
)
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ZERO, Number, f32, least, most
from videodehaze.core.kernels.grid import open_grid, sample, seek
from videodehaze.core.kernels.vectors import FLOATS, load, root, store, within

BLACK = 0.04  # Nothing is darkened below this, where the full-size kernel begins to roll off.
DEEPEST = 0.9  # The share of its way to that black that a pixel may go...
KNEE = 0.6  # ...and the share of that from which it slows down.
WHITE, HEADROOM = 0.8, 0.3  # The exposure takes at most this share of the way to this white.
RIDGE_BOOST = 0.15  # Makes up for what a thumbnail's pixels blur away.
BRIGHT_FADE = 0.1  # Bright detail loses every boost over this last part of the way to that white.
PLAIN_COLOR_SHARE = 0.3  # Of the gain for colour, where there is no detail and so most of it is noise.
LAMP = 0.97  # Colour changes by no more than the way from luma to this, so that white lamps stay white.
_TINY = f32(1e-6)


def apply_curves(
    luma: np.ndarray, ridges: np.ndarray, lines: np.ndarray, maps: np.ndarray, numbers: tuple[float, float, float]
) -> np.ndarray:
    """Return the new luma, the gain for what is finer than its pixels, and the gain for colour.

    `numbers` are the share of the change that is made, how much more gain all detail gets, and the highest gain that
    the noise allows.
    """
    if (width := luma.shape[1]) >= FLOATS:
        return _apply(luma, ridges, width, lines, maps, numbers)
    luma, ridges = (np.pad(plane, [(0, 0), (0, FLOATS - width)]) for plane in (luma, ridges))  # A row holds a vector.
    return _apply(luma, ridges, width, lines, maps, numbers)[..., :width].copy()


@kernel
def _apply(
    luma: np.ndarray, ridges: np.ndarray, width: int, lines: np.ndarray, maps: np.ndarray, numbers: tuple[float, ...]
) -> np.ndarray:
    height, stride = luma.shape
    amount, boost, most_extra = f32(numbers[0]), f32(numbers[1]), f32(numbers[2] - 1)
    result = np.empty((3, height, stride), np.float32)
    curves, filters = open_grid(maps[: out.TINT_BLUE], width, ZERO), open_grid(lines, width, ZERO)
    for y in range(height):
        rows, filter_rows = seek(curves, y, height, width), seek(filters, y, height, width)
        for start in range(0, width, FLOATS):
            x = within(start, width, ZERO)
            at = y * stride + x
            level, ridge = load(luma, at, ZERO), load(ridges, at, ZERO)
            base = sample(filters, filter_rows, BASE_SLOPE, x) * (level - ridge) + sample(
                filters, filter_rows, BASE_OFFSET, x
            )
            light, tolerance = sample(curves, rows, out.AIRLIGHT, x), sample(curves, rows, out.TOLERANCE, x)
            asked, toe = sample(curves, rows, out.GAIN, x) - 1, sample(curves, rows, out.TOE, x)
            room, need = _room_and_need(asked, most(base - BLACK, _TINY), most(light - base, 0), tolerance, toe)
            extra = asked * room / root(room * room + need * need + _TINY * _TINY)  # The gain less 1.

            share = sample(filters, filter_rows, CLEAN_SLOPE, x)
            clean, ridge = share * level + sample(filters, filter_rows, CLEAN_OFFSET, x), share * ridge
            depth, limit = most(light - clean, 0), DEEPEST * most(clean - BLACK, _TINY)
            seen = depth / (depth + tolerance)
            veil = least(extra * depth * seen, (2 - KNEE) * limit)
            excess = most(veil - KNEE * limit, 0)
            slowed = excess / ((2 - 2 * KNEE) * limit)
            cleared, slope = clean - veil + 0.5 * excess * slowed, 1 + extra * seen * (2 - seen) * (1 - slowed)

            # Ridges do not count in the exposure, so a lamp is raised as much as what lies around it.
            around, more = most(cleared - slope * ridge, BLACK), sample(curves, rows, out.EXPOSURE, x) - 1
            headroom = HEADROOM * most(WHITE - around, 0)
            exposure = 1 + more * headroom / root(more * more * around * around + headroom * headroom + _TINY)
            color_gain = (1 + extra * seen * (PLAIN_COLOR_SHARE + (1 - PLAIN_COLOR_SHARE) * share)) * exposure
            store(result, 2 * luma.size + at, 1 + amount * least(color_gain - 1, most_extra))

            value, slope, detail = cleared * exposure, slope * exposure, RIDGE_BOOST * ridge
            if boost:
                detail = detail + boost * slope * share * (clean - base)
                detail = most(least(detail, 0.5 * most(1 - value, 0)), -0.5 * most(value - BLACK, 0))
                slope = slope * (1 + boost * least(8 * value, 1))
            # In bright fog a lamp's core could not follow its glow upwards.
            detail = least(detail, detail * least(most(WHITE - around * exposure, 0) * (1 / BRIGHT_FADE), 1))
            store(result, at, level + amount * (value - clean + detail))
            store(result, luma.size + at, 1 + amount * least(share * (slope - 1), most_extra))
    return result


@inline
def _room_and_need(
    asked: Number, height: Number, depth: Number, tolerance: Number, toe: Number
) -> tuple[Number, Number]:
    """The gain gives way where it needs more room than there is between the base and black."""
    return DEEPEST * height * height * (depth + tolerance), asked * depth * depth * (height + toe)


def gains_used(luma: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Return the haze model's gain at each pixel, as `apply_curves` finds it."""
    from videodehaze.core.opencv import cv2  # Here, so that `auto` runs without OpenCV.

    small = *maps[: out.EXPOSURE], *guided_lines(luma, GRAIN)[0][BASE_SLOPE:]
    light, gain, tolerance, toe, slope, offset = (cv2.resize(plane, luma.shape[::-1]) for plane in small)
    base, formula = slope * (luma - find_ridges(luma)) + offset, _room_and_need.__wrapped__  # type: ignore[attr-defined]
    room, need = formula(gain - 1, (base - BLACK).clip(_TINY), (light - base).clip(0), tolerance, toe)
    return 1 + (gain - 1).clip(0) * room / np.sqrt(room * room + need * need + _TINY * _TINY)
