"""The two networks of `auto`. This is their only definition: the package runs the ONNX files that export.py makes.

The gate says whether there is haze, and the picture network how to take it off. They share no weights, so that a change
to one cannot spoil the other. A layer's name ends in the number of cells along its output's side.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, relu

from training.features import FEATURES, blurred, blurring, with_brightest_surrounding, with_least_noise
from training.precision import fast_floats
from training.teacher import MEANINGS
from videodehaze.core.auto import outputs as out

# The range of each map that the picture network decides, and where it starts.
_MAPS = {
    "gain": (1, 6, -1), "tolerance": (0.01, 0.3, -1.5), "toe": (0.03, 0.6, -1), "exposure": (1, 2.5, -1.5),
    "share of the frame's airlight": (0, 1, 0), "factor on the airlight": (0.85, 1.6, -1.4),
    "blue step": (-0.05, 0.05, 0), "red step": (-0.05, 0.05, 0), "attention": (-7, 0, 0),
}  # fmt: skip
# The share of the cast that stays, the share of a strong yellow that goes, and two steps in white balance.
_NUMBERS = (0.2, 1.05), (0, 1), (-0.04, 0.04), (-0.04, 0.04)
_MILD_YELLOW, _DEEPEST_DUST, _DIMMEST_DUST = 0.15, 0.7, 0.35
_TOLERANCE_KEPT = 0.87  # Less lifts more of the veil, and leaves the sky less even.
_FRAME_WEIGHT = 0.5  # In a place's tint, against the cells around it.


def _layer(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, size, stride, size // 2)
    nn.init.kaiming_normal_(layer.weight, nonlinearity="linear")
    return layer


class Encoder(nn.Module):
    WIDTH = 48 + 64 + 96

    def __init__(self, is_deep: bool) -> None:
        super().__init__()
        self.down32, self.down16 = _layer(FEATURES, 32, 1), _layer(32, 48, 3, 2)
        self.more16 = _layer(48, 48, 3) if is_deep else None
        self.down8, self.more8 = _layer(48, 64, 3, 2), _layer(64, 64, 3)
        self.down4, self.more4 = _layer(64, 96, 3, 2), _layer(96, 96, 3)

    def forward(self, features: Tensor) -> list[Tensor]:
        with fast_floats():
            b = relu(self.down16(relu(self.down32(features))))
            b = relu(b + self.more16(b)) if self.more16 else b
            c = relu(self.down8(b))
            c = relu(c + self.more8(c))
            d = relu(self.down4(c))
            return [b, c, relu(d + self.more4(d))]


class GateNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder(is_deep=True)
        self.register_buffer("narrow", blurring(out.CELLS, 1.3), persistent=False)
        self.dropout, self.scene = nn.Dropout(0.15), _layer(2 * Encoder.WIDTH, 96, 1)
        self.verdict = nn.Conv2d(96, 2, 1)
        self.meanings8, self.meanings4 = nn.Conv2d(64, MEANINGS, 1), nn.Conv2d(96, MEANINGS, 1)
        for layer in self.meanings8, self.meanings4:
            nn.init.zeros_(layer.weight)
        self.level = nn.Conv2d(96, 1, 1).requires_grad_(False)  # Fitted afterwards, in earlier.py.

    def forward(self, features: Tensor) -> Tensor:
        return self.judge(self.encode(features))

    def encode(self, features: Tensor) -> list[Tensor]:
        return self.encoder(
            with_brightest_surrounding(features, self.narrow).contiguous(memory_format=torch.channels_last)
        )

    def scene_of(self, levels: list[Tensor]) -> Tensor:
        with fast_floats():
            pooled = [p for x in levels for p in (x.mean((2, 3), keepdim=True), x.amax((2, 3), keepdim=True))]
            return relu(self.scene(self.dropout(torch.cat(pooled, 1)))).float()

    def judge(self, levels: list[Tensor]) -> Tensor:
        """Return the evidence, the density and the level of haze."""
        scene = self.scene_of(levels)
        evidence, density = self.verdict(scene).flatten(1).chunk(2, 1)
        return torch.cat([evidence, density.sigmoid(), self.level(scene).flatten(1).sigmoid()], 1)

    def meanings(self, levels: list[Tensor]) -> Tensor:
        """Return a guess at what the teacher saw. This is for training alone."""
        with fast_floats():
            return (self.meanings8(levels[1]) + _doubled(self.meanings4(levels[2]))).float()


class PictureNetwork(nn.Module):
    """Its context is pooled by means alone, and it stops at 16 x 16: both keep the maps steady as the view moves."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder(is_deep=False)
        self.scene, self.wide8 = _layer(Encoder.WIDTH, 64, 1), _layer(64, 48, 1)
        self.far8, self.near8, self.up8 = _layer(96, 48, 1), _layer(64, 48, 1), _layer(48, 32, 3)
        self.near16, self.up16 = _layer(48, 32, 1), _layer(32, 32, 3)
        self.maps, self.numbers = nn.Conv2d(32, len(_MAPS), 1), nn.Conv2d(64, len(_NUMBERS), 1)
        ranges = torch.tensor(list(_MAPS.values())).T
        self.register_buffer("enlarging", blurring(out.CELLS // 2, 1.0, out.CELLS))
        self.register_buffer("smoothing", blurring(out.CELLS, 2.5))
        self.register_buffer("wide", blurring(out.CELLS, 4.5))
        self.register_buffer("map_ranges", ranges[:2, :, None, None].clone())
        self.register_buffer("number_ranges", torch.tensor(_NUMBERS).T[..., None, None].clone())
        with torch.no_grad():
            self.maps.weight *= 0.1
            self.numbers.weight *= 0.1
            self.maps.bias.copy_(ranges[2])

    def forward(self, features: Tensor, statistics: Tensor) -> Tensor:
        """Return the maps that are shipped: the trained ones, with three adjustments that were chosen afterwards."""
        maps = self.decode(features, statistics[:, out.MEAN :])
        lights, tolerance, tones, tints, balance = maps.split([out.TOLERANCE, 1, 2, 2, 2], 1)
        tints = blurred(tints, self.wide)  # Or a wide area of one colour would partly pass for tinted fog.
        return torch.cat(
            [lights, _TOLERANCE_KEPT * tolerance, tones, tints, balance + _against_dust(statistics, tints)], 1
        )

    def decode(self, features: Tensor, anchors: Tensor) -> Tensor:
        """Return the maps that `outputs` describes. `anchors` are the statistics from the mean luma on."""
        b, c, d = levels = self.encoder(with_least_noise(features))
        with fast_floats():
            scene = relu(self.scene(torch.cat([x.mean((2, 3), keepdim=True) for x in levels], 1)))
            x = relu(self.near8(c) + _doubled(self.far8(d)) + self.wide8(scene))
            x = relu(self.up16(relu(self.near16(b) + _doubled(relu(self.up8(x))))))
        maps = blurred(_within(self.maps(x.float()), self.map_ranges), self.enlarging)
        curve, share, factor, steps, attention = maps.split([4, 1, 1, 2, 1], 1)
        kept, dust, shifts = _within(self.numbers(scene.float()), self.number_ranges).split([1, 1, 2], 1)

        # The airlight is measured where the network points, since a gain would magnify the error of a mere guess.
        colors, surrounding = anchors.split([3, 1], 1)
        weights = attention.exp()
        weighted = colors * (weights / weights.mean((2, 3), keepdim=True))
        frame = weighted.mean((2, 3), keepdim=True)
        airlight = blurred(surrounding + share * (frame[:, :1] - surrounding), self.smoothing) * factor
        tints = _tints(blurred(weighted, self.wide) + _FRAME_WEIGHT * frame) + steps
        cast = _tints(frame)
        excess = relu(1 - _MILD_YELLOW / (-cast[:, :1]).clamp(min=0.01))  # The yellower it is, the more is too much.
        balance = cast * (kept * (1 - dust * excess) - 1) + shifts
        return torch.cat([airlight, curve, tints, balance.expand_as(tints)], 1)


def _against_dust(statistics: Tensor, tints: Tensor) -> Tensor:
    """Return more white balance for a yellow that the scene and its haze share. The data has too little dust.

    A dim picture or a deep orange is lit by lamps, and keeps its colour.
    """
    color = statistics[:, out.MEAN : out.SURROUNDING].mean((2, 3), keepdim=True)
    cast = _tints(color)
    yellow = -cast[:, :1].maximum(1.5 * tints[:, :1].mean((2, 3), keepdim=True))
    is_dust = (10 * (color[:, :1] - _DIMMEST_DUST).minimum(_DEEPEST_DUST - yellow)).clamp(0, 1)
    return is_dust * cast * relu(yellow - _MILD_YELLOW) / cast[:, :1].clamp(max=-0.01)


def _tints(ycc: Tensor) -> Tensor:
    return (ycc[:, 1:] / (ycc[:, :1] + 0.01)).clamp(-0.9, 0.9)


def _doubled(x: Tensor) -> Tensor:
    return interpolate(x, scale_factor=2, mode="bilinear")


def _within(raw: Tensor, ranges: Tensor) -> Tensor:
    return ranges[0] + (ranges[1] - ranges[0]) * raw.sigmoid()
