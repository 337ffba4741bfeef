"""The product's restoration, in a form that gradients pass through."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.kernels import levels


class Restored(NamedTuple):
    ycc: Tensor  # Y, B - Y and R - Y.
    straight: Tensor  # Y before it is rolled off.
    gain: Tensor  # What detail finer than these pixels gets.
    transmission: Tensor


def to_ycc(bgr: Tensor) -> Tensor:
    blue, green, red = bgr.unbind(1)
    luma = 0.114 * blue + 0.587 * green + 0.299 * red
    return torch.stack([luma, blue - luma, red - luma], 1)


def restore(ycc: Tensor, maps: Tensor, exposure: Tensor) -> Restored:
    luma, chroma, exposure = ycc[:, 0], ycc[:, 1:], exposure[:, None, None]
    slope, offset, light, lift, color_gain, *tint = interpolate(
        maps[:, : out.CLARITY], luma.shape[1:], mode="bilinear"
    ).unbind(1)
    known = luma.clamp(out.NEARLY_BLACK, out.NEARLY_WHITE)
    transmission = _leaky_clamp(slope * known + offset, out.LEAST_TRANSMISSION, 1)
    scene = exposure * (light + (known - light) / transmission)
    held = scene.clamp(0, 1)
    straight = scene + lift * held * (1 - held)
    end = (luma > known).float()
    straight = straight + (luma - known) / (end - known) * (end - straight)
    gain = exposure * (1 + lift * (1 - 2 * held)) / transmission

    floor = (levels.TOE + levels.ROLL_OFF * (straight - levels.TOE)).clamp(min=levels.MARGIN)
    ceiling = (levels.SHOULDER + levels.ROLL_OFF * (straight - levels.SHOULDER)).clamp(max=1 - levels.MARGIN)
    after = straight.clamp(floor.minimum(luma), ceiling.maximum(luma))

    room = (1 - luma).clamp(min=0)
    changes = [
        (color_gain - 1) * (c - t * luma) + t * (after - luma) for c, t in zip(chroma.unbind(1), tint, strict=True)
    ]
    colors = [c + change.clamp(-room, room) for c, change in zip(chroma.unbind(1), changes, strict=True)]
    return Restored(torch.stack([after, *colors], 1), straight, gain, transmission)


def _leaky_clamp(x: Tensor, low: float, high: float) -> Tensor:
    """Clamp, but let a little gradient through, so that a value beyond a bound can come back."""
    return x.clamp(low, high) + 0.05 * (x - x.detach())
