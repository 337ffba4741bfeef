"""Guided upsampling of the transmission and inversion of the haze model, fused. The published methods end here.

`fine` holds the slope and offset of `t = slope * Y + offset`, and `light` the airlight of each plane or channel. All
are in codes. With `g = 1 + strength * (1 / t - 1)`, a sample becomes `exposure * (g * (I - A) + A)` above its zero.
"""

from typing import NamedTuple

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.bands import Bands, first_row, next_row
from videodehaze.core.kernels.fixed import Number, least, most
from videodehaze.core.kernels.grid import Grid, Rows, open_grid, sample, seek
from videodehaze.core.kernels.planes import Plane, Planes, luma_beside_chroma, prefetch, prefetch_packed, row_of
from videodehaze.core.kernels.vectors import BYTES, FLOATS, aligned, load, load_packed, store, store_packed, within


class Inversion(NamedTuple):
    t_min: np.float32
    t_max: np.float32
    strength: np.float32
    exposure: np.float32
    black: np.float32
    neutral: np.float32
    peak: np.float32


Recipe = tuple[np.ndarray, np.ndarray, Inversion]  # `fine`, `light` and the rest.


_FLOAT = np.float32(0)


@inline
def _luma(blue: Number, green: Number, red: Number) -> Number:
    return 0.114 * blue + 0.587 * green + 0.299 * red


@inline
def _code(value: Number, how: Inversion) -> Number:
    return least(most(value + 0.5, 0), how.peak)


@inline
def _gain(fine: Grid, x: int, rows: Rows, luma: Number, how: Inversion) -> Number:
    """Return `exposure * g`."""
    t = least(most(sample(fine, rows, 0, x) * luma + sample(fine, rows, 1, x), how.t_min), how.t_max)
    return how.exposure * how.strength / t + (how.exposure - how.exposure * how.strength)


@inline
def _recover(value: Number, light: Number, gain: Number, zero: np.float32, how: Inversion) -> Number:
    return gain * (value - light) + (light * how.exposure + (zero - zero * how.exposure))


@inline
def _invert_luma_row(source: Plane, target: Plane, fine: Grid, light: Grid, how: Inversion, y: int) -> None:
    _, _, height, width = source
    near, far = seek(fine, y, height, width), seek(light, y, height, width)
    old, new = row_of(source, y), row_of(target, y)
    for start in range(0, width, FLOATS):
        x = within(start, width, _FLOAT)
        prefetch(old, x + 2 * source[1])
        prefetch(new, x + 2 * target[1])
        luma = load(old, x, _FLOAT)
        gain = _gain(fine, x, near, luma, how)
        store(new, x, _code(_recover(luma, sample(light, far, 0, x), gain, how.black, how), how))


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
    luma = aligned(width + BYTES, _FLOAT)
    y = first_row(bands, height)
    while y < height:
        top, bottom = y * full_height // height, (y + 1) * full_height // height
        for row in range(top, bottom):
            _invert_luma_row(sources[0], targets[0], full_fine, full_light, how, row)
        near, far = seek(fine_grid, y, height, width), seek(light_grid, y, height, width)
        luma_beside_chroma(row_of(sources[0], top), width, luma)
        old_u, old_v = row_of(sources[1], y), row_of(sources[2], y)
        new_u, new_v = row_of(targets[1], y), row_of(targets[2], y)
        for start in range(0, width, FLOATS):
            x = within(start, width, _FLOAT)
            gain = _gain(fine_grid, x, near, load(luma, x, _FLOAT), how)
            u = _recover(load(old_u, x, _FLOAT), sample(light_grid, far, 0, x), gain, how.neutral, how)
            v = _recover(load(old_v, x, _FLOAT), sample(light_grid, far, 1, x), gain, how.neutral, how)
            store(new_u, x, _code(u, how))
            store(new_v, x, _code(v, how))
        y = next_row(bands, height, y)


@kernel
def invert_bgr(bands: Bands, source: Plane, target: Plane, recipe: Recipe, luma_only: bool) -> None:
    height, width, (fine, light, how) = source[2], source[3] // 3, recipe
    fine_grid, light_grid = open_grid(fine, width, how.peak), open_grid(light, width, how.peak)
    y = first_row(bands, height)
    while y < height:
        near, far = seek(fine_grid, y, height, width), seek(light_grid, y, height, width)
        old, new = row_of(source, y), row_of(target, y)
        for start in range(0, width, FLOATS):
            x = within(start, width, _FLOAT)
            prefetch_packed(source, y + 1, x, _FLOAT)
            prefetch_packed(target, y + 1, x, _FLOAT)
            b, g, r = load_packed(old, 3 * x, _FLOAT)
            luma = _luma(b, g, r)
            gain = _gain(fine_grid, x, near, luma, how)
            blue = _recover(b, sample(light_grid, far, 0, x), gain, how.black, how)
            green = _recover(g, sample(light_grid, far, 1, x), gain, how.black, how)
            red = _recover(r, sample(light_grid, far, 2, x), gain, how.black, how)
            if luma_only:
                shift = _luma(blue, green, red) - luma
                blue, green, red = b + shift, g + shift, r + shift
            store_packed(new, 3 * x, _code(blue, how), _code(green, how), _code(red, how))
        y = next_row(bands, height, y)
