"""Guided upsampling of the transmission and inversion of the haze model, fused. The published methods end here.

`fine` holds the slope and offset of `t = slope * Y + offset`, and `light` the airlight of each plane or channel. All
are in codes. With `g = 1 + strength * (1 / t - 1)`, a sample becomes `exposure * (g * (I - A) + A)` above its zero.
"""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.kernels.bands import Bands, first_row, next_row
from videodehaze.haze.kernels.fixed import least, most
from videodehaze.haze.kernels.grid import Grid, Rows, open_grid, sample, seek
from videodehaze.haze.kernels.planes import Plane, Planes, luma_beside_chroma, prefetch_rows, row_of
from videodehaze.jit import inline, kernel


class Inversion(NamedTuple):
    t_min: np.float32
    t_max: np.float32
    strength: np.float32
    exposure: np.float32
    black: np.float32
    neutral: np.float32
    peak: np.float32


Recipe = tuple[np.ndarray, np.ndarray, Inversion]  # `fine`, `light` and the rest.


@inline
def _luma(blue: np.float32, green: np.float32, red: np.float32) -> np.float32:
    return np.float32(0.114) * blue + np.float32(0.587) * green + np.float32(0.299) * red


@inline
def _code(value: np.float32, peak: np.float32) -> np.int32:
    return np.int32(least(most(value + np.float32(0.5), 0), peak))


@inline
def _gain(fine: Grid, x: int, rows: Rows, luma: np.float32, how: Inversion) -> np.float32:
    t = least(most(sample(fine, rows, 0, x) * luma + sample(fine, rows, 1, x), how.t_min), how.t_max)
    return how.strength / t + (np.float32(1) - how.strength)


@inline
def _recover(value: np.float32, light: np.float32, gain: np.float32, zero: np.float32, how: Inversion) -> np.float32:
    return (gain * (value - light) + light - zero) * how.exposure + zero


@inline
def _invert_luma_row(source: Plane, target: Plane, fine: Grid, light: Grid, how: Inversion, y: int) -> None:
    _, _, height, width = source
    near, far = seek(fine, y, height, width), seek(light, y, height, width)
    prefetch_rows(source, y + 2, y + 3)
    prefetch_rows(target, y + 2, y + 3)
    old, new = row_of(source, y), row_of(target, y)
    for x in range(width):
        luma = np.float32(old[x])
        gain = _gain(fine, x, near, luma, how)
        new[x] = _code(_recover(luma, sample(light, far, 0, x), gain, how.black, how), how.peak)


@kernel
def invert_luma(bands: Bands, source: Plane, target: Plane, recipe: Recipe) -> None:
    (_, _, height, width), (fine, light, how) = source, recipe
    fine_grid, light_grid = open_grid(fine, width, how.peak), open_grid(light[:1], width, how.peak)
    y = first_row(bands, height)
    while y < height:
        _invert_luma_row(source, target, fine_grid, light_grid, how, y)
        y = next_row(bands, height, y)


@kernel
def invert_yuv(bands: Bands, sources: Planes, targets: Planes, recipe: Recipe) -> None:
    (_, _, full_height, full_width), (_, _, height, width), (fine, light, how) = sources[0], sources[1], recipe
    full_fine, full_light = open_grid(fine, full_width, how.peak), open_grid(light[:1], full_width, how.peak)
    fine_grid, light_grid = open_grid(fine, width, how.peak), open_grid(light[1:], width, how.peak)
    luma = np.empty(width, targets[0][0].dtype)
    y = first_row(bands, height)
    while y < height:
        top, bottom = y * full_height // height, (y + 1) * full_height // height
        for row in range(top, bottom):
            _invert_luma_row(sources[0], targets[0], full_fine, full_light, how, row)
        near, far = seek(fine_grid, y, height, width), seek(light_grid, y, height, width)
        luma_beside_chroma(row_of(sources[0], top), luma)
        old_u, old_v = row_of(sources[1], y), row_of(sources[2], y)
        new_u, new_v = row_of(targets[1], y), row_of(targets[2], y)
        for x in range(width):
            gain = _gain(fine_grid, x, near, np.float32(luma[x]), how)
            u = _recover(np.float32(old_u[x]), sample(light_grid, far, 0, x), gain, how.neutral, how)
            v = _recover(np.float32(old_v[x]), sample(light_grid, far, 1, x), gain, how.neutral, how)
            new_u[x], new_v[x] = _code(u, how.peak), _code(v, how.peak)
        y = next_row(bands, height, y)


@kernel
def invert_bgr(bands: Bands, source: Plane, target: Plane, recipe: Recipe, luma_only: bool) -> None:
    height, width, (fine, light, how) = source[2], source[3] // 3, recipe
    fine_grid, light_grid = open_grid(fine, width, how.peak), open_grid(light, width, how.peak)
    y = first_row(bands, height)
    while y < height:
        near, far = seek(fine_grid, y, height, width), seek(light_grid, y, height, width)
        prefetch_rows(source, y + 2, y + 3)
        prefetch_rows(target, y + 2, y + 3)
        old, new = row_of(source, y), row_of(target, y)
        for x in range(width):
            b, g, r = np.float32(old[3 * x]), np.float32(old[3 * x + 1]), np.float32(old[3 * x + 2])
            luma = _luma(b, g, r)
            gain = _gain(fine_grid, x, near, luma, how)
            blue = _recover(b, sample(light_grid, far, 0, x), gain, how.black, how)
            green = _recover(g, sample(light_grid, far, 1, x), gain, how.black, how)
            red = _recover(r, sample(light_grid, far, 2, x), gain, how.black, how)
            if luma_only:
                shift = _luma(blue, green, red) - luma
                blue, green, red = b + shift, g + shift, r + shift
            new[3 * x] = _code(blue, how.peak)
            new[3 * x + 1] = _code(green, how.peak)
            new[3 * x + 2] = _code(red, how.peak)
        y = next_row(bands, height, y)
