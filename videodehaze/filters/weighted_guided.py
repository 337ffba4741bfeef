"""The weighted guided filter of Li, Zheng, Zhu, Yao and Wu: less regularisation at edges, more in flat regions."""

import numpy as np

from videodehaze.filters.box import box_variance
from videodehaze.filters.guided import guided_coefficients

# (0.001 L) squared, with L the fixed range of the data. A frame's own range would be zero on a flat frame.
_VARIANCE_FLOOR = 1e-6


def weighted_guided_coefficients(
    image: np.ndarray, guide: np.ndarray, radius: int, epsilon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return `slope` and `offset` as the guided filter does, for a grey guide from 0 to 1."""
    flatness = 1 / (box_variance(guide, 1) + _VARIANCE_FLOOR)
    return guided_coefficients(image, guide, radius, flatness * (epsilon / float(flatness.mean())))
