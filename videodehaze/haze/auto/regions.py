"""Judge haze region by region, on about 60 cells along the long side.

The veil and the base are kept as lines in luma, as a guided filter makes them. A line follows the outline of whatever
moves through its cell, so it can be smoothed in time without leaving a trail.
"""

import numpy as np

from videodehaze.haze.auto.blocks import BLUE, LOW, MEAN, RED
from videodehaze.haze.auto.light import green_tint
from videodehaze.haze.auto.smallmaps import ONE, ZERO, blur, f32, pad, ramp, spread
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.haze.auto.verdict import Verdict
from videodehaze.jit import kernel

ALONG = 60
_REACH = 4  # The guided filter's radius, in cells.

# The maps of a region. DETAIL goes from 0 where it is flat to 1 where there is something to see.
# CONTRAST is the deviation of its texture, leaving out lone outlines.
VEIL_SLOPE, VEIL_OFFSET, BASE_SLOPE, BASE_OFFSET, CONTRAST, DETAIL, LEVEL = range(7)
_MAPS = 7
# The maps of the surroundings, on blocks.
LIGHT, TINT_BLUE, TINT_RED = range(3)


@kernel
def patch_radius(luma: np.ndarray) -> int:
    return round(max(luma.shape) / ALONG)


@kernel
def _darkest_channel(bgr: np.ndarray, luma: np.ndarray, verdict: Verdict) -> np.ndarray:
    """Return, in 8 bits, the most luma that haze of the airlight's tint can have added to each pixel."""
    blue, red = verdict.tint_blue * verdict.tinted, verdict.tint_red * verdict.tinted
    green = green_tint(blue, red)
    dark = np.empty(luma.shape, np.uint8)
    planes, levels, out = bgr.reshape(3, -1), luma.reshape(-1), dark.reshape(-1)
    for i in range(len(out)):
        y = levels[i]
        least = min(planes[0, i] - blue * y, planes[1, i] - green * y, planes[2, i] - red * y)
        out[i] = np.int32(min(max(least, ZERO), ONE) * f32(255) + f32(0.5))
    return dark


@kernel
def _moments(luma: np.ndarray, veil: np.ndarray) -> np.ndarray:
    """Return the means of Y, Y * Y, V and Y * V in each cell."""
    height, width = luma.shape
    side = max(1.0, max(height, width) / ALONG)
    rows, columns = max(1, round(height / side)), max(1, round(width / side))
    cells = np.empty((4, rows, columns), np.float32)
    strip = np.empty((4, width), np.float32)
    borders = np.empty(columns + 1, np.uint32)
    for column in range(columns + 1):
        borders[column] = column * width // columns
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        for x in range(width):
            strip[0, x] = strip[1, x] = strip[2, x] = strip[3, x] = 0
        for y in range(top, bottom):
            for x in range(width):
                level, haze = luma[y, x], f32(veil[y, x]) * f32(1 / 255)
                strip[0, x] += level
                strip[1, x] += level * level
                strip[2, x] += haze
                strip[3, x] += level * haze
        for column in range(columns):
            a = b = c = d = ZERO
            for x in range(borders[column], borders[column + 1]):
                a, b, c, d = a + strip[0, x], b + strip[1, x], c + strip[2, x], d + strip[3, x]
            each = ONE / (f32(bottom - top) * f32(borders[column + 1] - borders[column]))
            cells[0, row, column], cells[1, row, column] = a * each, b * each
            cells[2, row, column], cells[3, row, column] = c * each, d * each
    return cells


@kernel
def _measure_detail(
    near: np.ndarray, detail: np.ndarray, contrast: np.ndarray, verdict: Verdict, tuning: Tuning
) -> None:
    """Fill two maps from the means of Y and Y * Y over 3 x 3 cells."""
    rows, columns = detail.shape
    means = np.empty((rows + 2) * (columns + 2), np.float32)
    pad(near[0], 1, means)
    noise = min(verdict.grain, f32(0.008))
    # Where fog fills the frame, all that is left of the scene is faint.
    keenness = ONE + tuning.dense_keenness * verdict.dense
    dullness = tuning.sky_dullness * (ONE - verdict.dense)
    for row in range(rows):
        above, here = means[row * (columns + 2) + 1 :], means[(row + 1) * (columns + 2) :]
        below = means[(row + 2) * (columns + 2) + 1 :]
        for column in range(columns):
            # An even slope, as in a sky, is not detail: its share of the variance is 3/4 of its square.
            across, down = here[column + 2] - here[column], below[column] - above[column]
            variance = near[1, row, column] - here[column + 1] * here[column + 1]
            deviation = np.sqrt(max(variance - f32(3 / 16) * (across * across + down * down), ZERO))
            sky = ramp(here[column + 1] / verdict.light, 0.65, 0.85) * dullness
            detail[row, column] = ramp((deviation - noise) * keenness / (ONE + sky), tuning.flat, tuning.textured)
            contrast[row, column] = deviation
    texture = spread(spread(contrast, 2, -1), 2, 1)
    for row in range(rows):
        for column in range(columns):
            contrast[row, column] = texture[row, column]


@kernel
def measure_regions(bgr: np.ndarray, luma: np.ndarray, verdict: Verdict, tuning: Tuning) -> np.ndarray:
    """Return the maps of the regions."""
    # Unlike the dark channel's erosion, an opening gives the fog beside a dark object its own level back.
    patch = patch_radius(luma)
    wide = _moments(luma, spread(spread(_darkest_channel(bgr, luma, verdict), patch, -1), patch, 1))
    near = np.empty((2, wide.shape[1], wide.shape[2]), np.float32)
    regions = np.empty((_MAPS, wide.shape[1], wide.shape[2]), np.float32)
    maps, moments, close = regions.reshape(_MAPS, -1), wide.reshape(4, -1), near.reshape(2, -1)
    for i in range(maps.shape[1]):
        maps[LEVEL, i], close[0, i], close[1, i] = moments[0, i], moments[0, i], moments[1, i]
    blur(wide, _REACH)
    blur(near, 1)
    for i in range(maps.shape[1]):
        mean, haze = moments[0, i], moments[2, i]
        variance = max(moments[1, i] - mean * mean, ZERO)
        inverse = ONE / (variance + tuning.edge * tuning.edge)
        veil_slope, base_slope = (moments[3, i] - mean * haze) * inverse, variance * inverse
        maps[VEIL_SLOPE, i], maps[VEIL_OFFSET, i] = veil_slope, haze - veil_slope * mean
        maps[BASE_SLOPE, i], maps[BASE_OFFSET, i] = base_slope, mean - base_slope * mean
    _measure_detail(near, regions[DETAIL], regions[CONTRAST], verdict, tuning)
    blur(regions[:DETAIL], _REACH)
    blur(regions[DETAIL:LEVEL], 1)
    return regions


@kernel
def measure_surroundings(blocks: np.ndarray, verdict: Verdict, is_tint_fixed: bool) -> np.ndarray:
    """Return the level and tint of the light around each block: the dusk between two lamps, or a sky that dims."""
    _, rows, columns = blocks.shape
    maps = np.empty((4, rows, columns), np.float32)
    # A closing fills in dark objects and keeps slopes as they are. A caption must not light up what lies beside it.
    for row in range(rows):
        for column in range(columns):
            maps[LIGHT, row, column] = min(blocks[MEAN, row, column], verdict.light)
    light = spread(spread(maps[LIGHT], 6, 1), 6, -1)
    for row in range(rows):
        for column in range(columns):
            weight = ramp(blocks[LOW, row, column] / verdict.light, 0.5, 0.95) * f32(not is_tint_fixed)
            maps[LIGHT, row, column] = light[row, column]
            maps[TINT_BLUE, row, column] = weight * blocks[BLUE, row, column]
            maps[TINT_RED, row, column] = weight * blocks[RED, row, column]
            maps[3, row, column] = weight * blocks[MEAN, row, column]
    for _ in range(2):
        blur(maps[:TINT_BLUE], 2)
        blur(maps[TINT_BLUE:], 3)
    prior = f32(0.02)
    for row in range(rows):
        for column in range(columns):
            total = maps[3, row, column] + prior
            maps[TINT_BLUE, row, column] = (maps[TINT_BLUE, row, column] + prior * verdict.tint_blue) / total
            maps[TINT_RED, row, column] = (maps[TINT_RED, row, column] + prior * verdict.tint_red) / total
    return maps[:3]
