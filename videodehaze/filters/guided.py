"""The guided filter of He, Sun and Tang, with a grey or a colour guide."""

import numpy as np

from videodehaze.filters.box import box_mean


def guided_coefficients(
    image: np.ndarray, guide: np.ndarray, radius: int, epsilon: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the maps `slope` and `offset` for which the filtered image is `slope * guide + offset`."""
    guide_mean, image_mean = box_mean(guide, radius), box_mean(image, radius)
    covariance = box_mean(guide * image, radius) - guide_mean * image_mean
    variance = box_mean(guide * guide, radius) - guide_mean * guide_mean
    slope = covariance / (np.abs(variance) + epsilon)  # Rounding can leave a variance just below zero.
    return box_mean(slope, radius), box_mean(image_mean - slope * guide_mean, radius)


def guided_filter(image: np.ndarray, guide: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Smooth `image` while giving it the edges of a grey `guide`."""
    slope, offset = guided_coefficients(image, guide, radius, epsilon)
    return slope * guide + offset


def color_guided_filter(image: np.ndarray, guide: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Smooth `image` while giving it the edges of `guide`, which has three planes."""
    means = [box_mean(plane, radius) for plane in guide]
    image_mean = box_mean(image, radius)
    p0, p1, p2 = (box_mean(guide[c] * image, radius) - means[c] * image_mean for c in range(3))

    def covariance(c: int, d: int) -> np.ndarray:
        return box_mean(guide[c] * guide[d], radius) - means[c] * means[d]

    # An LDL' solve, since Cramer's rule drowns in rounding where the three planes are alike. No exact pivot is
    # below epsilon.
    s01, s02 = covariance(0, 1), covariance(0, 2)
    d0 = np.maximum(covariance(0, 0), 0) + epsilon
    l1, l2 = s01 / d0, s02 / d0
    d1 = np.maximum(covariance(1, 1) - l1 * s01, 0) + epsilon
    s12 = covariance(1, 2) - l1 * s02
    l3 = s12 / d1
    d2 = np.maximum(covariance(2, 2) - l2 * s02 - l3 * s12, 0) + epsilon
    p1 -= l1 * p0
    a2 = (p2 - l2 * p0 - l3 * p1) / d2
    a1 = p1 / d1 - l3 * a2
    a0 = p0 / d0 - l1 * a1 - l2 * a2

    result = box_mean(image_mean - a0 * means[0] - a1 * means[1] - a2 * means[2], radius)
    for slope, plane in zip((a0, a1, a2), guide, strict=True):
        result += box_mean(slope, radius) * plane
    return result
