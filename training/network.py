"""The model of `auto`. This is its only definition: the package runs the ONNX file that export.py makes of it."""

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, relu

from training.features import FEATURES, Features, blurred, blurring
from training.precision import fast_floats
from training.teacher import MEANINGS
from videodehaze.core.auto import outputs as out

# The range of each map that the network decides, in the order of `outputs`. The tints are steps from their anchors.
_MAP_RANGES = (0.4, 1.5), (1, 6), (0.15, 1.5), (0.25, 1.1), (1, 3.2), (-0.1, 0.1), (-0.1, 0.1), (0, 1)
_MAP_STARTS = 0.2, -1.2, 0, 0, -1, 0, 0, 0
_NUMBER_RANGES = (0.2, 1.2), (-0.08, 0.08), (-0.08, 0.08), (0, 1), (-0.5, 0.5), (-0.5, 0.5)


def _layer(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False), nn.BatchNorm2d(outputs))


class Encoder(nn.Module):
    """A layer's name ends in the number of cells along its output's side."""

    def __init__(self) -> None:
        super().__init__()
        self.down32 = _layer(FEATURES, 32, 1)
        self.down16, self.more16 = _layer(32, 48, 3, 2), _layer(48, 48, 3)
        self.down8, self.more8 = _layer(48, 64, 3, 2), _layer(64, 64, 3)
        self.down4, self.more4 = _layer(64, 96, 3, 2), _layer(96, 96, 3)
        self.scene = _layer(2 * (48 + 64 + 96), 96, 1)
        self.verdict = nn.Conv2d(96, 2, 1)
        # For training alone.
        self.meanings8, self.meanings4 = nn.Conv2d(64, MEANINGS, 1), nn.Conv2d(96, MEANINGS, 1)
        self.dropout = nn.Dropout(0.15)

    def forward(self, features: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Return the evidence and the density of haze, and the levels that the decoder reads."""
        with fast_floats():
            b = relu(self.down16(relu(self.down32(features))))
            b = relu(b + self.more16(b))
            c = relu(self.down8(b))
            c = relu(c + self.more8(c))
            d = relu(self.down4(c))
            d = relu(d + self.more4(d))
            pooled = [p for x in (b, c, d) for p in (x.mean((2, 3), keepdim=True), x.amax((2, 3), keepdim=True))]
            scene = relu(self.scene(self.dropout(torch.cat(pooled, 1))))
        evidence, density = self.verdict(scene.float()).flatten(1).chunk(2, 1)
        return torch.cat([evidence, density.sigmoid()], 1), [b, c, d]

    def meanings(self, levels: list[Tensor]) -> Tensor:
        with fast_floats():
            return (self.meanings8(levels[1]) + _doubled(self.meanings4(levels[2]))).float()


class Decoder(nn.Module):
    """Its context is pooled by means alone, and it stops at 16 x 16: both keep the maps steady as the view moves."""

    def __init__(self) -> None:
        super().__init__()
        self.scene, self.wide8 = _layer(48 + 64 + 96, 64, 1), _layer(64, 48, 1)
        self.far8, self.near8, self.up8 = _layer(96, 48, 1), _layer(64, 48, 1), _layer(48, 32, 3)
        self.near16, self.up16 = _layer(48, 32, 1), _layer(32, 32, 3)
        self.maps, self.numbers = nn.Conv2d(32, len(_MAP_RANGES), 1), nn.Conv2d(64, len(_NUMBER_RANGES), 1)
        self.register_buffer("enlarging", blurring(out.CELLS // 2, 0.75, out.CELLS))
        self.register_buffer("map_ranges", torch.tensor(_MAP_RANGES).T[..., None, None].clone())
        self.register_buffer("number_ranges", torch.tensor(_NUMBER_RANGES).T.clone())
        with torch.no_grad():
            self.maps.weight *= 0.1
            self.numbers.weight *= 0.1
            self.maps.bias.copy_(torch.tensor(_MAP_STARTS))

    def forward(self, levels: list[Tensor], anchors: Tensor) -> tuple[Tensor, Tensor]:
        """Return the numbers after the encoder's two, and the maps."""
        b, c, d = levels
        with fast_floats():
            scene = relu(self.scene(torch.cat([x.mean((2, 3), keepdim=True) for x in levels], 1)))
            x = relu(self.near8(c) + _doubled(self.far8(d)) + self.wide8(scene))
            x = relu(self.up16(relu(self.near16(b) + _doubled(relu(self.up8(x))))))
        maps = blurred(_within(self.maps(x.float()), self.map_ranges), self.enlarging)
        curve, tints, transmission = maps.split([out.TINT_BLUE - 1, 2, 1], 1)
        numbers = _within(self.numbers(scene.float()).flatten(1), self.number_ranges)
        return numbers, torch.cat([anchors[:, :1], curve, anchors[:, 1:] + tints, transmission], 1)


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.features, self.encoder, self.decoder = Features(), Encoder(), Decoder()

    def forward(self, canvas: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the numbers, the maps and the statistics that `outputs` describes."""
        features, anchors, statistics = self.features(canvas)
        verdict, levels = self.encoder(features)
        numbers, maps = self.decoder(levels, anchors)
        return torch.cat([verdict, numbers], 1), maps, statistics


def _doubled(x: Tensor) -> Tensor:
    return interpolate(x, scale_factor=2, mode="bilinear")


def _within(raw: Tensor, ranges: Tensor) -> Tensor:
    return ranges[0] + (ranges[1] - ranges[0]) * raw.sigmoid()
