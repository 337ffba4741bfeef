"""The airlight as `auto` holds it: a luma and a tint."""

from typing import NamedTuple

import numpy as np

from videodehaze.color import bgr_to_ycc
from videodehaze.haze.auto.blocks import BLUE, LOW, MEAN, RED
from videodehaze.haze.auto.smallmaps import ONE, ZERO, f32, quantile, ramp, spread
from videodehaze.jit import inline, kernel

TINT_FLOOR = f32(0.05)  # Added to the luma under a tint, which would be noise in the dark.
_DIMMEST = 0.15
_ABOVE_EDGE = f32(1.12)


class Light(NamedTuple):
    luma: f32
    blue: f32  # (B - Y) / Y
    red: f32  # (R - Y) / Y


@kernel
def find_light(blocks: np.ndarray) -> Light:
    """Return the light of the brightest wide area. A caption or a lamp has darker pixels close by."""
    floor = spread(blocks[LOW], 1, -1)
    # The sky reaches the edge of the frame. A white van in the middle of it does not.
    edge = ZERO
    for row in range(floor.shape[0]):
        edge = max(edge, floor[row, 0], floor[row, -1])
    for column in range(floor.shape[1]):
        edge = max(edge, floor[0, column], floor[-1, column])
    luma = max(min(quantile(floor, 0.97, 1.0), _ABOVE_EDGE * edge), f32(_DIMMEST))
    floors, flat = floor.reshape(-1), blocks.reshape(len(blocks), -1)
    blue, red, total = ZERO, ZERO, TINT_FLOOR
    for i in range(len(floors)):
        weight = ramp(floors[i] / luma, 0.6, 0.95) * (ONE - ramp(flat[MEAN, i] / luma, 1.1, 1.25))
        blue += weight * flat[BLUE, i]
        red += weight * flat[RED, i]
        total += weight * flat[MEAN, i]
    return Light(luma, blue / total, red / total)


@inline
def green_tint(blue: f32, red: f32) -> f32:
    return -(f32(0.114) * blue + f32(0.299) * red) / f32(0.587)


def from_rgb(rgb: tuple[float, float, float]) -> Light:
    red, green, blue = (level / 255 for level in rgb)
    luma = float(bgr_to_ycc("bt601")[0] @ (blue, green, red))
    floor = max(luma, _DIMMEST)
    return Light(f32(floor), f32((blue - luma) / floor), f32((red - luma) / floor))


def to_rgb(luma: float, blue: float, red: float) -> tuple[float, float, float]:
    green = -(0.114 * blue + 0.299 * red) / 0.587
    red, green, blue = (min(max(255 * luma * (1 + tint), 0.0), 255.0) for tint in (red, green, blue))
    return red, green, blue
