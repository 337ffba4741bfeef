"""What the network is asked to get right."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, max_pool2d, relu, softplus

from training.network import Network
from training.restoration import Restored, restore, to_ycc
from training.samples import HAZY, SYNTHETIC, TWINS, WITH_TRUTH
from videodehaze.haze.auto import outputs as out

Losses = dict[str, Tensor]

WEIGHTS = {
    "gate": 0.3, "meanings": 0.15,
    "luma": 1.0, "veil": 0.4, "color": 0.8, "structure": 0.12, "contrast": 0.05,
    "transmission": 0.02, "clarity": 0.05, "colorfulness": 0.4, "level": 0.05, "airlight": 0.1,
    "real contrast": 0.035, "real harshness": 1.0, "real veil": 0.23, "real cast": 0.12,
    "real colorfulness": 0.6, "real brightness": 0.18, "real change": 0.6, "real color": 1.5,
    "flat stays flat": 9.0, "clipping": 0.6, "smoothness": 0.05, "twin maps": 0.75, "twin numbers": 0.1,
}  # fmt: skip
_FALSE_ALARM_COST = 2.0
_DOUBT = 0.01  # The labels are a model's, and a few are wrong.


def measure_losses(network: Network, batch: dict[str, Tensor]) -> Losses:
    features = torch.cat([batch["twin_features"], batch["features"]])
    numbers, maps, meanings = network(features, torch.cat([batch["twin_anchors"], batch["anchors"]]))
    twin_numbers, numbers, twin_maps, maps = numbers[:TWINS], numbers[TWINS:], maps[:TWINS], maps[TWINS:]
    hazy, visible, exposure = to_ycc(batch["hazy"]), batch["visible"], numbers[:HAZY, out.EXPOSURE]
    result, twinned = restore(hazy, maps, exposure), batch["twinned"]
    twin_result = restore(hazy[twinned], twin_maps, twin_numbers[:, out.EXPOSURE]).ycc
    twin_numbers = (twin_numbers - numbers[twinned]).abs()
    return {
        "gate": _gate(numbers[:, out.EVIDENCE], batch["certainty"]),
        "meanings": (meanings[TWINS:] - batch["meanings"].permute(0, 3, 1, 2)).square().mean(),
        **_against_truth(result.ycc[:WITH_TRUTH], to_ycc(batch["wanted"]), visible[:WITH_TRUTH]),
        "veil": _veil_left(result.ycc[:SYNTHETIC, 0], hazy[:SYNTHETIC, 0], batch),
        **_against_synthesis(result.transmission[:SYNTHETIC], maps[:SYNTHETIC], numbers[:SYNTHETIC], batch),
        **_without_truth(Restored(*(x[WITH_TRUTH:] for x in result)), hazy[WITH_TRUTH:], batch),
        **_artefacts(result, hazy, maps, visible),
        "twin maps": _mean((twin_result - result.ycc[twinned]).abs().sum(1), visible[twinned]).mean(),
        "twin numbers": twin_numbers[:, 1:].mean() + 0.03 * twin_numbers[:, out.EVIDENCE].mean(),
    }


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    """Return each sample's weighted mean."""
    return (values * weights).sum((1, 2)) / (weights.sum((1, 2)) + 1)


def _blocks(planes: Tensor, side: int = 4) -> Tensor:
    return avg_pool2d(planes, side)


def _variance(planes: Tensor, side: int = 4) -> Tensor:
    return relu(_blocks(planes * planes, side) - _blocks(planes, side).square())


def _gate(evidence: Tensor, certainty: Tensor) -> Tensor:
    signed = torch.cat([-evidence[:HAZY], evidence[HAZY:]])
    costs = torch.cat([certainty[:HAZY], _FALSE_ALARM_COST * certainty[HAZY:]])
    return (costs * (softplus(signed) + _DOUBT * softplus(-signed))).mean()


def _against_truth(result: Tensor, wanted: Tensor, visible: Tensor) -> Losses:
    errors, luma, truth = (result - wanted).square(), result[:, 0], wanted[:, 0]
    ours, theirs, seen = _variance(luma), _variance(truth), _blocks(visible).floor()
    shared = _blocks(luma * truth) - _blocks(luma) * _blocks(truth)
    return {
        # The root of each picture's error, so that hopeless ones do not drown the rest.
        "luma": (_mean(errors[:, 0], visible) + 1e-5).sqrt().mean(),
        "color": (_mean(errors[:, 1:].mean(1), visible) + 1e-5).sqrt().mean(),
        # Where the hue is in doubt, the least error would come from grey.
        "colorfulness": (_colorfulness(result[:, 1:]) - _colorfulness(wanted[:, 1:])).abs().mean(),
        "structure": _mean(1 - (2 * shared + 4e-4) / (ours + theirs + 4e-4), seen).mean(),
        "contrast": _mean(((ours + 1e-4) / (theirs + 1e-4)).log().abs() / 2, seen).mean(),
    }


def _veil_left(after: Tensor, before: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """Where a faint shape may be a far object, the least error would come from leaving it half hidden."""
    wanted = to_ycc(batch["wanted"][:SYNTHETIC])[:, 0]
    hidden = ((before - wanted - 0.08) / 0.1).clamp(0, 1) * (_roughness(before, 1) / 0.015).clamp(max=1)
    return (relu(after - wanted) * hidden * batch["visible"][:SYNTHETIC]).mean()


def _colorfulness(chroma: Tensor) -> Tensor:
    return (_blocks(chroma, 2).var((2, 3)).sum(1) + 1e-5).sqrt()


def _against_synthesis(transmission: Tensor, maps: Tensor, numbers: Tensor, batch: dict[str, Tensor]) -> Losses:
    true, light = batch["transmission"], to_ycc(batch["light"])
    light = torch.cat([light[:, :1], light[:, 1:] / light[:, :1]], 1)
    return {
        "transmission": _mean((avg_pool2d(transmission, (2, 3)) - true).abs(), true > out.LEAST_TRANSMISSION).mean(),
        "clarity": (maps[:, out.CLARITY] - true).abs().mean(),
        "level": (numbers[:, out.LEVEL] - (1 - true.mean((1, 2)))).abs().mean(),
        "airlight": (numbers[:, out.AIRLIGHT_LUMA :] - light).abs().sum(1).mean(),
    }


def _without_truth(result: Restored, hazy: Tensor, batch: dict[str, Tensor]) -> Losses:
    """Real haze has no truth. These are bounds, and within them it is treated as synthetic haze is."""
    visible, before, after = batch["visible"][WITH_TRUTH:], hazy[:, 0], result.ycc[:, 0]
    old, new = (_variance(before) + 1e-6).sqrt(), (_variance(after) + 1e-6).sqrt()
    dark = -max_pool2d(-batch["hazy"][WITH_TRUTH:].amin(1), 4)
    veil = (dark / dark.flatten(1).quantile(0.7, 1).clamp(min=0.02)[:, None, None]).clamp(max=1)
    veiled = _blocks(visible).floor() * ((old - 0.004) / 0.006).clamp(0, 1) * veil.square()
    # No more than a clear scene's contrast.
    goal = (0.06 / old).clamp(1.1, 2.1).log()
    shortfall = relu(goal - (new / old).log()) + relu(goal - _blocks(result.gain).clamp(min=0.1).log())

    # What is crisp already must not turn harsh.
    wide_old, wide_new = ((_variance(luma, 8) + 1e-6).sqrt() for luma in (before, after))
    harshness = relu(wide_new - (1.15 * wide_old).maximum(0.07 + 0.6 * wide_old))

    # Wherever something shows through, its darkest parts must lose some of the veil.
    was, left = (-max_pool2d(-luma, 8) for luma in (before, after))
    spans = max_pool2d(before, 8) - was
    veil_left = relu(left - (was - 1.5 * spans).maximum(0.62 * was).maximum(was.clamp(max=0.3)))
    shows = _blocks(veiled, 2) * (spans < 0.4)

    # The frame and its ground are drawn towards the levels that a camera gives them on a clear day.
    darkening = 0
    for rows, most, start, slope in (
        (slice(None), 1.06, 0.42, 0.22),
        (slice(len(before[0]) // 2, None), 1.26, 0.45, 0.04),
    ):
        level, kept = (_mean(luma[:, rows], visible[:, rows]) + 0.01 for luma in (before, after))
        least = (start / level + slope).minimum(most + (0.88 - most) * (3 - level / 0.11).clamp(0, 1))
        darkening = darkening + relu(least - kept / level) + relu(kept / level - 1.4)
    change = (_mean((after - before).square(), visible) + 1e-6).sqrt()
    # Colours may grow stronger, and the haze's tint may fade, but no hue may appear that was not there.
    colors, new_colors = (_blocks(ycc[:, 1:], 8) / (_blocks(ycc[:, :1], 8) + 0.1) for ycc in (hazy, result.ycc))
    tint = colors.mean((2, 3), keepdim=True)
    ends = torch.stack([colors, 0.3 * colors, 3 * colors - 2 * tint, 3 * colors - 2.7 * tint, 2 * colors])
    stray = relu(new_colors - ends.amax(0) - 0.01) + relu(ends.amin(0) - new_colors - 0.01)
    haze = _blocks(veil, 2) ** 4
    cast, new_cast = (torch.stack([_mean(c, haze) for c in both.unbind(1)]) for both in (colors, new_colors))
    variety, new_variety = (
        _colorfulness(ycc[:, 1:] - cast.T[..., None, None] * ycc[:, :1])
        for ycc, cast in ((hazy, cast), (result.ycc, new_cast))
    )
    cast_left = relu(new_cast.abs() - 0.65 * cast.abs() - 0.015)
    return {
        "real cast": cast_left.mean(),
        # Or the cast would be removed by draining every colour.
        "real colorfulness": relu((1.5 * variety).minimum(variety + 0.015) - new_variety).mean(),
        "real contrast": _mean(shortfall, veiled).mean(),
        "real harshness": _mean(harshness, _blocks(visible, 8).floor()).mean(),
        "real veil": _mean(veil_left, shows).mean(),
        "real brightness": (darkening * (1 - batch["is_smoke"])).mean(),
        "real change": relu(0.047 - change).mean(),
        "real color": stray.mean(),
    }


def _artefacts(result: Restored, hazy: Tensor, maps: Tensor, visible: Tensor) -> Losses:
    # A halo or a blotch is a slope where the picture had none.
    slopes = []
    for side in 1, 4:
        before, after = _blocks(hazy[:, 0], side), _blocks(result.ycc[:, 0], side)
        flat = (1 - _roughness(hazy[:, 0], side) / 0.012).clamp(min=0)
        for axis in 1, 2:
            old, new = before.diff(dim=axis).abs(), after.diff(dim=axis).abs()
            both = flat.narrow(axis, 0, old.shape[axis]) * flat.narrow(axis, 1, old.shape[axis])
            slopes.append((relu(new - 1.4 * old) * both).mean() * 2 / side**0.75)
    beyond = relu(hazy[:, 0].clamp(max=0.02) - 0.03 - result.straight) + relu(result.straight - 1.08)
    scales = torch.tensor([1, 1, 2, 1, 0.5, 8, 8, 0])[:, None, None]
    return {
        "flat stays flat": sum(slopes) / 2,
        "clipping": _mean(beyond, visible).mean(),
        "smoothness": sum((maps.diff(dim=axis).abs() * scales).mean() for axis in (2, 3)),
    }


def _roughness(luma: Tensor, side: int) -> Tensor:
    """Return the size of the detail around each block, leaving out even slopes."""
    curvature = torch.zeros_like(luma)
    curvature[:, 1:-1] += luma.diff(n=2, dim=1).abs()
    curvature[:, :, 1:-1] += luma.diff(n=2, dim=2).abs()
    return avg_pool2d(curvature, 3, 1, 1) if side == 1 else _blocks(curvature, side)
