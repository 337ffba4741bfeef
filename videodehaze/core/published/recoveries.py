"""Ways to turn what was found in each colour space into the one haze model that is inverted at full size."""

from collections.abc import Sequence

import numpy as np

from videodehaze.core.published.stages import Layer, Scene, Transmission
from videodehaze.settings.methods import Parameters

_MOST_EXPOSURE = 2.0
_HIGHLIGHT_SHARE = 0.02
_EXPOSURE_SAMPLES_ALONG = 60


def plain(layers: Sequence[Layer], scene: Scene, parameters: Parameters) -> Layer:
    (layer,) = layers
    return layer


def blend(layers: Sequence[Layer], scene: Scene, parameters: Parameters) -> Layer:
    """Return the one model whose recovery equals the weighted mean of two recoveries (Gao and Du).

    A recovery is `I + (1 / t - 1)(I - A)`. So the pushes `1 / t - 1` add up, and they weight the airlights.
    """
    first, second = (
        weight * (1 / bounded(layer.transmission.at(scene.luma), parameters) - 1)
        for layer, weight in zip(layers, (parameters.rgb_weight, 1 - parameters.rgb_weight), strict=True)
    )
    push = first + second
    airlight = layers[1].airlight + (layers[0].airlight - layers[1].airlight) * (first / np.maximum(push, 1e-9))
    return Layer(airlight, Transmission.of(1 / (1 + push)))


def bounded(transmission: np.ndarray, parameters: Parameters) -> np.ndarray:
    return np.clip(transmission, parameters.t_min, parameters.t_max)


def restoring_exposure(layer: Layer, scene: Scene, parameters: Parameters) -> float:
    """Return the factor that wins back the input's mean brightness, as far as the highlights leave room."""
    step = max(1, max(scene.luma.shape) // _EXPOSURE_SAMPLES_ALONG)
    grid = np.s_[..., ::step, ::step]
    hazy, airlight = scene.bgr[grid], layer.airlight[grid]
    transmission = layer.transmission.slope[grid] * scene.luma[grid] + layer.transmission.offset[grid]
    clear = np.maximum((hazy - airlight) / bounded(transmission, parameters) + airlight, 0)
    levels = clear.max(axis=0).ravel()
    rank = int(levels.size * (1 - _HIGHLIGHT_SHARE))
    room = 1 / max(float(np.partition(levels, rank)[rank]), 1e-6)
    wanted = float(hazy.sum()) / max(float(clear.sum()), 1e-6)
    return max(1.0, min(wanted, room, _MOST_EXPOSURE))
