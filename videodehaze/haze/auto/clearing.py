"""Clear the thumbnail, and describe the result as lines in luma that the full frame can follow."""

import numpy as np

from videodehaze.haze.auto import regions as region
from videodehaze.haze.auto.smallmaps import ONE, ZERO, blur, f32, ramp
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.haze.auto.verdict import Verdict
from videodehaze.haze.kernels.grid import open_grid, sample, seek
from videodehaze.jit import inline, kernel

# The maps of a cleared thumbnail.
CLEARED, GAIN, COLOR_GAIN, TRANSMISSION = range(4)

_FINE_DETAIL = f32(0.002)  # Below this variance, 3 x 3 pixels say too little about the slope of their line.
_TINY = f32(1e-3)
_COUNTER_TINT = f32(0.2)
_STRONGEST_LIFT = 1.5
_LEAST_BRIGHTNESS = f32(0.72)


@kernel
def clear(
    luma: np.ndarray, regions: np.ndarray, surroundings: np.ndarray, verdict: Verdict, tuning: Tuning
) -> np.ndarray:
    """Take off the even veil, then the fog that is left in each region."""
    height, width = luma.shape
    maps = np.empty((4, height, width), np.float32)
    cells, blocks = open_grid(regions[: region.LEVEL], width), open_grid(surroundings[: region.TINT_BLUE], width)
    top = verdict.veil_light
    even = verdict.even * tuning.veil_share / top
    fog = verdict.fog * (tuning.fog_share - tuning.veil_overlap * verdict.even * (ONE - verdict.dense))
    # A frame that is mostly sky shows its airlight everywhere.
    nearness = tuning.local_light * (ONE + ramp(verdict.blank, 0.3, 0.6) * tuning.blank_light)
    for y in range(height):
        near, far = seek(cells, y, height, width), seek(blocks, y, height, width)
        for x in range(width):
            level, outline = luma[y, x], sample(cells, region.BASE_SLOPE, x, near)
            veil = sample(cells, region.VEIL_SLOPE, x, near) * level + sample(cells, region.VEIL_OFFSET, x, near)
            base = outline * level + sample(cells, region.BASE_OFFSET, x, near)
            detail = sample(cells, region.DETAIL, x, near)
            light = verdict.light + nearness * (sample(blocks, region.LIGHT, x, far) - verdict.light)
            light = max(light, base, min(level, verdict.light))

            local = verdict.veil + tuning.veil_slope * min(veil - verdict.veil, verdict.veil)
            even_t = min(max(ONE - even * local, tuning.veil_transmission), ONE)
            even_gain = ONE / even_t
            removed = top - top * even_t

            left = max(veil - removed, ZERO) / max(max(light, verdict.light) - removed, f32(0.05))
            fog_t = max(ONE - fog * left, min(tuning.least_transmission * even_gain, ONE))
            # A region that has a clear scene's contrast is pale, not foggy.
            room = tuning.contrast / (sample(cells, region.CONTRAST, x, near) + _TINY) - even_gain
            extra = _limited((ONE / fog_t - ONE) * even_gain, room)
            # Broad shapes get less of the gain than detail does, and never so much that a region turns black.
            spare = tuning.darkest * (base - removed) * even_gain
            broad = _limited(tuning.darkening * extra, spare / (light - base + _TINY))
            # Beside an outline the base leaks a little. In a sky, any gain but that of the shapes makes a halo of it.
            leak = min(outline * f32(16), ONE)
            close = max(extra * detail, broad * leak)
            close += (broad - close) * leak * (ONE - ramp(light - level, 0.02, 0.08))

            # A flat sky is its own airlight and its own base, so neither gain moves it.
            maps[CLEARED, y, x] = (level - removed) * even_gain + broad * (base - light) + close * (level - base)
            maps[GAIN, y, x] = ONE + detail * (even_gain + extra * tuning.detail - ONE)
            maps[COLOR_GAIN, y, x] = even_gain + extra * tuning.saturation * detail
            maps[TRANSMISSION, y, x] = ONE / (even_gain + extra)
    return maps


@inline
def _limited(wanted: f32, limit: f32) -> f32:
    """Hold a gain under a limit, without a kink that would show as a contour."""
    limit = max(limit, _TINY)
    return wanted * limit / np.sqrt(limit * limit + wanted * wanted)


@inline
def _lift_shape(level: f32) -> f32:
    """Return what a lift of 1 adds: most to the shadows, nothing to black or white."""
    level = min(max(level, ZERO), ONE)
    return level * (ONE - level) * (ONE - level)


@kernel
def wanted_lift(luma: np.ndarray, cleared: np.ndarray, fog: f32, dense: f32, tuning: Tuning) -> f32:
    """Return the lift that gives a foggy frame back its brightness."""
    old, new = luma.reshape(-1), cleared.reshape(-1)
    before = after = reach = ZERO
    for i in range(len(old)):
        before, after, reach = before + old[i], after + max(new[i], ZERO), reach + _lift_shape(new[i])
    # Fog adds light, so a bright frame can spare some. A dim one cannot.
    goal = (ONE - tuning.spare_brightness * ramp(before / f32(len(old)), 0.38, 0.62)) * before
    goal += dense * min(tuning.brightest * f32(len(old)) - goal, ZERO)
    murky = min(tuning.dimmest * f32(len(old)), _LEAST_BRIGHTNESS * before)
    wanted = max(fog * fog * (goal - after), murky - after)
    return f32(min(max(wanted / (reach + f32(1e-3)), 0.0), _STRONGEST_LIFT))


@kernel
def fit_lines(luma: np.ndarray, maps: np.ndarray, lift: f32, most_gain: f32, amount: f32) -> np.ndarray:
    """Return the gain and offset that turn each neighbourhood's luma into its cleared and lifted self.

    Across an outline the line joins the two sides, so there is no halo. Elsewhere its slope is the gain for detail.
    Bright pixels count most: one that is half sky and half object was cleared as if it were grey, and an error shows
    on the sky's side alone.
    """
    height, width = luma.shape
    means, lines = np.empty((5, height, width), np.float32), np.empty((2, height, width), np.float32)
    levels, found, moments, out = luma.reshape(-1), maps.reshape(4, -1), means.reshape(5, -1), lines.reshape(2, -1)
    for i in range(len(levels)):
        level, cleared = levels[i], found[CLEARED, i] + lift * _lift_shape(found[CLEARED, i])
        weight = level * level * level + _TINY
        moments[0, i], moments[1, i], moments[2, i] = weight, weight * level, weight * level * level
        moments[3, i], moments[4, i] = weight * cleared, weight * level * cleared
    blur(means, 1)
    for i in range(len(levels)):
        each = ONE / moments[0, i]
        level, cleared = moments[1, i] * each, moments[3, i] * each
        covariance, variance = moments[4, i] * each - level * cleared, moments[2, i] * each - level * level
        gain = (covariance + _FINE_DETAIL * min(found[GAIN, i], most_gain)) / (variance + _FINE_DETAIL)
        out[0, i], out[1, i] = ONE + amount * (gain - ONE), amount * (cleared - gain * level)
    blur(lines, 1)
    return lines


@kernel
def fit_colors(maps: np.ndarray, surroundings: np.ndarray, tinted: f32, lift: f32, amount: f32) -> np.ndarray:
    """Return the gain for colour and the haze's tint, on a grid twice as fine as the blocks."""
    _, height, width = maps.shape
    rows, columns = 2 * surroundings.shape[1], 2 * surroundings.shape[2]
    colors = np.empty((3, rows, columns), np.float32)
    tints = open_grid(surroundings[region.TINT_BLUE :], columns)
    for row in range(rows):
        weight, y = seek(tints, row, rows, columns), (2 * row + 1) * height // (2 * rows)
        for column in range(columns):
            x = np.uint32((2 * column + 1) * width) // np.uint32(2 * columns)
            # Lifted shadows would look pale without a share of the lift.
            shade = ONE - min(max(maps[CLEARED, y, x], ZERO), ONE)
            colors[0, row, column] = maps[COLOR_GAIN, y, x] * (ONE + f32(0.4) * lift * shade * shade)
        for column in range(columns):
            blue, red = tinted * sample(tints, 0, column, weight), tinted * sample(tints, 1, column, weight)
            # Under a strong tint, a gain pushes white things towards its opposite: blue, in dust.
            most = _COUNTER_TINT / (np.sqrt(blue * blue + red * red) + _TINY)
            colors[0, row, column] = ONE + amount * _limited(colors[0, row, column] - ONE, most)
            colors[1, row, column], colors[2, row, column] = min(amount, ONE) * blue, min(amount, ONE) * red
    blur(colors[:1], 1)
    return colors
