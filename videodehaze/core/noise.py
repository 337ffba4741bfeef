"""Measure the sensor's noise, which the thumbnail has averaged away."""

import numpy as np

from videodehaze.core.frame import Frame
from videodehaze.core.jit import kernel
from videodehaze.core.kernels.planes import Plane, row_of

PROBES = 10  # Along each side.
RUN = 32
# The mean size of a - 2b + c in white noise of deviation 1.
_RESPONSE = np.sqrt(6 * 2 / np.pi)


def measure_noise(frame: Frame) -> float:
    """Return the deviation of the noise in luma, from 0 to 1."""
    return noise_in(frame.views[0], 3 if frame.is_bgr else 1) / frame.color.luma_span


def noise_in(plane: Plane, channels: int) -> float:
    """Return the deviation of the noise, in codes, as found in the flatter parts of a plane."""
    roughness = np.empty(PROBES * PROBES, np.float32)
    count = probe(plane, channels, roughness)
    roughness[:count].sort()
    return float(roughness[count // 6] / _RESPONSE) if count else 0.0


@kernel
def probe(plane: Plane, channels: int, roughness: np.ndarray) -> int:
    height, width = plane[2], plane[3] // channels
    count = 0
    for i in range(PROBES if width >= RUN + 2 else 0):
        row = row_of(plane, (2 * i + 1) * height // (2 * PROBES))
        for j in range(PROBES):
            run = row[(2 * j + 1) * (width - RUN - 2) // (2 * PROBES) * channels + channels // 2 :]
            total = np.int64(0)
            for x in range(RUN):
                a, b, c = run[x * channels], run[(x + 1) * channels], run[(x + 2) * channels]
                total += abs(np.int64(a) + np.int64(c) - 2 * np.int64(b))
            if total:  # A clipped sky or a caption has no noise to show.
                roughness[count] = total / RUN
                count += 1
    return count
