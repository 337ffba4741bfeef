"""The product's restoration, in a form that gradients pass through. `videodehaze/core/auto/curves.py` explains it."""

import torch
from torch import Tensor
from torch.nn.functional import interpolate, relu

from videodehaze.core.auto import outputs as out
from videodehaze.core.auto.curves import (
    BLACK,
    BRIGHT_FADE,
    DEEPEST,
    HEADROOM,
    KNEE,
    LAMP,
    PLAIN_COLOR_SHARE,
    RIDGE_BOOST,
    WHITE,
)

_TINY = 1e-6


def to_ycc(bgr: Tensor) -> Tensor:
    """Return Y, B - Y and R - Y."""
    blue, green, red = bgr.unbind(1)
    luma = 0.114 * blue + 0.587 * green + 0.299 * red
    return torch.stack([luma, blue - luma, red - luma], 1)


def restore(ycc: Tensor, layers: Tensor, maps: Tensor) -> Tensor:
    """`layers` are those of `filming.layers_of`."""
    maps = interpolate(maps, ycc.shape[-2:], mode="bilinear")
    luma, chroma, (clean, base, ridge, share) = ycc[:, 0], ycc[:, 1:], layers.unbind(1)
    light, gain, tolerance, toe, wanted_exposure = maps[:, : out.TINT_BLUE].unbind(1)

    height_left, depth = (base - BLACK).clamp(min=_TINY), relu(light - base)
    room, need = DEEPEST * height_left**2 * (depth + tolerance), (gain - 1) * depth**2 * (height_left + toe)
    extra = (gain - 1) * room * (room**2 + need**2 + _TINY**2).rsqrt()

    depth = relu(light - clean)
    seen, limit = depth / (depth + tolerance), DEEPEST * (clean - BLACK).clamp(min=_TINY)
    veil = (extra * depth * seen).minimum((2 - KNEE) * limit)
    excess = relu(veil - KNEE * limit)
    slowed = excess / ((2 - 2 * KNEE) * limit)
    cleared = clean - veil + 0.5 * excess * slowed
    slope = 1 + extra * seen * (2 - seen) * (1 - slowed)

    around = (cleared - slope * ridge).clamp(min=BLACK)
    more, headroom = wanted_exposure - 1, HEADROOM * relu(WHITE - around)
    exposure = 1 + more * headroom * ((more * around) ** 2 + headroom**2 + _TINY).rsqrt()
    ridge = ridge - relu(ridge) * (1 - ((WHITE - around * exposure) / BRIGHT_FADE).clamp(0, 1))
    after = (luma + cleared * exposure - clean + RIDGE_BOOST * ridge).clamp(0, 1)

    color_gain = (1 + extra * seen * (PLAIN_COLOR_SHARE + (1 - PLAIN_COLOR_SHARE) * share)) * exposure
    tints, balance = maps[:, out.TINT_BLUE :].chunk(2, 1)
    colors = color_gain[:, None] * (chroma - tints * luma[:, None]) + (tints + balance) * after[:, None]
    room = relu(LAMP - luma[:, None])
    return torch.cat([after[:, None], chroma + (colors - chroma).clamp(-room, room)], 1)


def airlight_of(maps: Tensor) -> Tensor:
    """Return the one airlight that the product reports, as its luma and its two tints."""
    weights = (maps[:, out.GAIN, None].detach() - 1) ** 2 + 0.01
    return (maps[:, [out.AIRLIGHT, out.TINT_BLUE, out.TINT_RED]] * weights).sum((2, 3)) / weights.sum((2, 3))
