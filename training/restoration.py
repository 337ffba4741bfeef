"""The product's restoration, in a form that gradients pass through."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from videodehaze.core.auto import curves
from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.detail import GRAIN, PLAIN_COLOR_SHARE
from videodehaze.core.kernels import levels

WINDOW = 2.2  # The product's window for local statistics, as a Gaussian on the canvas.


class Restored(NamedTuple):
    ycc: Tensor  # Y, B - Y and R - Y.
    gain: Tensor  # What detail finer than these pixels gets.


def to_ycc(bgr: Tensor) -> Tensor:
    blue, green, red = bgr.unbind(1)
    luma = 0.114 * blue + 0.587 * green + 0.299 * red
    return torch.stack([luma, blue - luma, red - luma], 1)


def without_slopes(surroundings: Tensor) -> Tensor:
    """Take from the local deviation what an even slope explains. The planes have half the canvas's size."""
    mean, deviation = surroundings.unbind(1)
    explained = sum(slope.square() for slope in torch.gradient(mean, dim=(1, 2))) * (WINDOW / 2) ** 2
    return torch.stack([mean, (deviation.square() - explained).clamp(min=0).sqrt()], 1)


def enlarged(maps: Tensor, side: int) -> Tensor:
    return interpolate(maps[:, : out.TRANSMISSION], (side, side), mode="bilinear")


def restore(ycc: Tensor, surroundings: Tensor, maps: Tensor, numbers: Tensor) -> Restored:
    """`surroundings` are the local mean and deviation of luma, and `maps` are `enlarged`."""
    luma, chroma, (mean, deviation) = ycc[:, 0], ycc[:, 1:], surroundings.unbind(1)
    pivot, exposure, gain, toe, shoulder, color_gain = maps[:, : out.TINT_BLUE].unbind(1)
    detail = deviation**4 / (deviation**4 + GRAIN**4)
    base = mean + detail * (luma - mean)

    value, slope = pivot * exposure + gain * (base - pivot), gain
    bend = curves.BEND * base * (1 - base) + 1e-3
    value, slope = _bend(value, slope, toe * base, toe, bend)
    value, slope = _bend(-value, -slope, shoulder * (1 - base) - 1, -shoulder, bend)
    value, slope = (-value).maximum(1 - curves.STEEPEST_TO_WHITE * (1 - base)), -slope
    straight, slope = value + luma - base, 1 + detail * (slope - 1)

    floor = (levels.TOE + levels.ROLL_OFF * (straight - levels.TOE)).clamp(min=levels.MARGIN).minimum(luma)
    ceiling = (levels.SHOULDER + levels.ROLL_OFF * (straight - levels.SHOULDER)).clamp(max=1 - levels.MARGIN)
    after = straight.clamp(floor, ceiling.maximum(luma))

    tint, numbers = maps[:, out.TINT_BLUE :], numbers[..., None, None]
    new_tint = tint * numbers[:, out.CAST_KEPT, None] + numbers[:, out.SHIFT_BLUE : out.SHIFT_RED + 1]
    color_gain = 1 + (PLAIN_COLOR_SHARE + (1 - PLAIN_COLOR_SHARE) * detail) * (color_gain - 1)
    colors = color_gain[:, None] * (chroma - tint * luma[:, None]) + new_tint * after[:, None]
    room = (1 - luma[:, None]).clamp(min=0)
    return Restored(torch.cat([after[:, None], chroma + (colors - chroma).clamp(-room, room)], 1), slope)


def _bend(value: Tensor, slope: Tensor, floor: Tensor, floor_slope: Tensor, width: Tensor) -> tuple[Tensor, Tensor]:
    """Return the greater of two lines, with the corner rounded off, and its slope."""
    share = (0.5 + (value - floor) / (2 * width)).clamp(0, 1)
    return floor + share * (value - floor) + width * share * (1 - share), floor_slope + share * (slope - floor_slope)
