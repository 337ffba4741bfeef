"""The fixed first part of the model: from the canvas to the features of each cell."""

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d

from videodehaze.core.auto.outputs import CANVAS, CELLS

FEATURES = 16
_SIDE = CANVAS // CELLS
_LEAST_NOISE = 0.0027, 0.0012, 0.0012, 0.0017, 0.0078, 0.0037, 0.0  # What that noise alone gives each detail.
_FLOORS, _CENTRES = (0.01, 0.002, 0.002, 0.002, 0.004, 0.008, 0.02), (2, 3.4, 3.4, 3.5, 3.2, 2, 1.2)


def blurring(size: int, sigma: float, new_size: int | None = None) -> Tensor:
    """Return the matrix that blurs, and perhaps resizes, one axis. On small maps a product is the fastest blur."""
    new_size = new_size or size
    places = (torch.arange(new_size) + 0.5) * size / new_size - 0.5
    weights = (-((places[:, None] - torch.arange(size)) ** 2) / (2 * sigma**2)).exp()
    weights = weights * (weights > 1e-6)  # Denormal numbers are slow.
    return weights / weights.sum(1, keepdim=True)


def blurred(maps: Tensor, matrix: Tensor) -> Tensor:
    return matrix @ maps @ matrix.T


class Features(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("narrow", blurring(CELLS, 1.3))
        self.register_buffer("heights", torch.linspace(-1, 1, CELLS)[:, None].expand(1, 1, CELLS, CELLS).clone())
        self.register_buffer("floors", torch.tensor(_FLOORS)[:, None, None])
        self.register_buffer("centres", torch.tensor(_CENTRES)[:, None, None])

    def forward(self, canvas: Tensor) -> tuple[Tensor, Tensor]:
        """Take (count, 4, CANVAS, CANVAS). Return the features, each about as large as 1, and the statistics."""
        # With a cell's pixels along an axis of their own, every step below runs over long rows.
        # ONNX Runtime is several times faster at moving one axis at a time.
        pixels = (
            canvas.reshape(-1, CANVAS * CELLS, _SIDE).transpose(1, 2).reshape(-1, CELLS, _SIDE, CELLS).transpose(1, 2)
        )
        blue, green, red, luma = pixels.reshape(len(canvas), -1, CELLS, CELLS).chunk(4, 1)
        darkest, brightest = blue.minimum(green).minimum(red), blue.maximum(green).maximum(red)
        warmth, grid = red - blue, luma.reshape(-1, _SIDE, _SIDE, CELLS * CELLS)
        across, down = grid[:, 1:] - grid[:, :-1], grid[:, :, 1:] - grid[:, :, :-1]
        steps = [part.abs().reshape(len(grid), -1, CELLS, CELLS) for part in (across, down, down[:, 1:] - down[:, :-1])]
        low, high, mean, dark = -_greatest(-luma), _greatest(luma), _mean(luma), -_greatest(-darkest)
        chroma = torch.cat([_mean(blue), _mean(red)], 1) - mean
        details = [
            _mean(brightest - darkest),
            *map(_mean, steps),
            _greatest(warmth) + _greatest(-warmth),
            high - low,
            dark,
        ]
        # Haze scales detail, so in logarithms it shifts it, and a single level is told from two in the thickest fog.
        logarithms = (torch.cat(details, 1) + self.floors).log() * 0.8 + self.centres
        # An opening takes lamps away, and a closing fills in dark objects. Both keep the slope of a sky as it is.
        surrounding = blurred(-_dilated(-_dilated(-_dilated(-mean, 1), 8), 7), self.narrow)
        levels = 4 * torch.cat([low, high, dark, mean, surrounding], 1) - 2
        features = [levels, 10 * chroma, 8 * (surrounding - mean) - 1, self.heights.expand_as(mean), logarithms]
        return torch.cat(features, 1), torch.cat([low, high, mean, chroma, surrounding], 1)


def with_brightest_surrounding(features: Tensor, blur: Tensor) -> Tensor:
    """The gate's surrounding is a closing alone, which reaches past a skyline: it shows what the fog could be."""
    darks, mean, _, chroma, _, rest = features.split([3, 1, 1, 2, 1, FEATURES - 8], 1)
    light = blurred(-_dilated(-_dilated(mean, 7), 5), blur)
    return torch.cat([darks, mean, light, chroma, 2 * (light - mean) - 1, rest], 1)


def with_least_noise(features: Tensor) -> Tensor:
    """Return the features as if the canvas had noise of 0.4 levels more, so that less than that sways nothing."""
    floors, centres, noise = (torch.tensor(values)[:, None, None] for values in (_FLOORS, _CENTRES, _LEAST_NOISE))
    rest, logarithms = features.split([FEATURES - len(_FLOORS), len(_FLOORS)], 1)
    details = ((logarithms - centres) / 0.8).exp() - floors
    return torch.cat([rest, ((details * details + noise * noise).sqrt() + floors).log() * 0.8 + centres], 1)


def greyed(features: Tensor) -> Tensor:
    """Return the features that the same picture has without colour."""
    grey, dark = features.clone(), (features[:, 0] + 2) / 4
    grey[:, 2], grey[:, 5:7] = features[:, 0], 0
    for index, value in (0, 0 * dark), (4, 0 * dark), (6, dark):
        grey[:, FEATURES - len(_FLOORS) + index] = (value + _FLOORS[index]).log() * 0.8 + _CENTRES[index]
    return grey


def _mean(pixels: Tensor) -> Tensor:
    """Reduce the axis of a cell's pixels. Here and below, ONNX Runtime's own reduction takes several times as long."""
    count = pixels.shape[1]
    return (torch.full((1, count), 1 / count) @ pixels.flatten(2)).reshape(-1, 1, CELLS, CELLS)


def _greatest(pixels: Tensor) -> Tensor:
    count = pixels.shape[1]
    return max_pool2d(pixels.reshape(-1, 1, count, CELLS * CELLS), (count, 1)).reshape(-1, 1, CELLS, CELLS)


def _dilated(maps: Tensor, radius: int) -> Tensor:
    size = 2 * radius + 1
    return max_pool2d(max_pool2d(maps, (size, 1), 1, (radius, 0)), (1, size), 1, (0, radius))
