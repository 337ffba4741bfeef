"""Li and Zheng's globally guided filter, and the fast global smoother of Min et al. on which it rests."""

import numpy as np

from videodehaze.core.jit import kernel
from videodehaze.core.opencv import cv2

_ROUNDS = 3
_SHARES = [np.float32(1.5 * 4 ** (_ROUNDS - k) / (4**_ROUNDS - 1)) for k in range(1, _ROUNDS + 1)]

# The published constants assume differences of 8-bit codes: on 0 to 1 data they would flatten the whole map.
_CODES = 255


def smooth_globally(image: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Approximately solve `(1 + Dx' across Dx + Dy' down Dy) result = image`.

    All arrays are float32 and have one shape. `across[y, x]` ties a pixel to the one on its right and `down[y, x]`
    to the one below; the last column of `across` and the last row of `down` are not read.
    """
    # Rows are solved as the columns of the transpose, so that neighbouring systems fill a vector register.
    across = cv2.transpose(across)
    turned, result = np.empty_like(across), image.copy()
    ratios = np.empty_like(result)
    for share in _SHARES:
        cv2.transpose(result, turned)
        _solve_columns(turned, across, share, ratios.reshape(turned.shape))
        cv2.transpose(turned, result)
        _solve_columns(result, down, share, ratios)
    return result


def smooth_evenly(image: np.ndarray, weight: float) -> np.ndarray:
    """Do the same with one weight everywhere. Solves along rows and columns then commute, which saves transposes."""
    for _ in range(2):
        image = cv2.transpose(image)
        for share in _SHARES:
            _solve_alike(image, weight * float(share))
    return image


@kernel
def _solve_alike(image: np.ndarray, tie: float) -> None:
    """`_solve_columns` for columns that all have the same system, and so the same pivots."""
    height, width = image.shape
    ratios, inverses, excess = np.empty(height, np.float32), np.empty(height, np.float32), 1.0
    for y in range(height - 1):
        inverses[y], ratios[y] = 1 / (excess + tie), tie / (excess + tie)
        excess = 1 + excess * tie / (excess + tie)
        row, below, ratio = image[y], image[y + 1], ratios[y]
        for x in range(width):
            below[x] += ratio * row[x]
    row = image[height - 1]
    for x in range(width):
        row[x] /= np.float32(excess)
    for y in range(height - 2, -1, -1):
        row, below, ratio, inverse = image[y], image[y + 1], ratios[y], inverses[y]
        for x in range(width):
            row[x] = inverse * row[x] + ratio * below[x]


@kernel
def _solve_columns(image: np.ndarray, weights: np.ndarray, share: np.float32, ratios: np.ndarray) -> None:
    """Solve every column's tridiagonal system in place.

    This is Thomas's algorithm, but carrying each pivot's excess over its weight. That is a sum of positive terms,
    where the usual form subtracts nearly equal ones and loses float32's precision on weights of 100,000.
    """
    height, width = image.shape
    one = np.float32(1)
    excess = np.ones(width, np.float32)
    for y in range(height - 1):
        row, below, weight, ratio = image[y], image[y + 1], weights[y], ratios[y]
        for x in range(width):
            tie = weight[x] * share
            inverse = one / (excess[x] + tie)
            ratio[x] = passed = tie * inverse
            excess[x] = one + passed * excess[x]
            below[x] += passed * row[x]
            row[x] *= inverse
    row = image[height - 1]
    for x in range(width):
        row[x] /= excess[x]
    for y in range(height - 2, -1, -1):
        row, below, ratio = image[y], image[y + 1], ratios[y]
        for x in range(width):
            row[x] += ratio[x] * below[x]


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
