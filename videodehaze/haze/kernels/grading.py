"""Guided upsampling and recovery for `auto`, fused.

`fine` holds a gain and an offset, in codes: luma becomes `gain * Y + offset`, rolled off before black and white.
`coarse` holds a gain for colour, and the haze's chroma for each unit of luma (its tint). Chroma that the tint does not
explain belongs to the scene and gets the gain; the rest follows the new luma, less the cast that is to be taken out.
So no colour offset is interpolated, and none can bleed across an edge.
"""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.kernels.grid import Grid, open_grid, sample, seek
from videodehaze.haze.kernels.planes import Plane, row_of
from videodehaze.haze.kernels.samples import HALF, bt601_luma, clamp, luma_beside_chroma, to_code
from videodehaze.jit import inline, kernel

# Beyond TOE and SHOULDER, as shares of the range, luma goes on at ROLL_OFF of its slope until it stops at MARGIN.
TOE, SHOULDER, MARGIN = 0.07, 0.9, 0.02
ROLL_OFF = np.float32(0.3)
# Taking the haze's tint out of a white lamp would turn it blue, so colour is left alone from LAMP_FADE above the airlight.
LAMP_FADE, DIMMEST_LAMP = 0.12, 0.8


class Grading(NamedTuple):
    toe: np.float32
    shoulder: np.float32
    darkest: np.float32
    brightest: np.float32
    lamp: np.float32
    lamp_fade: np.float32
    cast_u: np.float32
    cast_v: np.float32
    black: np.float32
    neutral: np.float32
    peak: np.float32


@inline
def _new_luma(fine: Grid, x: int, weight: np.float32, luma: np.float32, how: Grading) -> np.float32:
    straight = sample(fine, 0, x, weight) * luma + sample(fine, 1, x, weight)
    # Neither bound passes the input, so a gain of 1 changes nothing and the result cannot leave the range.
    low = clamp(how.toe + ROLL_OFF * (straight - how.toe), how.darkest, luma)
    high = -clamp(-how.shoulder - ROLL_OFF * (straight - how.shoulder), -how.brightest, -luma)
    return clamp(straight, low, high)


@inline
def _new_chroma(
    chroma: np.float32,
    before: np.float32,
    after: np.float32,
    gain: np.float32,
    tint: np.float32,
    cast: np.float32,
    how: Grading,
) -> np.float32:
    share = clamp((how.lamp - how.black - before) * how.lamp_fade, np.float32(0), np.float32(1))
    return chroma + share * (gain * (chroma - tint * before) + (tint - cast) * after - chroma)


@kernel
def grade_luma(
    source: Plane, target: Plane, fine: np.ndarray, coarse: np.ndarray, how: Grading, start: int, stop: int
) -> None:
    _, _, height, width = source
    grid = open_grid(fine, width)
    for y in range(start, stop):
        weight = seek(grid, y, height, width)
        old, new = row_of(source, y), row_of(target, y)
        for x in range(width):
            new[x] = np.int32(_new_luma(grid, x, weight, np.float32(old[x]), how) + HALF)


@kernel
def grade_chroma(
    sources: tuple[Plane, Plane, Plane],
    targets: tuple[Plane, Plane, Plane],
    fine: np.ndarray,
    coarse: np.ndarray,
    how: Grading,
    start: int,
    stop: int,
) -> None:
    """Needs the new luma of the same rows."""
    _, _, height, width = sources[1]
    grid = open_grid(coarse, width)
    old_luma, new_luma = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(start, stop):
        weight = seek(grid, y, height, width)
        luma_beside_chroma(row_of(sources[0], y * sources[0][2] // height), old_luma)
        luma_beside_chroma(row_of(targets[0], y * sources[0][2] // height), new_luma)
        old_u, old_v = row_of(sources[1], y), row_of(sources[2], y)
        new_u, new_v = row_of(targets[1], y), row_of(targets[2], y)
        for x in range(width):
            before, after, gain = old_luma[x] - how.black, new_luma[x] - how.black, sample(grid, 0, x, weight)
            u, v = np.float32(old_u[x]) - how.neutral, np.float32(old_v[x]) - how.neutral
            u = _new_chroma(u, before, after, gain, sample(grid, 1, x, weight), how.cast_u, how)
            v = _new_chroma(v, before, after, gain, sample(grid, 2, x, weight), how.cast_v, how)
            new_u[x], new_v[x] = to_code(u + how.neutral, how.peak), to_code(v + how.neutral, how.peak)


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
    fine_grid, grid = open_grid(fine, width), open_grid(coarse, width)
    for y in range(start, stop):
        near, far = seek(fine_grid, y, height, width), seek(grid, y, height, width)
        old, new = row_of(source, y), row_of(target, y)
        for x in range(width):
            blue, green, red = np.float32(old[3 * x]), np.float32(old[3 * x + 1]), np.float32(old[3 * x + 2])
            before = bt601_luma(blue, green, red)
            after = _new_luma(fine_grid, x, near, before, how)
            u, v = blue - before, red - before
            if not luma_only:
                gain = sample(grid, 0, x, far)
                u = _new_chroma(u, before, after, gain, sample(grid, 1, x, far), how.cast_u, how)
                v = _new_chroma(v, before, after, gain, sample(grid, 2, x, far), how.cast_v, how)
            new[3 * x] = to_code(after + u, how.peak)
            new[3 * x + 1] = to_code(after - np.float32(0.114 / 0.587) * u - np.float32(0.299 / 0.587) * v, how.peak)
            new[3 * x + 2] = to_code(after + v, how.peak)
