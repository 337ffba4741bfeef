"""Judge a scene as a whole: its airlight, how much even veil lies over it, and how sure it is that there is fog."""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.auto.blocks import BLUE, DARK, GRAIN, HIGH, LOW, MEAN, RED
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, quantile, ramp, spread
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.jit import inline, kernel

DIMMEST_LIGHT = 0.15
_TINT_FLOOR = f32(0.05)  # Keeps the tint of a dark block from being noise.


class Verdict(NamedTuple):
    light: f32  # The airlight's luma...
    tint_blue: f32  # ...its (B - Y) / Y...
    tint_red: f32  # ...and its (R - Y) / Y.
    veil: f32  # The level of the darkest blocks.
    veil_light: f32  # The airlight that is assumed for the veil at that level.
    even: f32  # From 0 to 1: how sure it is that this level is haze.
    fog: f32  # From 0 to 1: how sure it is that haze hides some regions more than that.
    dense: f32  # From 0 to 1: how nearly fog fills the frame.
    blank: f32  # The share of the frame that is as featureless as the airlight.
    grain: f32  # The finest detail of the flattest blocks.
    level: f32  # From 0 to 1: how hazy the scene is.


@kernel
def find_airlight(blocks: np.ndarray) -> tuple[f32, f32, f32]:
    """Return the luma and tint of the brightest wide area. A caption or a lamp has darker pixels close by."""
    floor = spread(blocks[LOW], 1, -1)
    light = max(quantile(floor, 0.97, 1.0), f32(DIMMEST_LIGHT))
    blue, red, total = ZERO, ZERO, _TINT_FLOOR
    for row in range(floor.shape[0]):
        for column in range(floor.shape[1]):
            weight = ramp(floor[row, column] / light, 0.6, 0.95)
            blue += weight * blocks[BLUE, row, column]
            red += weight * blocks[RED, row, column]
            total += weight * blocks[MEAN, row, column]
    return light, blue / total, red / total


@kernel
def judge(blocks: np.ndarray, light: f32, tint_blue: f32, tint_red: f32, tuning: Tuning) -> Verdict:
    veil = _darkest_level(blocks)
    even = ramp(veil, tuning.veil_start, tuning.veil_start + tuning.veil_width)
    evidence, blank, lifted, lean = _weigh(blocks, light, tint_blue, tint_red, even * veil, tuning)
    thickness = min(quantile(blocks[LOW], 0.15, 1.0) / light, ONE)
    evidence += tuning.dense_weight * thickness

    # Asphalt or a wall is as even and as grey as fog. But it is dim, and its marks are brighter than itself.
    unevenness = (quantile(blocks[MEAN], 0.85, 1.0) - quantile(blocks[MEAN], 0.15, 1.0)) / light
    marks = ramp(lean, 0, 0.08) * ramp(quantile(blocks[HIGH], 0.995, 1.0) / light, 1.15, 1.35)
    surface = (ONE - ramp(unevenness, 0.28, 0.4)) * (ONE - ramp(light, 0.52, 0.7)) * marks
    # A lifted black means haze only if little of the frame has full contrast.
    even *= (ONE - surface) * ramp(lifted, 0.1, 0.35)
    fog = (ONE - surface) * ramp(evidence, tuning.fog_start, tuning.fog_start + tuning.fog_width)
    dense = ramp(thickness, 0.5, 0.75) * ramp(veil / light, 0.1, 0.4)
    # Thin haze is often brighter than anything in view. Thick haze and fog show their own light.
    shown = max(tuning.own_light * fog, ramp(thickness, tuning.shown_start, tuning.shown_start + f32(0.25)))
    veil_light = light + (ONE - shown) * max(tuning.veil_light - light, ZERO)
    # A frame with next to nothing in it is a wall of fog, and brighter than the scene behind.
    veil_light = min(veil_light + tuning.dense_light * dense * ramp(blank, 0.1, 0.4), ONE)
    level = max(even * veil / veil_light, fog * min(quantile(blocks[LOW], 0.4, 1.0) / light, ONE))
    return Verdict(
        light, tint_blue, tint_red, veil, veil_light, even, fog, dense, blank, quantile(blocks[GRAIN], 0.1, 0.05), level
    )


@inline
def _darkest_level(blocks: np.ndarray) -> f32:
    """Return the dark channel of the darkest blocks. Those that run from black to white are print, and do not count."""
    dark = np.empty(blocks.shape[1:], np.float32)
    for row in range(dark.shape[0]):
        for column in range(dark.shape[1]):
            low, high = blocks[LOW, row, column], blocks[HIGH, row, column]
            dark[row, column] = blocks[DARK, row, column] + ramp(high, 0.85, 0.95) * ramp(high - low, 0.55, 0.75)
    return quantile(dark, 0.03, 1.0)


@inline
def _weigh(
    blocks: np.ndarray, light: f32, tint_blue: f32, tint_red: f32, veil: f32, tuning: Tuning
) -> tuple[f32, f32, f32, f32]:
    """Return the evidence of fog, the shares of blocks that are blank and that lack full contrast, and how far detail leans to bright."""
    flat = blocks.reshape(len(blocks), -1)
    highest, lowest = spread(blocks[MEAN], 1, 1).ravel(), spread(blocks[MEAN], 1, -1).ravel()
    steps = np.empty(blocks.shape[1:], np.float32)
    for i in range(flat.shape[1]):
        steps.reshape(-1)[i] = (flat[HIGH, i] - flat[LOW, i]) / light
    steepest = spread(steps, 1, 1).ravel()
    off = tuning.faint_unveiled * min(veil, f32(0.7) * light)
    detailed = faint = blank = soft = crisp = blue = lean = span = ZERO
    for i in range(flat.shape[1]):
        low, high, mean = flat[LOW, i], flat[HIGH, i], flat[MEAN, i]
        own_blue, own_red = flat[BLUE, i] / (mean + _TINT_FLOOR), flat[RED, i] / (mean + _TINT_FLOOR)
        airlike = ONE - ramp(np.sqrt((own_blue - tint_blue) ** 2 + (own_red - tint_red) ** 2), 0.08, 0.22)
        detail = ramp(high - low, 0.015, 0.04)
        ratio = (low - off) / max(high - off + f32(0.01), f32(0.01))
        veiled = airlike * ramp((low - off) / (light - off), tuning.faint_level, tuning.faint_level + f32(0.25))
        # A pale wall has crisp things right beside it. In fog, everything at one distance is faint.
        veiled *= ONE - tuning.neighbour_weight * ramp(
            steepest[i], tuning.neighbour_step, f32(2) * tuning.neighbour_step
        )
        slope = highest[i] - lowest[i]
        sky_blue = ramp(own_blue, 0.12, 0.3) * ramp(mean, 0.35, 0.55)

        detailed += detail
        faint += detail * veiled * ramp(ratio, tuning.faint_ratio, tuning.faint_ratio + f32(0.25))
        blank += (ONE - detail) * veiled * (ONE - sky_blue)
        soft += veiled * ramp(slope, 0.015, 0.04) * (ONE - ramp(flat[GRAIN, i] / (slope + f32(0.004)), 0.02, 0.06))
        crisp += ONE - ramp((low + f32(0.03)) / (high + f32(0.03)), 0.45, 0.75)
        blue += sky_blue
        lean += detail * (high + low - mean - mean)
        span += detail * (high - low)
    count = f32(flat.shape[1])
    # A blank sky says something when it fills the view and is dull: smog, not a clear sky that is burnt out.
    smog = ramp(blank / count, 0.25, 0.65) * (ONE - ramp(light, 0.6, 0.95))
    cues = tuning.blank_weight * smog * count + tuning.soft_weight * soft
    # A blue sky counts against fog only beside full contrast, since smoke can be blue too.
    cues -= tuning.blue_weight * blue * ramp(crisp / count, 0.03, 0.2)
    return (
        faint / (detailed + f32(0.006) * count) + cues / count,
        blank / count,
        ONE - crisp / count,
        lean / (span + f32(0.1)),
    )
