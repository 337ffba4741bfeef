"""The network, as it is trained. videodehaze/haze/auto/network.py runs the same graph."""

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, relu

from training.precision import fast_floats
from training.teacher import MEANINGS
from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.features import ANCHOR_BLUE, ANCHOR_LIGHT, FEATURES


def _layer(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), nn.BatchNorm2d(outputs))


class Network(nn.Module):
    """A U-Net with a pooled branch. A layer's name ends in the number of cells along its output's side."""

    def __init__(self) -> None:
        super().__init__()
        self.down32 = _layer(FEATURES, 32, 1)
        self.down16, self.more16 = _layer(32, 48, 3, 2), _layer(48, 48, 3)
        self.down8, self.more8 = _layer(48, 64, 3, 2), _layer(64, 64, 3)
        self.down4, self.more4 = _layer(64, 64, 3, 2), _layer(64, 64, 3)
        self.scene = _layer(2 * (32 + 48 + 64 + 64), 96, 1)
        self.numbers = nn.Conv2d(96, out.NUMBERS, 1)
        self.wide8, self.near8, self.up8 = _layer(96, 64, 1), _layer(64, 64, 1), _layer(64, 32, 3)
        self.near16, self.up16 = _layer(48, 32, 1), _layer(32, 16, 3)
        self.near32, self.up32 = _layer(32, 16, 1), _layer(16, 16, 3)
        self.maps = nn.Conv2d(16, out.MAPS, 1)
        self.meanings = nn.Conv2d(64, MEANINGS, 1)  # For training alone, like the dropout.
        self.dropout = nn.Dropout(0.15)
        with torch.no_grad():
            self.maps.weight *= 0.1
            self.numbers.weight *= 0.1

    def forward(self, features: Tensor, anchors: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the numbers, the maps and the meanings. Only the first samples, which have anchors, get maps."""
        count = len(anchors)
        with fast_floats():
            a = relu(self.down32(features.permute(0, 3, 1, 2)))
            b = relu(self.down16(a))
            b = relu(b + self.more16(b))
            c = relu(self.down8(b))
            c = relu(c + self.more8(c))
            d = relu(self.down4(c))
            d = relu(d + self.more4(d))
            pooled = [pool(x, (2, 3), keepdim=True) for x in (a, b, c, d) for pool in (torch.mean, torch.amax)]
            scene = relu(self.scene(self.dropout(torch.cat(pooled, 1))))
            x = relu(self.near8(c[:count]) + self.wide8(scene[:count]) + _doubled(d[:count]))
            x = relu(self.near16(b[:count]) + _doubled(relu(self.up8(x))))
            x = relu(self.near32(a[:count]) + _doubled(relu(self.up16(x))))
            x, meanings = relu(self.up32(x)), self.meanings(c)
        return _numbers(self.numbers(scene.float()).flatten(1)), _maps(self.maps(x.float()), anchors), meanings.float()


def _doubled(x: Tensor) -> Tensor:
    return interpolate(x, scale_factor=2, mode="bilinear")


def _numbers(raw: Tensor) -> Tensor:
    evidence, exposure, level, light, blue, red = raw.unbind(1)
    exposure = (out.EXPOSURE_REACH * exposure.tanh()).exp()
    return torch.stack([evidence, exposure, level.sigmoid(), light.sigmoid(), blue.tanh() / 2, red.tanh() / 2], 1)


def _maps(raw: Tensor, anchors: Tensor) -> Tensor:
    raw = raw.contiguous()
    bounded = raw.tanh()
    slope = out.SLOPE_REACH * bounded[:, out.SLOPE]
    at_light = (1 + out.LEAST_TRANSMISSION + (1 - out.LEAST_TRANSMISSION) * bounded[:, out.OFFSET]) / 2
    maps = [
        slope,
        at_light - slope * anchors[:, ANCHOR_LIGHT],
        anchors[:, ANCHOR_LIGHT] + out.LIGHT_STEP * raw[:, out.LIGHT],
        out.LIFT_REACH * bounded[:, out.LIFT],
        2 + out.COLOR_REACH * bounded[:, out.COLOR_GAIN],
        *(anchors[:, ANCHOR_BLUE:] + out.TINT_REACH * bounded[:, out.TINT_BLUE : out.CLARITY]).unbind(1),
        (1 + bounded[:, out.CLARITY]) / 2,
    ]
    return torch.stack(maps, 1)
