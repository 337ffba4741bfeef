"""First guesses at the transmission, from one or three planes and their airlight."""

import math

import numpy as np

from videodehaze.core.filters.minimum import minimum_filter
from videodehaze.core.published.stages import Prior, Tuning

_DIMMEST_AIRLIGHT = 1 / 255


def patch_minimum(image: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Return the minimum over each patch. A patch below 3 x 3 on the thumbnail goes part of the way there."""
    radius = tuning.patch_radius
    minimum = minimum_filter(image, math.ceil(radius))
    return minimum if radius >= 1 else image + radius * (minimum - image)


def darkest(planes: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Return the dark channel: the minimum over colours and over a patch."""
    return patch_minimum(planes.min(axis=0), tuning)


def dark_channel(planes: np.ndarray, airlight: np.ndarray, tuning: Tuning) -> Prior:
    """Every patch of a clear scene holds something nearly black, so what lifts it is haze."""
    veil = _relative(planes, airlight).min(axis=0)
    return Prior(veil, 1 - tuning.parameters.omega * patch_minimum(veil, tuning))


def mean_channel(planes: np.ndarray, airlight: np.ndarray, tuning: Tuning) -> Prior:
    """The nearer a pixel is to the airlight, the more haze it holds (Gao and Du)."""
    veil = _relative(planes, airlight).mean(axis=0)
    return Prior(veil, 1 - tuning.parameters.omega * veil)


def _relative(planes: np.ndarray, airlight: np.ndarray) -> np.ndarray:
    return planes * (1 / np.maximum(airlight, _DIMMEST_AIRLIGHT))
