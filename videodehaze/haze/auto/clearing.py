"""Take the haze off the thumbnail, and find the exposure that it then needs."""

import numpy as np

from videodehaze.haze.auto import regions as region
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, ramp
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.haze.auto.verdict import Verdict
from videodehaze.haze.kernels.grid import open_grid, sample, seek
from videodehaze.jit import inline, kernel

# The maps of a cleared thumbnail.
CLEARED, GAIN, COLOR_GAIN, TRANSMISSION = range(4)

TINY = f32(1e-3)
_STRONGEST_LIFT = f32(1.5)
_LEAST_BRIGHTNESS = f32(0.72)


@kernel
def clear(
    luma: np.ndarray, regions: np.ndarray, surroundings: np.ndarray, verdict: Verdict, tuning: Tuning
) -> np.ndarray:
    """Take off the even veil, then the fog that is left in each region."""
    height, width = luma.shape
    maps = np.empty((4, height, width), np.float32)
    cells, blocks = (
        open_grid(regions[: region.LEVEL], width, ZERO),
        open_grid(surroundings[: region.TINT_BLUE], width, ZERO),
    )
    top = verdict.veil_light
    even = verdict.even * tuning.veil_share / top
    fog = verdict.fog * (tuning.fog_share - tuning.veil_overlap * verdict.even * (ONE - verdict.dense))
    # A frame that is mostly sky shows its airlight everywhere.
    nearness = tuning.local_light * (ONE + ramp(verdict.blank, 0.3, 0.6) * tuning.blank_light)
    for y in range(height):
        near, far = seek(cells, y, height, width), seek(blocks, y, height, width)
        for x in range(width):
            level, outline = luma[y, x], sample(cells, near, region.BASE_SLOPE, x)
            veil = sample(cells, near, region.VEIL_SLOPE, x) * level + sample(cells, near, region.VEIL_OFFSET, x)
            base = outline * level + sample(cells, near, region.BASE_OFFSET, x)
            detail = sample(cells, near, region.DETAIL, x)
            light = verdict.light + nearness * (sample(blocks, far, region.LIGHT, x) - verdict.light)
            light = max(light, base, min(level, verdict.light))

            local = verdict.veil + tuning.veil_slope * min(veil - verdict.veil, verdict.veil)
            even_t = min(max(ONE - even * local, tuning.veil_transmission), ONE)
            even_gain = ONE / even_t
            removed = top - top * even_t

            left = max(veil - removed, ZERO) / max(max(light, verdict.light) - removed, f32(0.05))
            fog_t = max(ONE - fog * left, min(tuning.least_transmission * even_gain, ONE))
            # A region that has a clear scene's contrast is pale, not foggy.
            room = tuning.contrast / (sample(cells, near, region.CONTRAST, x) + TINY) - even_gain
            extra = limited((ONE / fog_t - ONE) * even_gain, room)
            # Broad shapes get less of the gain than detail does, and never so much that a region turns black.
            spare = tuning.darkest * (base - removed) * even_gain
            broad = limited(tuning.darkening * extra, spare / (light - base + TINY))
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
def limited(wanted: f32, limit: f32) -> f32:
    """Hold a gain under a limit, without a kink that would show as a contour."""
    limit = max(limit, TINY)
    return wanted * limit / np.sqrt(limit * limit + wanted * wanted)


@inline
def lift_shape(level: f32) -> f32:
    """Return what a lift of 1 adds: most to the shadows, nothing to black or white."""
    level = min(max(level, ZERO), ONE)
    return level * (ONE - level) * (ONE - level)


@kernel
def wanted_lift(luma: np.ndarray, cleared: np.ndarray, fog: f32, dense: f32, tuning: Tuning) -> f32:
    """Return the lift that gives a foggy frame back its brightness."""
    old, new = luma.reshape(-1), cleared.reshape(-1)
    before = after = reach = ZERO
    for i in range(len(old)):
        before, after, reach = before + old[i], after + max(new[i], ZERO), reach + lift_shape(new[i])
    # Fog adds light, so a bright frame can spare some. A dim one cannot.
    goal = (ONE - tuning.spare_brightness * ramp(before / f32(len(old)), 0.38, 0.62)) * before
    goal += dense * min(tuning.brightest * f32(len(old)) - goal, ZERO)
    murky = min(tuning.dimmest * f32(len(old)), _LEAST_BRIGHTNESS * before)
    wanted = max(fog * fog * (goal - after), murky - after)
    return min(max(wanted / (reach + TINY), ZERO), _STRONGEST_LIFT)
