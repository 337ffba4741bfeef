"""How good a restored picture is. Every loss reads pictures alone, so `training.audit` can score true ones with it."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, max_pool2d, pad, relu

Losses = dict[str, Tensor]

_CLEAR_CONTRAST = 0.05  # The mean step between neighbours in a clear scene.
_DAYLIGHT = 0.55  # The mean luma of a foggy day.
_GLOW_KEPT = 0.75
_MOST_CLEARING, _MOST_CRUNCH = 3.2, 1.3


class Shown(NamedTuple):
    """The hazy pictures."""

    ycc: Tensor
    dark: Tensor  # The least of blue, green and red.
    detail: Tensor  # From 0, in smooth fog, to 1.
    visible: Tensor  # 0 under an overlay.

    def part(self, rows: slice) -> "Shown":
        return Shown(*(planes[rows] for planes in self))


def weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Return each sample's mean."""
    return (values * weights).sum((1, 2)) / (weights.sum((1, 2)) + 1)


def blocks(planes: Tensor, side: int = 4) -> Tensor:
    return avg_pool2d(planes, side)


def against_truth(shown: Shown, result: Tensor, wanted: Tensor, is_exposed_alike: Tensor) -> Losses:
    """Most truths are darker than a viewer would like, so the result is first scaled to the truth's exposure."""
    visible, whole = shown.visible, blocks(shown.visible).floor()
    scale = (weighted_mean(wanted[:, 0], visible) + 1e-3) / (weighted_mean(result[:, 0], visible) + 1e-3)
    ours = result * torch.where(is_exposed_alike, scale**0.4, scale)[:, None, None, None]
    # The root of each picture's error, so that hopeless ones do not drown the rest.
    errors = (ours - wanted).square()
    luma, color = ((weighted_mean(part, visible) + 1e-5).sqrt() for part in (errors[:, 0], errors[:, 1:].mean(1)))
    # Where a detail or a hue is in doubt, the least error would come from flat grey.
    contrast = weighted_mean(((_contrast(ours[:, 0]) + 0.008) / (_contrast(wanted[:, 0]) + 0.008)).log().abs(), whole)
    colorfulness = (_colorfulness(ours) - _colorfulness(wanted)).abs()
    return {"luma": (luma + 0.03 * contrast).mean(), "color": (color + 0.4 * colorfulness).mean()}


def without_truth(shown: Shown, result: Tensor, is_night: Tensor) -> Losses:
    """Real haze has no truth. These are bounds, and within them it is treated as synthetic haze is."""
    luma, night = shown.ycc[:, 0], is_night[:, None, None]
    # By night the fog is dim and has the colour of the lamps, so the dark channel does not show it.
    shown = shown._replace(dark=shown.dark.lerp(0.9 * luma, night))
    light = 1 - night * (1 - (luma.mean((1, 2), keepdim=True) / _DAYLIGHT).clamp(0.3, 1))
    return {
        "veil": _veil(shown, result[:, 0], light) + _glow(shown, result, night),
        "contrast": _contrast_bounds(shown, result[:, 0], light),
        "sky": _blotches(shown, result) + 0.3 * _recoloring(shown, result) + 0.42 * _halos(shown, result, night),
    }


def _veil(shown: Shown, after: Tensor, light: Tensor) -> Tensor:
    """Wherever something shows through, its darkest part comes down against its brightest. Dimming gains nothing."""
    before = shown.ycc[:, 0]
    low, high, new_low, new_high = (sign * max_pool2d(sign * x, 8) for x in (before, after) for sign in (-1, 1))
    veil = -max_pool2d(-shown.dark, 8)  # What has a dark channel of zero has no veil to lose.
    wanted = low - (3.5 * (high - low)).minimum(0.7 * relu(veil - 0.08 * light))
    top = wanted + (high - low) * (0.9 - wanted).clamp(min=0.1) / (0.9 - low).clamp(min=0.1)
    excess = relu((new_low + 0.03) / (new_high + 0.03) - (wanted + 0.03) / (top + 0.03))
    return weighted_mean(excess, blocks(shown.detail, 8) * blocks(shown.visible, 8).floor()).mean()


def _glow(shown: Shown, result: Tensor, night: Tensor) -> Tensor:
    """The glow around lamps shrinks and keeps its colour, and the lamps themselves stay as bright as they are."""
    before, after = shown.ycc[:, 0], result[:, 0]
    low, new_low = (-max_pool2d(-x, 3, 1, 1) for x in (before, after))
    is_glow = (low / before.mean((1, 2), keepdim=True).clamp(0.05, 0.4) - 1).clamp(0, 0.3) / 0.3
    lamp = ((before - 0.75) / 0.2).clamp(0, 1)
    faults = (1 - lamp) * relu(new_low - _GLOW_KEPT * low) + 3 * lamp * relu(before - after)
    recolored = (result[:, 1:] - shown.ycc[:, 1:] * ((after + 0.02) / (before + 0.02)).detach()[:, None]).abs().sum(1)
    return weighted_mean(faults + 0.5 * recolored, is_glow * shown.visible * night).mean()


def _contrast_bounds(shown: Shown, after: Tensor, light: Tensor) -> Tensor:
    """Nothing gets fainter, what is veiled gets the contrast of a clear scene, and what is crisp stays as it is."""
    old, weights = _contrast(shown.ycc[:, 0]) + 1e-3, blocks(shown.detail) * blocks(shown.visible).floor()
    gain = ((_contrast(after) + 1e-3) / old).log()
    dark = -max_pool2d(-shown.dark, 8, 4, 2)
    veiled = ((dark / light - 0.15) / 0.25).clamp(0, 1)
    least = veiled * (_CLEAR_CONTRAST * light / old).clamp(1.3, _MOST_CLEARING).log()
    most = torch.log(_MOST_CRUNCH + 4 * veiled.square())
    return weighted_mean(relu(least - gain) + relu(-gain) + relu(gain - most), weights).mean()


def brightness(shown: Shown, result: Tensor, kept: Tensor) -> Losses:
    level, new_level = (weighted_mean(ycc[:, 0], shown.visible) + 0.01 for ycc in (shown.ycc, result))
    least = kept * (1 - 0.5 * (level - 0.5).clamp(0, 0.25))  # A bright frame can spare more of the fog's light.
    return {"brightness": (relu(least - new_level / level) + relu(new_level / level - 1.05)).mean()}


def _blotches(shown: Shown, result: Tensor) -> Tensor:
    """A halo, a blotch or a raised block is a slope or a ripple where the picture had none."""
    before, change = shown.ycc[:, :1], result - shown.ycc
    roughness = sum(_curvature(before, axis) for axis in (2, 3))
    flat = (1.3 - avg_pool2d(roughness, 3, 1, 1) / 0.014).clamp(0, 1)
    total = (sum(_curvature(change[:, :1], axis) for axis in (2, 3)) * flat).mean()
    before, change, flat = blocks(shown.ycc, 2), blocks(change, 2), blocks(flat, 2).square()
    for axis in 2, 3:
        both = flat.narrow(axis, 0, flat.shape[axis] - 1) * flat.narrow(axis, 1, flat.shape[axis] - 1)
        total = total + (relu(change.diff(dim=axis).abs() - 0.5 * before.diff(dim=axis).abs()) * both).sum(1).mean()
    return total


def _halos(shown: Shown, result: Tensor, night: Tensor) -> Tensor:
    """In an open sky, what was alike stays alike: the change follows from a place's colour and height alone."""
    before, after = blocks(shown.ycc, 2), blocks(result, 2)
    luma, heights = before[:, :1] - 0.6, torch.linspace(-0.3, 0.7, before.shape[2])[:, None]
    roughness = max_pool2d(sum(_curvature(luma, axis) for axis in (2, 3)), 3, 1, 1)
    is_open = (2 - roughness / 0.025).clamp(0, 1) * (luma * 10 + 2).clamp(0, 1) * (heights < 0.25)
    weights = (is_open * (blocks(shown.visible, 2).floor() * (1 - night))[:, None]).flatten(2)
    terms = torch.cat([torch.ones_like(luma), luma, luma**2, before[:, 1:], heights.expand_as(luma)], 1).flatten(2)
    fit = torch.linalg.inv((terms * weights) @ terms.mT + 1e-4 * torch.eye(terms.shape[1])) @ (terms * weights)
    change = (after - before).flatten(2)
    errors = (change - change @ fit.mT @ terms).square().sum(1, keepdim=True)
    return ((errors * weights).sum(2) / (weights.sum(2) + 20) + 4e-6).sqrt().mean()


def _recoloring(shown: Shown, result: Tensor) -> Tensor:
    """Where nothing shows through, no new colour appears. A cast may fade, but a plainly blue sky stays blue."""
    old, new = blocks(shown.ycc[:, 1:]), blocks(result[:, 1:])
    empty = blocks(1 - shown.detail).square() * blocks(shown.visible).floor()
    grown = relu(new.abs() - 1.08 * old.abs() - 0.004) + relu(-new * old.sign())
    blueness = ((old[:, 0] - 0.06) / 0.04).clamp(0, 1) * (blocks(shown.ycc[:, 0]) > 0.4)
    return weighted_mean(grown.sum(1) + blueness * relu(old.abs() - new.abs()).sum(1), empty).mean()


def _curvature(planes: Tensor, axis: int) -> Tensor:
    return pad(planes.diff(n=2, dim=axis).abs(), (1, 1, 0, 0) if axis == 3 else (0, 0, 1, 1))


def _contrast(luma: Tensor) -> Tensor:
    """Return the mean step between neighbours, in blocks."""
    across, down = luma[..., ::2] - luma[..., 1::2], luma[..., ::2, :] - luma[..., 1::2, :]
    return (avg_pool2d(across.abs(), (4, 2)) + avg_pool2d(down.abs(), (2, 4))) / 2


def _colorfulness(ycc: Tensor) -> Tensor:
    return (blocks(ycc[:, 1:], 2).var((2, 3)).sum(1) + 1e-5).sqrt()
