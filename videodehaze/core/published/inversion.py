"""Invert the haze model on the thumbnail. The full frame follows that result, as it does `auto`'s."""

import numpy as np

from videodehaze.core.color import bgr_to_ycc
from videodehaze.core.grade import Dehazed
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.fixed import ZERO, f32
from videodehaze.core.kernels.vectors import prefer_wide_vectors
from videodehaze.core.opencv import cv2
from videodehaze.core.published.stages import Haze


def inverted(haze: Haze, luma: np.ndarray, amount: float, matrix: str, is_full_size: bool) -> Dehazed:
    """Make the share `amount` of the change. `matrix` says how the frame's luma is made."""
    airlight = haze.airlight if haze.airlight.ndim == 3 else haze.airlight[:, None, None]
    light = sum(weight * plane for weight, plane in zip(bgr_to_ycc(matrix)[0], airlight, strict=True))
    numbers = tuple(map(float, (max(haze.t_min, 1e-3), haze.t_max, haze.exposure**amount, amount)))
    planes = invert(
        luma, np.subtract(luma, light, dtype=np.float32), np.array([haze.slope, haze.offset], "f4"), numbers
    )
    sparse = np.s_[..., :, :] if is_full_size or min(luma.shape) < 3 else np.s_[..., 1::3, 1::3]
    gain = planes[3][sparse]
    tints, found = np.zeros((4, *gain.shape), np.float32), (airlight[::2] - light) / np.maximum(light, 1e-3)
    tints[:2] = found if found.size == 2 else found[sparse]
    if not is_full_size:  # The sky's high gain must not reach into the colours of what stands before it.
        planes[2] = cv2.erode(planes[2], np.ones((3, 3), np.uint8))
    return Dehazed(planes[:3], tints, gain, None)


@kernel
def invert(luma: np.ndarray, above: np.ndarray, lines: np.ndarray, numbers: tuple[float, ...]) -> np.ndarray:
    """Return the planes of a Dehazed, and 1 over the transmission. `above` is luma less airlight."""
    prefer_wide_vectors()
    (height, width), slope, offset, (t_min, t_max, exposure, amount) = luma.shape, lines[0], lines[1], numbers
    maps = np.empty((4, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            line = slope[y, x] * luma[y, x] + offset[y, x]
            inverse = f32(1) / min(max(line, f32(t_min)), f32(t_max))
            removed, steepness = f32(exposure * amount) * inverse, slope[y, x] if t_min < line < t_max else ZERO
            gain = removed + f32(exposure * (1 - amount))
            maps[0, y, x] = gain * above[y, x] + f32(exposure) * (luma[y, x] - above[y, x])
            maps[1, y, x] = gain - removed * above[y, x] * steepness * inverse
            maps[2, y, x], maps[3, y, x] = gain, inverse
    return maps
