"""How good a restored picture is: against its truth, within bounds where there is none, and free of artefacts."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, max_pool2d, relu

from training.restoration import Restored

Losses = dict[str, Tensor]


class Input(NamedTuple):
    ycc: Tensor
    dark: Tensor  # The least of blue, green and red.
    surroundings: Tensor  # The local mean and deviation of luma.
    visible: Tensor  # 0 under an overlay.


def weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Return each sample's mean."""
    return (values * weights).sum((1, 2)) / (weights.sum((1, 2)) + 1)


def blocks(planes: Tensor, side: int = 4) -> Tensor:
    return avg_pool2d(planes, side)


def against_truth(shown: Input, result: Restored, wanted: Tensor, is_exposed_alike: Tensor) -> Losses:
    """Most truths are darker than a viewer would like, so the result is first scaled to the truth's exposure."""
    scale = (weighted_mean(wanted[:, 0], shown.visible) + 1e-3) / (
        weighted_mean(result.ycc[:, 0], shown.visible) + 1e-3
    )
    ours = result.ycc * torch.where(is_exposed_alike, scale**0.4, scale)[:, None, None, None]
    errors, seen = (ours - wanted).square(), blocks(shown.visible).floor()
    contrasts = (_variance(ours[:, 0]) + 1e-4) / (_variance(wanted[:, 0]) + 1e-4)
    return {
        # The root of each picture's error, so that hopeless ones do not drown the rest.
        "luma": (weighted_mean(errors[:, 0], shown.visible) + 1e-5).sqrt().mean(),
        "color": (weighted_mean(errors[:, 1:].mean(1), shown.visible) + 1e-5).sqrt().mean(),
        # Where the hue is in doubt, the least error would come from grey.
        "colorfulness": (_colorfulness(ours[:, 1:]) - _colorfulness(wanted[:, 1:])).abs().mean(),
        "contrast": weighted_mean(contrasts.log().abs() / 2, seen).mean(),
    }


def without_truth(shown: Input, result: Restored, is_day: Tensor) -> Losses:
    """Real haze has no truth. These are bounds, and within them it is treated as synthetic haze is."""
    before, after, visible, deviation = shown.ycc[:, 0], result.ycc[:, 0], shown.visible, shown.surroundings[:, 1]
    has_detail = ((deviation - 0.004) / 0.005).clamp(0, 1) * visible
    dark = -max_pool2d(-shown.dark, 3, 1, 1)
    veil = (dark / (weighted_mean(dark, has_detail) + 0.01)[:, None, None]).clamp(max=1) ** 3
    veiled = has_detail * veil
    # No more than a clear scene's contrast.
    goal = (0.075 / (deviation + 1e-3)).clamp(1.25, 3.0).log()
    old, new = (_variance(before) + 1e-6).sqrt(), (_variance(after) + 1e-6).sqrt()
    wide_shortfall = relu((0.07 / old).clamp(1.1, 2.2).log() - (new / old).log())
    shortfall = weighted_mean(relu(goal - result.gain.clamp(min=0.1).log()), veiled)

    # What is crisp already must not turn harsh.
    wide_old, wide_new = ((_variance(luma, 8) + 1e-6).sqrt() for luma in (before, after))
    harshness = relu(wide_new - (1.2 * wide_old).maximum(0.09 + 0.65 * wide_old))

    # Wherever something shows through, its darkest parts must lose some of the veil.
    was, left = (-max_pool2d(-luma, 8) for luma in (before, after))
    spans = max_pool2d(before, 8) - was
    veil_left = relu(left - (was - 1.6 * spans).maximum(0.6 * was).maximum(was.clamp(max=0.15)))
    change = (weighted_mean((after - before).square(), visible) + 1e-6).sqrt()
    return {
        "real contrast": (shortfall + 0.5 * weighted_mean(wide_shortfall, blocks(veiled))).mean(),
        "real harshness": weighted_mean(harshness, blocks(visible, 8).floor()).mean(),
        "real veil": weighted_mean(veil_left, blocks(has_detail, 8) * blocks(visible, 8).floor()).mean(),
        # Contrast in the fog is paid for by the near, dark things, which must keep their own detail.
        "real crushing": weighted_mean(relu(0.9 - result.gain), has_detail).mean(),
        "real change": relu(0.055 - change).mean(),
        **_real_colors(blocks(shown.ycc), blocks(result.ycc), blocks(visible).floor(), is_day),
    }


def _real_colors(before: Tensor, after: Tensor, visible: Tensor, is_day: Tensor) -> Losses:
    """Colours may grow stronger, and the fog's tint may fade, but no hue may appear that was not there."""
    old, new = (ycc[:, 1:] / (ycc[:, :1] + 0.15) for ycc in (before, after))
    old_size, new_size = ((colors.square().sum(1) + 1e-6).sqrt() for colors in (old, new))
    cast, new_cast = (ycc[:, 1:].mean((2, 3)) / ycc[:, :1].mean((2, 3)).clamp(min=0.05) for ycc in (before, after))
    leeway = 0.005 + 0.1 * old_size + 0.12 * cast.norm(dim=1)[:, None, None]  # A strong cast has hidden the true hues.
    turned = relu((old[:, 0] * new[:, 1] - old[:, 1] * new[:, 0]).abs() / old_size - leeway)
    strayed = turned + relu(new_size - 2.3 * old_size - 0.01) + relu(-(old * new).sum(1) / old_size)
    variety, new_variety = ((colors.var((2, 3)).sum(1) + 1e-6).sqrt() for colors in (old, new))
    return {
        # At night the cast is the colour of the lamps, which belongs to the scene.
        "real cast": relu(new_cast.abs() - torch.where(is_day, 0.62, 0.95)[:, None] * cast.abs() - 0.02).mean(),
        "real hue": weighted_mean(strayed, visible).mean(),
        "real colorfulness": relu((1.6 * variety).minimum(variety + 0.025) - new_variety).mean(),
    }


def artefacts(shown: Input, result: Restored, brightness_kept: Tensor) -> Losses:
    before, after, visible = shown.ycc[:, 0], result.ycc[:, 0], shown.visible
    level, new_level = (weighted_mean(luma, visible) + 0.01 for luma in (before, after))
    # A bright frame can spare some of the light that the fog added. A dim one cannot.
    least = brightness_kept * (1 + 0.45 * (0.55 - level).clamp(0, 0.15) - 0.8 * (level - 0.55).clamp(0, 0.25))
    darkest = (before <= before.flatten(1)[:, ::7].quantile(0.06, 1)[:, None, None]) * visible
    # A wire or a speck in the fog must not get fainter.
    in_fog = (before > level[:, None, None]) * (before < 0.93) * visible
    return {
        "brightness": (relu(least - new_level / level) + relu(new_level / level - 1.12)).mean(),
        "black point": relu(weighted_mean(after - before, darkest) - 0.008).mean(),
        "faintness": weighted_mean(relu(1.05 - result.gain), in_fog).mean(),
        "mottle": _mottle(shown, result),
        "stain": _stain(blocks(shown.ycc, 2), blocks(result.ycc, 2)),
    }


def _mottle(shown: Input, result: Restored) -> Tensor:
    """A halo, a blotch or a raised block is a slope or a ripple where the picture had none."""
    before, change = shown.ycc[:, :1], (result.ycc - shown.ycc)[:, :1]
    roughness = sum(_curvature(before, axis) for axis in (2, 3))
    flat = (1.3 - avg_pool2d(roughness, 3, 1, 1) / 0.014).clamp(0, 1)
    total = (sum(_curvature(change, axis) for axis in (2, 3)) * flat).mean()
    before, change, flat = blocks(before, 2), blocks(change, 2), blocks(flat, 2).square()
    for axis in 2, 3:
        both = flat.narrow(axis, 0, flat.shape[axis] - 1) * flat.narrow(axis, 1, flat.shape[axis] - 1)
        total = total + (relu(change.diff(dim=axis).abs() - 0.5 * before.diff(dim=axis).abs()) * both).mean()
    return total


def _stain(before: Tensor, after: Tensor) -> Tensor:
    """Return the change of colour that one colour matrix for the whole picture does not explain."""
    terms = (before - before.mean((2, 3), keepdim=True)).flatten(2)
    colors = (after[:, 1:] - after[:, 1:].mean((2, 3), keepdim=True)).flatten(2)
    matrix = colors.detach() @ terms.mT @ torch.linalg.inv(terms @ terms.mT + 1e-3 * torch.eye(3))
    return relu(((colors - matrix @ terms).square().sum(1) + 1e-8).sqrt() - 0.005).mean()


def _curvature(planes: Tensor, axis: int) -> Tensor:
    return torch.nn.functional.pad(planes.diff(n=2, dim=axis).abs(), (1, 1, 0, 0) if axis == 3 else (0, 0, 1, 1))


def _variance(planes: Tensor, side: int = 4) -> Tensor:
    return relu(blocks(planes * planes, side) - blocks(planes, side).square())


def _colorfulness(chroma: Tensor) -> Tensor:
    return (blocks(chroma, 2).var((2, 3)).sum(1) + 1e-5).sqrt()
