"""The two steps of Li and Zheng's globally guided filter, on float32 images from 0 to 1."""

import numpy as np

from videodehaze.filters.global_smoother import smooth_evenly, smooth_globally

# The published constants assume differences of 8-bit codes: on 0 to 1 data they would flatten the whole map.
_CODES = 255


def transfer_structure(image: np.ndarray, guide: np.ndarray, fidelity: float) -> np.ndarray:
    """Return an image with the gradients of `guide` and the broad levels of `image`."""
    # With L = Dx'Dx + Dy'Dy, (fidelity + L) O = fidelity image + L guide is (1 + L / fidelity)(O - guide) = image -
    # guide: a plain smoothing of the difference.
    return guide + smooth_evenly(image - guide, 1 / fidelity)


def smooth_within_edges(
    image: np.ndarray, guide: np.ndarray, smoothness: float, exponent: float, epsilon: float
) -> np.ndarray:
    """Smooth `image`, but not across the edges of `guide`."""
    steps = np.zeros((2, *guide.shape), np.float32)
    # One flat subtraction is quicker than one for each row, and what wraps into the last column is never read.
    np.subtract(guide.ravel()[1:], guide.ravel()[:-1], out=steps[0].ravel()[:-1])
    np.subtract(guide[1:], guide[:-1], out=steps[1, :-1])
    # NumPy vectorises exp and log on every processor, and the power function on few.
    np.abs(steps, out=steps)
    steps += 1e-6 / _CODES
    np.log(steps, out=steps)
    steps *= exponent
    np.exp(steps, out=steps)
    steps += epsilon / _CODES**exponent
    across, down = np.divide(smoothness / _CODES**exponent, steps, out=steps)
    return smooth_globally(image, across, down)
