"""Count the signs of fog and of clear air over the blocks of a frame. None depends on which way is up."""

from typing import NamedTuple

import numpy as np

from videodehaze.haze.auto.blocks import BLUE, GRAIN, HIGH, LOW, MEAN, RED
from videodehaze.haze.auto.light import TINT_FLOOR, Light
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, ramp, spread
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.jit import kernel


class Cues(NamedTuple):
    faint: f32  # The share of the blocks with detail in which it is pale, weak and coloured like the airlight.
    cloudy: f32  # The share of that faint detail which is as bright as the airlight.
    soft: f32  # The share of blocks in which one pale level melts into another.
    blank: f32  # The share that is as featureless as the airlight.
    crisp: f32  # The share with full contrast.
    blue_sky: f32  # The share that is bright and blue.
    motley: f32  # How far the tints of the bright blocks are from the airlight's.
    hidden: f32  # How near the darkest pixels of the blocks are to the airlight, from 0 to 1.
    lean: f32  # Above 0 if detail is mostly bright marks on a darker ground.


@kernel
def count_cues(blocks: np.ndarray, light: Light, veil: f32, tuning: Tuning) -> Cues:
    """`veil` is taken off first, so that the cues speak of the fog that an even veil does not explain."""
    flat = blocks.reshape(len(blocks), -1)
    highest, lowest = spread(blocks[MEAN], 1, 1).reshape(-1), spread(blocks[MEAN], 1, -1).reshape(-1)
    steps = np.empty(flat.shape[1], np.float32)
    for i in range(len(steps)):
        steps[i] = (flat[HIGH, i] - flat[LOW, i]) / (light.luma * tuning.crisp_step)
    steepest = spread(steps.reshape(blocks.shape[1:]), 1, 1).reshape(-1)
    veil = min(veil, f32(0.7) * light.luma)
    detailed = faint = cloudy = soft = blank = crisp = blue = motley = bright = hidden = lean = span = ZERO
    for i in range(len(steps)):
        low, high, mean = flat[LOW, i], flat[HIGH, i], flat[MEAN, i]
        own_blue, own_red = flat[BLUE, i] / (mean + TINT_FLOOR), flat[RED, i] / (mean + TINT_FLOOR)
        bluer, redder = own_blue - light.blue, own_red - light.red
        unlike = np.sqrt(bluer * bluer + redder * redder)
        pale = ramp((low - veil) / (light.luma - veil) - tuning.pale_level, 0, 0.25)
        # A pale wall has crisp things right beside it. In fog, everything at one distance is faint.
        veiled = pale * (ONE - ramp(unlike, 0.08, 0.22)) * (ONE - f32(0.9) * ramp(steepest[i], 1, 2))
        detail, slope = ramp(high - low, 0.015, 0.04), highest[i] - lowest[i]
        weak = ramp((low - veil) / max(high - veil + f32(0.01), f32(0.01)) - tuning.weak_ratio, 0, 0.25)
        sky_blue = ramp(own_blue, 0.12, 0.3) * ramp(mean, 0.35, 0.55)

        detailed += detail
        faint += veiled * detail * weak
        cloudy += veiled * detail * weak * ramp(low / light.luma, 0.7, 0.9)
        soft += veiled * ramp(slope, 0.015, 0.04) * (ONE - ramp(flat[GRAIN, i] / (slope + f32(0.004)), 0.02, 0.06))
        blank += veiled * (ONE - detail) * (ONE - sky_blue)
        crisp += ONE - ramp((low + f32(0.03)) / (high + f32(0.03)), 0.45, 0.75)
        blue += sky_blue
        motley += pale * unlike
        bright += pale
        hidden += ramp(low / light.luma, 0.1, 1.1)
        lean += detail * (high + low - mean - mean)
        span += detail * (high - low)
    count = f32(len(steps))
    return Cues(
        faint / (detailed + f32(0.006) * count),
        cloudy / (faint + f32(0.006) * count),
        soft / count,
        blank / count,
        crisp / count,
        blue / count,
        motley / (bright + ONE),
        hidden / count,
        lean / (span + f32(0.1)),
    )
