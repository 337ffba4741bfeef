"""Small steps that the recovery kernels share."""

import numpy as np

from videodehaze.jit import inline

HALF = np.float32(0.5)


@inline
def bt601_luma(blue: np.float32, green: np.float32, red: np.float32) -> np.float32:
    return np.float32(0.114) * blue + np.float32(0.587) * green + np.float32(0.299) * red


@inline
def clamp(value: np.float32, low: np.float32, high: np.float32) -> np.float32:
    value = value if value > low else low
    return value if value < high else high


@inline
def to_code(value: np.float32, peak: np.float32) -> np.int32:
    return np.int32(clamp(value + HALF, np.float32(0), peak))


@inline
def luma_beside_chroma(luma: np.ndarray, out: np.ndarray) -> None:
    """Reduce a row of luma to the width of a row of chroma."""
    factor = (len(luma) + len(out) - 1) // len(out)
    if factor == 1:
        for x in range(len(out)):
            out[x] = luma[x]
    elif factor == 2:
        out[len(out) - 1] = luma[len(luma) - 1]
        for x in range(len(luma) // 2):
            out[x] = np.float32(np.int32(luma[2 * x] + luma[2 * x + 1])) * HALF
    else:
        for x in range(len(out)):
            out[x] = luma[(2 * x + 1) * len(luma) // (2 * len(out))]
