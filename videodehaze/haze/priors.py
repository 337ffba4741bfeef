"""First guesses at the transmission, from one or three planes and their airlight."""

import numpy as np

from videodehaze.filters.minimum import minimum_filter
from videodehaze.haze.stages import Prior, Tuning

_DIMMEST_AIRLIGHT = 1 / 255


def darkest(planes: np.ndarray, radius: int) -> np.ndarray:
    """Return the dark channel: the minimum over colours and over a patch."""
    return minimum_filter(planes.min(axis=0), radius)


def dark_channel(planes: np.ndarray, airlight: np.ndarray, tuning: Tuning) -> Prior:
    """Every patch of a clear scene holds something nearly black, so what lifts it is haze."""
    veil = _relative(planes, airlight).min(axis=0)
    return Prior(veil, 1 - tuning.parameters.omega * minimum_filter(veil, tuning.patch_radius))


def mean_channel(planes: np.ndarray, airlight: np.ndarray, tuning: Tuning) -> Prior:
    """The nearer a pixel is to the airlight, the more haze it holds (Gao and Du)."""
    veil = _relative(planes, airlight).mean(axis=0)
    return Prior(veil, 1 - tuning.parameters.omega * veil)


def _relative(planes: np.ndarray, airlight: np.ndarray) -> np.ndarray:
    return planes * (1 / np.maximum(airlight, _DIMMEST_AIRLIGHT))
