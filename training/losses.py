"""What the model is asked to get right. picture_losses.py judges the pictures that it makes."""

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, relu, softplus

from training import picture_losses as judge
from training.network import Model
from training.picture_losses import Losses, weighted_mean
from training.pool import Batch, Counts
from training.restoration import Restored, enlarged, restore, to_ycc, without_slopes
from videodehaze.core.auto import outputs as out

WEIGHTS = {
    "gate": 0.3, "meanings": 0.15,
    "density": 0.45, "transmission": 0.08, "airlight": 0.15, "gentleness": 0.15,
    "luma": 1.8, "color": 1.8, "colorfulness": 0.5, "contrast": 0.04,
    "real contrast": 0.08, "real harshness": 1.0, "real veil": 0.3, "real crushing": 0.06, "real change": 1.2,
    "real cast": 0.9, "real shift": 0.2, "real colorfulness": 0.6, "real hue": 0.8,
    "brightness": 0.45, "black point": 0.6, "mottle": 4.0, "stain": 1.5, "faintness": 0.04, "smoothness": 0.03,
    "twin picture": 1.45, "twin numbers": 0.12,
}  # fmt: skip

# First the encoder learns alone, which is quick. Then all of the model does.
ENCODER_BATCH: Counts = {"synthetic": 13, "paired": 4, "real": 17, "clear": 30}
WHOLE_BATCH: Counts = {"synthetic": 10, "paired": 9, "real": 14, "clear": 25}
ENCODER_FIELDS = {"features", "meanings", "certainty", "transmission"}

_SYNTHETIC = WHOLE_BATCH["synthetic"]
_WITH_TRUTH = _SYNTHETIC + WHOLE_BATCH["paired"]
_HAZY = _WITH_TRUTH + WHOLE_BATCH["real"]
_RESTORED = _HAZY + 3  # A few clear scenes too, so that a false alarm does little harm.
_TWINNED = [0, 1, 2, _SYNTHETIC, *range(_WITH_TRUTH, _WITH_TRUTH + 10)]

_FALSE_ALARM_COST = 1.5
_DOUBT = 0.008  # The labels are a model's, and a few are wrong.
_LEAST_KEPT_BY_DAY = 0.79
_THINNEST = 0.27
_GENTLE = 0.04  # A change of this size, as a root mean square, is hardly seen.


def encoder_losses(model: Model, batch: Batch) -> Losses:
    verdict, levels = model.encoder(batch["features"].contiguous(memory_format=torch.channels_last))
    return _recognition(verdict, model.encoder.meanings(levels), batch, len(verdict) - ENCODER_BATCH["clear"])


def whole_losses(model: Model, batch: Batch) -> Losses:
    count = len(_TWINNED)
    features = torch.cat([batch["twin_features"][_TWINNED], batch["features"]])
    anchors = torch.cat([batch["twin_anchors"][_TWINNED], batch["anchors"][:_RESTORED]])
    verdict, levels = model.encoder(features.contiguous(memory_format=torch.channels_last))
    numbers, maps = model.decoder([level[: len(anchors)] for level in levels], anchors)
    numbers = torch.cat([verdict[: len(anchors)], numbers], 1)
    twin_numbers, numbers, twin_maps, maps = numbers[:count], numbers[count:], maps[:count], maps[count:]
    meanings = model.encoder.meanings([level[count:] for level in levels])
    return _recognition(verdict[count:], meanings, batch, _HAZY) | restoration_losses(
        numbers, maps, twin_numbers, twin_maps, batch
    )


def _recognition(verdict: Tensor, meanings: Tensor, batch: Batch, hazy: int) -> Losses:
    (evidence, density), known = verdict.unbind(1), 1 - batch["transmission"].mean((1, 2))
    # Of real haze it is only known that there is some.
    errors = torch.cat([density[: len(known)] - known, relu(_THINNEST - density[len(known) : hazy]), density[hazy:]])
    signed = torch.cat([-evidence[:hazy], evidence[hazy:]])
    costs = torch.cat([batch["certainty"][:hazy], _FALSE_ALARM_COST * batch["certainty"][hazy:]])
    return {
        "gate": (costs * (softplus(signed) + _DOUBT * softplus(-signed))).mean(),
        "density": (errors.square() + 0.03**2).sqrt().mean(),
        "meanings": (meanings - batch["meanings"]).square().mean(),
    }


def restoration_losses(numbers: Tensor, maps: Tensor, twin_numbers: Tensor, twin_maps: Tensor, batch: Batch) -> Losses:
    before, visible = batch["hazy"][:_RESTORED], batch["visible"][:_RESTORED]
    surroundings = without_slopes(batch["surroundings"][:_RESTORED])
    shown = judge.Input(to_ycc(before), before.amin(1), surroundings, visible)
    result = restore(shown.ycc, surroundings, enlarged(maps, visible.shape[-1]), numbers)

    def part(start: int, end: int) -> tuple[judge.Input, Restored]:
        return judge.Input(*(x[start:end] for x in shown)), Restored(*(x[start:end] for x in result))

    harm = ((result.ycc - shown.ycc)[_HAZY:].square().mean((1, 2, 3)) + 1e-6).sqrt()
    kept, real = batch["brightness_kept"], numbers[_WITH_TRUTH:_HAZY]
    scales = torch.tensor([0, 4, 0.4, 1, 0.5, 1, 12, 12, 0])[:, None, None]
    return {
        **judge.against_truth(*part(0, _WITH_TRUTH), to_ycc(batch["wanted"]), kept[:_WITH_TRUTH] == 0),
        **judge.without_truth(*part(_WITH_TRUTH, _HAZY), kept[_WITH_TRUTH:] > _LEAST_KEPT_BY_DAY),
        **judge.artefacts(*part(0, _HAZY), kept),
        **_against_synthesis(maps[:_SYNTHETIC], numbers[:_SYNTHETIC], batch),
        **_steadiness(shown, result, numbers, twin_numbers, twin_maps, batch["places"][_TWINNED]),
        "real shift": real[:, out.SHIFT_BLUE : out.SHIFT_RED + 1].abs().mean(),
        "gentleness": relu(harm - _GENTLE).mean(),
        "smoothness": sum((maps.diff(dim=axis).abs() * scales).mean() for axis in (2, 3)),
    }


def _against_synthesis(maps: Tensor, numbers: Tensor, batch: Batch) -> Losses:
    true, light = batch["transmission"], to_ycc(batch["light"])
    light = torch.cat([light[:, :1], light[:, 1:] / light[:, :1]], 1)
    return {
        "transmission": (maps[:, out.TRANSMISSION] - true).abs().mean(),
        "airlight": (numbers[:, out.AIRLIGHT_LUMA :] - light).abs().sum(1).mean(),
    }


def _steadiness(
    shown: judge.Input, result: Restored, numbers: Tensor, twin_numbers: Tensor, twin_maps: Tensor, places: Tensor
) -> Losses:
    """Restore a frame by the maps of its twin, carried along the motion as the product carries them."""
    carried = grid_sample(twin_maps, places.permute(0, 2, 3, 1), padding_mode="border", align_corners=False)
    ycc, _, surroundings, visible = (x[_TWINNED] for x in shown)
    other = restore(ycc, surroundings, enlarged(carried, visible.shape[-1]), twin_numbers)
    errors = judge.blocks(other.ycc - result.ycc[_TWINNED], 2).abs().sum(1)
    # What has just come into view counts less. The worst patch is what a viewer sees, hence the square.
    weights = judge.blocks(visible, 2).floor() * (0.3 + 0.7 * (places.abs().amax(1) < 1))
    steps = (twin_numbers - numbers[_TWINNED]).abs()
    return {
        "twin picture": weighted_mean(errors + 12 * errors.square(), weights).mean(),
        "twin numbers": steps[:, 1:].sum(1).mean() + 0.1 * steps[:, out.EVIDENCE].mean(),
    }
