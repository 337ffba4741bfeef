"""All the steps of `auto` on one thumbnail, as one kernel.

A frame leaves the caches cold, and Python between the steps would then cost half as much again as they do.
"""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from videodehaze.haze.auto import clearing, fitting, following, regions
from videodehaze.haze.auto.blocks import measure_blocks
from videodehaze.haze.auto.light import Light, find_light
from videodehaze.haze.auto.smallmaps import ONE, f32
from videodehaze.haze.auto.tuning import Tuning
from videodehaze.haze.auto.verdict import Verdict, judge
from videodehaze.jit import kernel

_NOTHING = 0.002  # With less haze than this, no sample would change.
_NOISE_ALLOWED = 0.035  # Detail is not amplified beyond the point where the sensor's noise has this deviation...
_GAIN_ALWAYS_ALLOWED = 1.4  # ...unless that leaves less than this.

# The background, the regions, the surroundings, and numbers: the fields of the verdict, then the noise and the lift.
Memory = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_NOISE = len(Verdict._fields)
_LIFT = _NOISE + 1
_FOG = Verdict._fields.index("fog")


class Wishes(NamedTuple):
    amount: f32  # The share of the change that is made.
    doubt: f32  # The share of the doubt about fog that is set aside.
    is_light_fixed: bool
    light: Light


def blank_memory() -> Memory:
    nothing = np.empty((0, 0, 0), np.float32)
    return nothing, nothing, nothing, np.zeros(_LIFT + 1, np.float32)


@kernel
def analyse(
    bgr: np.ndarray, luma: np.ndarray, noise: float, step: float, memory: Memory, wishes: Wishes, tuning: Tuning
) -> tuple[Memory, np.ndarray, np.ndarray, np.ndarray, f32]:
    """Return the new memory, the cleared maps, the lines, the colours, and the share of the tint that is taken out.

    The three arrays are empty for a clear scene.
    """
    background, kept_regions, kept_surroundings, numbers = memory
    background, hidden = following.follow_background(background, measure_blocks(bgr, luma), step)
    now = judge(background, wishes.light if wishes.is_light_fixed else find_light(background), tuning)
    following.follow_verdict(numbers, now, step)
    numbers[_NOISE] += (noise - numbers[_NOISE]) * following.share_of(step)

    found_fog = numbers[_FOG]
    numbers[_FOG] += (ONE - found_fog) * wishes.doubt
    verdict = Verdict(*to_fixed_tuple(numbers, _NOISE))
    numbers[_FOG] = found_fog
    if max(verdict.fog, verdict.even * verdict.veil) < _NOTHING:
        numbers[_LIFT], nothing = 0, np.empty((0, 0, 0), np.float32)
        return (background, nothing, nothing, numbers), nothing, nothing, nothing, f32(0)

    surroundings = regions.measure_surroundings(background, verdict, wishes.is_light_fixed)
    following.follow_surroundings(kept_surroundings, surroundings, step)
    cells = regions.measure_regions(bgr, luma, verdict, tuning)
    following.follow_regions(kept_regions, cells, step)
    maps = clearing.clear(luma, cells, surroundings, verdict, tuning)

    agreed_fog = min(verdict.fog, now.fog + (ONE - now.fog) * wishes.doubt)
    wanted = clearing.wanted_lift(luma, maps[clearing.CLEARED], agreed_fog, verdict.dense, tuning)
    numbers[_LIFT] = following.follow_lift(numbers[_LIFT], float(wanted), hidden, step)

    most_gain = f32(max(_GAIN_ALWAYS_ALLOWED, _NOISE_ALLOWED / max(numbers[_NOISE], 1e-3)))
    lines = fitting.fit_lines(luma, maps, numbers[_LIFT], most_gain, wishes.amount)
    colors = fitting.fit_colors(maps, surroundings, verdict.tinted, numbers[_LIFT], wishes.amount)
    cast = min(wishes.amount, ONE) * verdict.tinted * (tuning.cast + verdict.dense * (tuning.dense_cast - tuning.cast))
    return (background, cells, surroundings, numbers), maps, lines, colors, cast
