"""What each network is asked to get right. picture_losses.py judges the pictures that come of the maps."""

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, relu, softplus

from training.features import greyed
from training.network import GateNetwork, PictureNetwork
from training.picture_losses import Losses, Shown, against_truth, blocks, brightness, weighted_mean, without_truth
from training.pool import Batch, Counts
from training.restoration import airlight_of, restore, to_ycc
from videodehaze.core.auto import outputs as out

GATE_WEIGHTS = {"evidence": 0.3, "density": 0.45, "meanings": 0.15}
PICTURE_WEIGHTS = {
    "luma": 1.8, "color": 2.5, "haze model": 0.15, "veil": 1.25, "contrast": 0.21, "brightness": 1.1, "sky": 3.0,
    "steadiness": 1.3,
}  # fmt: skip
# A run begins with the weights above, at which it learns to go deep, and ends with these, which calm the picture.
FINISH_WEIGHTS = PICTURE_WEIGHTS | {"contrast": 0.18, "brightness": 2.6, "sky": 4.6, "steadiness": 1.9}

GATE_BATCH: Counts = {"synthetic": 13, "paired": 4, "real": 16, "clear": 31}
GATE_FIELDS = {"features", "meanings", "certainty", "transmission"}
PICTURE_BATCH: Counts = {"synthetic": 12, "paired": 9, "real": 11}

_SYNTHETIC = PICTURE_BATCH["synthetic"]
_WITH_TRUTH = _SYNTHETIC + PICTURE_BATCH["paired"]
_TWINNED = [0, 1, _SYNTHETIC, *range(_WITH_TRUTH, _WITH_TRUTH + 7)]

_FALSE_ALARM_COST = 1.5
_DOUBT = 0.008  # The labels are a model's, and a few are wrong.
_THINNEST = 0.27
_LEAST_TRANSMISSION = 0.2  # Below this, undoing the haze would show only noise.
# How much a step from cell to cell in each map could show in a frame that has moved.
_ROUGHNESS = torch.tensor([2, 0.3, 3, 1, 1.5, 6, 6, 0, 0])[:, None, None] * 0.025


def gate_losses(network: GateNetwork, batch: Batch) -> Losses:
    features = batch["features"].clone()
    features[::8] = greyed(features[::8])  # Many cameras see no colour by night, or ever.
    levels = network.encode(features)
    (evidence, density, _), certainty = network.judge(levels).unbind(1), batch["certainty"]
    known, hazy = 1 - batch["transmission"].mean((1, 2)), len(evidence) - GATE_BATCH["clear"]
    # Of real haze it is only known that there is some.
    shortfall = certainty[len(known) : hazy] * relu(_THINNEST - density[len(known) : hazy])
    errors = torch.cat([density[: len(known)] - known, shortfall, density[hazy:]])
    signed = torch.cat([-evidence[:hazy], evidence[hazy:]])
    costs = torch.cat([certainty[:hazy], _FALSE_ALARM_COST * certainty[hazy:]])
    return {
        "evidence": (costs * (softplus(signed) + _DOUBT * softplus(-signed))).mean(),
        "density": (errors.square() + 0.03**2).sqrt().mean(),
        "meanings": (network.meanings(levels) - batch["meanings"]).square().mean(),
    }


def picture_losses(network: PictureNetwork, batch: Batch) -> Losses:
    features, anchors = (torch.cat([batch[name], batch[f"twin_{name}"][_TWINNED]]) for name in ("features", "anchors"))
    features, count = features.contiguous(memory_format=torch.channels_last), len(batch["features"])
    maps, twin_maps = network.decode(features, anchors).split(count)
    shown, kept = shown_in(batch), batch["brightness_kept"]
    result = restore(shown.ycc, batch["layers"], maps)
    paired, real = slice(_WITH_TRUTH), slice(_WITH_TRUTH, None)
    roughness = sum((maps.diff(dim=axis).abs() * _ROUGHNESS).mean() for axis in (2, 3))
    return {
        **against_truth(shown.part(paired), result[paired], to_ycc(batch["wanted"]), kept[paired] == 0),
        **without_truth(shown.part(real), result[real], batch["is_night"]),
        **brightness(shown, result, kept),
        "haze model": _against_synthesis(maps[:_SYNTHETIC], batch),
        "steadiness": _twin_error(shown, result, twin_maps, batch) + roughness,
    }


def shown_in(batch: Batch) -> Shown:
    return Shown(to_ycc(batch["hazy"]), batch["hazy"].amin(1), batch["layers"][:, 3], batch["visible"])


def _against_synthesis(maps: Tensor, batch: Batch) -> Tensor:
    """The airlight and the transmission are reported, so they must be the true ones even where no picture shows it."""
    light = to_ycc(batch["light"])
    light = torch.cat([light[:, :1], light[:, 1:] / light[:, :1]], 1)
    transmission = (1 / maps[:, out.GAIN] - batch["transmission"].clamp(min=_LEAST_TRANSMISSION)).abs().mean()
    return (airlight_of(maps) - light).abs().sum(1).mean() + 0.5 * transmission


def _twin_error(shown: Shown, result: Tensor, twin_maps: Tensor, batch: Batch) -> Tensor:
    """Restore a frame by the maps of its twin, carried along the motion as the product carries them."""
    places = batch["places"][_TWINNED]
    carried = grid_sample(twin_maps, places.permute(0, 2, 3, 1), padding_mode="border", align_corners=False)
    other = restore(shown.ycc[_TWINNED], batch["layers"][_TWINNED], carried)
    errors = blocks(other - result[_TWINNED], 2).abs().sum(1)
    # What has just come into view counts less. The worst patch is what a viewer sees, hence the square.
    weights = blocks(shown.visible[_TWINNED], 2).floor() * (0.3 + 0.7 * (places.abs().amax(1) < 1))
    return weighted_mean(errors + 12 * errors.square(), weights).mean()
