"""Invert the haze model on the thumbnail, so that the controls of the look can work on a published method's result."""

import numpy as np

from videodehaze.core import hdr
from videodehaze.core.grade import Clearing, Haze
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.fixed import ZERO, f32
from videodehaze.core.kernels.vectors import prefer_wide_vectors


def clearing_of(haze: Haze, luma: np.ndarray, amount: float, transfer: str) -> Clearing:
    """HDR is inverted in its own signal, as it is without controls, or the first touch of one would show as a jump."""
    if transfer == "sdr":
        return _inverted(haze, luma, amount)
    found = _inverted(hdr.haze_in_signal(haze, luma, transfer), hdr.from_gamma(luma, transfer), amount)
    found.lumas[0] = hdr.to_gamma(found.lumas[0], transfer)
    found.colors[...] /= hdr.color_scales(found.light, transfer)
    return found


def _inverted(haze: Haze, luma: np.ndarray, amount: float) -> Clearing:
    blue, green, red = haze.airlight if haze.airlight.ndim == 3 else haze.airlight[:, None, None]
    light = (0.114 * blue + 0.587 * green + 0.299 * red).astype(np.float32, copy=False)
    numbers = max(haze.t_min, 1e-3), haze.t_max, haze.exposure**amount, amount
    maps = invert_thumbnail(luma, luma - light, np.array([haze.slope, haze.offset], "f4"), tuple(map(float, numbers)))
    sparse = np.s_[1::3, 1::3] if min(luma.shape) > 2 else np.s_[:, :]
    gain, transmission = maps[2][sparse], maps[3][sparse]
    colors = np.zeros((5, *gain.shape), np.float32)
    colors[0] = gain
    for tint, part in zip(colors[1:3], (blue, red), strict=True):
        tint[...] = part / (light + 1e-3) - 1 if light.size == 1 else part[sparse] / (light[sparse] + 1e-3) - 1
    return Clearing(maps[:2], colors, transmission, 1.0)


@kernel
def invert_thumbnail(luma: np.ndarray, above: np.ndarray, lines: np.ndarray, numbers: tuple[float, ...]) -> np.ndarray:
    """Return the new luma, the gains for detail and for colour, and the transmission. `above` is luma less airlight."""
    prefer_wide_vectors()
    (height, width), slope, offset, (t_min, t_max, exposure, amount) = luma.shape, lines[0], lines[1], numbers
    maps = np.empty((4, height, width), np.float32)
    for y in range(height):
        for x in range(width):
            line = slope[y, x] * luma[y, x] + offset[y, x]
            transmission = min(max(line, f32(t_min)), f32(t_max))
            removed = f32(exposure * amount) / transmission
            gain, steepness = removed + f32(exposure * (1 - amount)), slope[y, x] if line == transmission else ZERO
            maps[0, y, x] = gain * above[y, x] + f32(exposure) * (luma[y, x] - above[y, x])
            maps[1, y, x] = gain - removed * above[y, x] * steepness / transmission
            maps[2, y, x], maps[3, y, x] = gain, transmission
    return maps
