"""The mean over a square window."""

import numpy as np

from videodehaze.opencv import cv2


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
