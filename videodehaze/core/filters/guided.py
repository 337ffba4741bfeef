"""The guided filter of He, Sun and Tang, and the weighted one of Li, Zheng, Zhu, Yao and Wu."""

import numpy as np

from videodehaze.core.jit import inline, kernel
from videodehaze.core.opencv import cv2

_NINTH = np.float32(1 / 9)

# (0.001 L) squared, with L the fixed range of the data. A frame's own range would be zero on a flat frame.
_VARIANCE_FLOOR = 1e-6


def box_mean(image: np.ndarray, radius: int) -> np.ndarray:
    """Return the mean over windows of side `2 * radius + 1`. The image is mirrored at its borders."""
    side = 2 * radius + 1
    return cv2.blur(image, (side, side), borderType=cv2.BORDER_REFLECT)


def box_variance(image: np.ndarray, radius: int) -> np.ndarray:
    """Return the variance over the same windows."""
    # Centring keeps float32 from losing the faint texture of a bright, hazy image to rounding.
    centred = image - image.dtype.type(cv2.mean(image)[0])
    mean = box_mean(centred, radius)
    return np.maximum(box_mean(centred * centred, radius) - mean * mean, 0)


@kernel
def local_slope(image: np.ndarray, guide: np.ndarray, epsilon: np.float32) -> np.ndarray:
    """Regress `image` on `guide` around each pixel, and return the mean of the slopes there. All are float32."""
    height, width = image.shape
    rough, slope = np.empty((height, width), np.float32), np.empty((height, width), np.float32)
    sums = np.empty((4, width + 2), np.float32)
    for y in range(height):
        above, below = np.uint64(max(y - 1, 0)), np.uint64(min(y + 1, height - 1))
        for x in range(width):
            a, b, c = guide[above, x], guide[y, x], guide[below, x]
            sums[0, x + 1], sums[1, x + 1] = a + b + c, a * a + b * b + c * c
        for x in range(width):
            a, b, c = image[above, x], image[y, x], image[below, x]
            sums[2, x + 1], sums[3, x + 1] = a + b + c, a * guide[above, x] + b * guide[y, x] + c * guide[below, x]
        for index in range(4):
            sums[index, 0], sums[index, width + 1] = sums[index, 1], sums[index, width]
        for x in range(width):
            mean = _mean(sums, 0, x)
            covariance = _mean(sums, 3, x) - mean * _mean(sums, 2, x)
            rough[y, x] = covariance / (_mean(sums, 1, x) - mean * mean + epsilon)
    for y in range(height):
        above, below = np.uint64(max(y - 1, 0)), np.uint64(min(y + 1, height - 1))
        for x in range(width):
            sums[0, x + 1] = rough[above, x] + rough[y, x] + rough[below, x]
        sums[0, 0], sums[0, width + 1] = sums[0, 1], sums[0, width]
        for x in range(width):
            slope[y, x] = _mean(sums, 0, x)
    return slope


@inline
def _mean(sums: np.ndarray, index: int, x: int) -> np.float32:
    return (sums[index, x] + sums[index, x + 1] + sums[index, x + 2]) * _NINTH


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


def weighted_guided_coefficients(
    image: np.ndarray, guide: np.ndarray, radius: int, epsilon: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return `slope` and `offset` as the guided filter does, for a grey guide from 0 to 1."""
    flatness = 1 / (box_variance(guide, 1) + _VARIANCE_FLOOR)
    return guided_coefficients(image, guide, radius, flatness * (epsilon / float(flatness.mean())))
