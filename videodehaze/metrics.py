"""Measures of picture quality.

An image is BGR or grey: uint8, uint16, or floating point from 0 to 1. Two images must be alike in shape and type.
Where there are two, the first is the one that is measured against.

Example:
    from videodehaze import metrics
    from videodehaze import dehaze

    result = dehaze(hazy)
    print(metrics.psnr(clear, result), metrics.contrast_gain(hazy, result))
"""

import math
from collections.abc import Iterable

import numpy as np

from videodehaze.core.filters.guided import box_mean
from videodehaze.core.opencv import cv2
from videodehaze.errors import FrameError

__all__ = [
    "FlickerMeter",
    "brightness_kept",
    "contrast_gain",
    "correlation",
    "entropy",
    "flicker",
    "icc",
    "luminance",
    "mse",
    "newly_clipped",
    "npcr",
    "psnr",
    "rmse",
    "ssim",
]

_SSIM_RADIUS = 3
_CONTRAST_RADIUS = 2
_FLICKER_BLOCKS = 12
_STILL_PIXEL_CHANGE = 2.0
_STILL_BLOCK_CHANGE = 0.5


def mse(reference: np.ndarray, image: np.ndarray) -> float:
    """Return the mean squared error, in the images' own codes."""
    first, second = _samples(reference, image)
    first -= second
    return _dot(first, first) / first.size


def rmse(reference: np.ndarray, image: np.ndarray) -> float:
    """Return the root of the mean squared error."""
    return math.sqrt(mse(reference, image))


def psnr(reference: np.ndarray, image: np.ndarray) -> float:
    """Return the peak signal-to-noise ratio in decibels: infinity for equal images."""
    error = mse(reference, image)
    return 10 * math.log10(_peak(image) ** 2 / error) if error else math.inf


def ssim(reference: np.ndarray, image: np.ndarray) -> float:
    """Return the structural similarity, from -1 to 1, as scikit-image does by default.

    Windows are uniform and 7 x 7, or as large as fits a smaller image. Channels are averaged.
    """
    _check_pair(reference, image)
    radius = min(_SSIM_RADIUS, (min(image.shape[:2]) - 1) // 2)
    planes = (np.moveaxis(np.atleast_3d(one), 2, 0) for one in (reference, image))
    peak = np.float64(_peak(image))
    return float(np.mean([_plane_ssim(x / peak, y / peak, radius) for x, y in zip(*planes, strict=True)]))


def correlation(reference: np.ndarray, image: np.ndarray) -> float:
    """Return Pearson's coefficient over all samples: NaN if either image is flat."""
    first, second = _samples(reference, image)
    if not np.ptp(first) or not np.ptp(second):
        return math.nan
    first -= first.mean()
    second -= second.mean()
    return _dot(first, second) / math.sqrt(_dot(first, first) * _dot(second, second))


def icc(reference: np.ndarray, image: np.ndarray) -> float:
    """Return Singh's image correlation coefficient, `sum(reference * image) / sum(reference ** 2)`.

    It passes 1 where the image is the brighter, and is NaN for a black reference.
    """
    first, second = _samples(reference, image)
    energy = _dot(first, first)
    return _dot(first, second) / energy if energy else math.nan


def contrast_gain(original: np.ndarray, result: np.ndarray) -> float:
    """Return the rise in mean local contrast: variance over mean in 5 x 5 windows, on grey levels from 0 to 255."""
    _check_pair(original, result)
    return _mean_contrast(result) - _mean_contrast(original)


def npcr(original: np.ndarray, result: np.ndarray) -> float:
    """Return the share of pixels that changed in any channel, from 0 to 1."""
    _check_pair(original, result)
    return float(np.atleast_3d(original != result).any(axis=2).mean())


def luminance(image: np.ndarray) -> float:
    """Return the mean grey level, from 0 to 255."""
    return float(_gray(image).mean(dtype=np.float64))


def brightness_kept(original: np.ndarray, result: np.ndarray) -> float:
    """Return the result's mean grey level over the original's: NaN for a black original."""
    _check_pair(original, result)
    return luminance(result) / (luminance(original) or math.nan)


def newly_clipped(original: np.ndarray, result: np.ndarray) -> float:
    """Return the share of pixels, from 0 to 1, in which a channel is at black or white where none was before."""
    _check_pair(original, result)
    return float(np.mean(_is_clipped(result) & ~_is_clipped(original)))


def entropy(image: np.ndarray) -> float:
    """Return the Shannon entropy of the 256-bin grey histogram, from 0 to 8 bits."""
    counts = np.bincount(np.clip(_gray(image) + 0.5, 0, 255).astype(np.uint8).ravel())
    shares = counts[counts > 0] / counts.sum()
    return float((shares * np.log2(1 / shares)).sum())


def flicker(originals: Iterable[np.ndarray], results: Iterable[np.ndarray]) -> float:
    """Return how far a video's results jump between frames where its originals stand still. See FlickerMeter."""
    meter = FlickerMeter()
    for original, result in zip(originals, results, strict=True):
        meter.add(original, result)
    return meter.value


class FlickerMeter:
    """Measures flicker frame by frame, in constant memory.

    Frames are cut into 12 x 12 blocks. A block stands still when, in the originals, its pixels change by under 2 grey
    levels on average and its mean by under 0.5. Flicker is the root mean square change of those blocks' means in the
    results, in grey levels from 0 to 255.

    Example:
        meter = FlickerMeter()
        for frame in video:
            meter.add(frame, dehazer.process(frame))
        print(meter.value)
    """

    def __init__(self) -> None:
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._squares = 0.0
        self._count = 0

    def add(self, original: np.ndarray, result: np.ndarray) -> None:
        """Take the next frame, before and after dehazing."""
        _check_pair(original, result)
        gray, means = _gray(original), _block_means(_gray(result))
        if self._last and self._last[0].shape == gray.shape:
            change = gray - self._last[0]
            still = _block_means(np.abs(change)) < _STILL_PIXEL_CHANGE
            still &= np.abs(_block_means(change)) < _STILL_BLOCK_CHANGE
            self._squares += float(np.square(means - self._last[1])[still].sum())
            self._count += int(still.sum())
        self._last = gray, means

    @property
    def value(self) -> float:
        """The flicker so far: NaN until some block has stood still."""
        return math.sqrt(self._squares / self._count) if self._count else math.nan


def _plane_ssim(x: np.ndarray, y: np.ndarray, radius: int) -> float:
    inner = np.s_[radius : x.shape[0] - radius, radius : x.shape[1] - radius]
    mean_x, mean_y, squares, product = (box_mean(part, radius)[inner] for part in (x, y, x * x + y * y, x * y))
    count = (2 * radius + 1) ** 2
    unbiased = count / max(count - 1, 1)
    mean_squares, mean_product = mean_x * mean_x + mean_y * mean_y, mean_x * mean_y
    brightness = (2 * mean_product + 0.01**2) / (mean_squares + 0.01**2)
    structure = (2 * unbiased * (product - mean_product) + 0.03**2) / (unbiased * (squares - mean_squares) + 0.03**2)
    return float((brightness * structure).mean())


def _mean_contrast(image: np.ndarray) -> float:
    gray = _gray(image).astype(np.float64)
    mean = box_mean(gray, _CONTRAST_RADIUS)
    variance = box_mean(gray * gray, _CONTRAST_RADIUS) - mean * mean
    return float(np.divide(variance, mean, out=np.zeros_like(mean), where=mean > 1e-3).mean())


def _is_clipped(image: np.ndarray) -> np.ndarray:
    at_limit = (image <= 0) | (image >= _peak(image))
    return at_limit if image.ndim == 2 else at_limit[..., 0] | at_limit[..., 1] | at_limit[..., 2]


def _block_means(gray: np.ndarray) -> np.ndarray:
    height, width = (min(side, _FLICKER_BLOCKS) for side in gray.shape)
    return cv2.resize(gray, (width, height), interpolation=cv2.INTER_AREA)


def _gray(image: np.ndarray) -> np.ndarray:
    """Return BT.601 luma as float32 from 0 to 255."""
    _check(image)
    levels = image.astype(np.float32)
    gray = cv2.cvtColor(levels, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else levels
    return gray * np.float32(255 / _peak(image))


def _samples(reference: np.ndarray, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _check_pair(reference, image)
    return reference.astype(np.float64).ravel(), image.astype(np.float64).ravel()


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    # BLAS would wake threads that go on spinning while a dehazer is being timed.
    return float(np.einsum("i,i", first, second))


def _peak(image: np.ndarray) -> float:
    return 1.0 if image.dtype.kind == "f" else float(np.iinfo(image.dtype).max)


def _check(image: np.ndarray) -> None:
    if not isinstance(image, np.ndarray):
        raise FrameError(f"an image must be a NumPy array, not {type(image).__name__}")
    if image.ndim < 2 or image.shape[2:] not in ((), (3,)) or not image.size:
        raise FrameError(f"an image must have the shape (height, width) or (height, width, 3), not {image.shape}")
    if image.dtype not in (np.uint8, np.uint16) and image.dtype.kind != "f":
        raise FrameError(f"an image must be uint8, uint16 or floating point, not {image.dtype}")


def _check_pair(first: np.ndarray, second: np.ndarray) -> None:
    _check(first)
    _check(second)
    if first.shape != second.shape or _peak(first) != _peak(second):
        raise FrameError(f"the images differ: {first.shape} {first.dtype} and {second.shape} {second.dtype}")
