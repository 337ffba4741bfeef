"""The measures of the model card that `videodehaze.metrics` does not have. Pictures are 8-bit BGR.

A measure is NaN where a picture has no part that it applies to.
"""

import cv2
import numpy as np

from training.corpus import reduced
from videodehaze import metrics

UNSEEN, PLAIN = 30.0, 22.0  # In dB of PSNR: above the first a change is not seen, and below the second it is plain.
_CLEARER = 1.15
_COARSE = 320  # Blotches and motion are measured at this size.


def is_changed(before: np.ndarray, after: np.ndarray) -> bool:
    return metrics.psnr(before, after) < UNSEEN


def is_cleared(before: np.ndarray, after: np.ndarray) -> bool:
    return is_changed(before, after) and clearing(before, after) >= _CLEARER


def clearing(before: np.ndarray, after: np.ndarray) -> float:
    """How many times the local contrast grew, in the hazier half of what has any detail."""
    is_hazier = _hazier_half(before, 15)
    return _median(_detail(after, 15)[is_hazier] / _detail(before, 15)[is_hazier])


def gain_at_equal_exposure(before: np.ndarray, after: np.ndarray, truth: np.ndarray) -> float:
    """The PSNR gained, with both pictures scaled to the truth's mean. Plain PSNR mostly rewards darkening."""
    scaled = (cv2.convertScaleAbs(picture, alpha=truth.mean() / picture.mean()) for picture in (before, after))
    old, new = (metrics.psnr(truth, picture) for picture in scaled)
    return new - old


def shadow_lift(before: np.ndarray, after: np.ndarray) -> float:
    """The grey levels by which the darkest twentieth of the picture rose."""
    old, new = (_grey(reduced(picture, _COARSE)) for picture in (before, after))
    shadows = old <= np.quantile(old, 0.05)
    return float(new[shadows].mean() - old[shadows].mean())


def mottle(before: np.ndarray, after: np.ndarray) -> float:
    """The cloudy or blocky structure that smooth fog gained, in CIELAB units."""

    def structure(picture: np.ndarray) -> np.ndarray:
        return _lengths(_lab(picture, 1.5) - _lab(picture, 6))

    old = structure(before)
    is_smooth = cv2.dilate(old, np.ones((15, 15), np.uint8)) < 0.8
    return float((structure(after) - old)[is_smooth].mean()) if is_smooth.mean() > 0.03 else np.nan


def veil_left(before: np.ndarray, after: np.ndarray) -> float:
    """The share of the dark channel that stays, in the hazier half of what has any detail."""
    before, after = reduced(before, _COARSE), reduced(after, _COARSE)
    is_hazier = _hazier_half(before, 9)
    return _median(_dark_channel(after, 9)[is_hazier] / _dark_channel(before, 9)[is_hazier].clip(1))


def color_gain(before: np.ndarray, after: np.ndarray) -> float:
    """How many times the colours grew that were there, apart from the cast. New colours count for nothing."""
    old, new = (_lab(picture, 1.5)[..., 1:] for picture in (before, after))
    old, new = old - old.mean(axis=(0, 1)), new - new.mean(axis=(0, 1))
    return float(np.vdot(old, new) / np.vdot(old, old)) if old.std() > 1 else np.nan


def blue_kept(before: np.ndarray, after: np.ndarray) -> float:
    """The share of its blue that a smooth blue sky keeps."""
    old, new = _lab(before, 1), _lab(after, 1)
    is_blue = (old[..., 2] < -14) & (old[..., 0] > 50) & (np.abs(old - _lab(before, 3))[..., 0] < 0.6)
    is_blue[len(old) // 2 :] = False
    return _median(new[is_blue, 2] / old[is_blue, 2]) if is_blue.mean() > 0.03 else np.nan


def lag(in_video: np.ndarray, alone: np.ndarray) -> float:
    """The worst difference between a frame's result in its video and as a photo, in CIELAB units."""
    return _worst(_lengths(_lab(in_video, 4) - _lab(alone, 4)))


def shimmer(befores: list[np.ndarray], afters: list[np.ndarray]) -> float:
    """The worst jump between frames, in grey levels, of things that keep their level in the input as they move."""
    olds, news = ([_grey(reduced(frame, _COARSE)) for frame in frames] for frames in (befores, afters))
    grid = np.indices(olds[0].shape, np.float32)[::-1].transpose(1, 2, 0)
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    jumps: list[float] = []

    def jump(frames: list[np.ndarray], number: int, places: np.ndarray) -> np.ndarray:
        carried = cv2.remap(
            frames[number - 1], places[..., 0], places[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )
        return np.abs(cv2.GaussianBlur(frames[number] - carried, (0, 0), 4)[::8, ::8])

    for number in range(1, len(olds)):
        now, then = olds[number].astype(np.uint8), olds[number - 1].astype(np.uint8)
        places = grid + finder.calc(now, then, None)  # type: ignore[call-overload]
        jumps.extend(jump(news, number, places)[jump(olds, number, places) < 0.25])
    return _worst(np.array(jumps)) if len(jumps) > 200 else np.nan


def _worst(values: np.ndarray) -> float:
    return float(np.quantile(values, 0.99))


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(vectors).sum(axis=-1))


def _lab(bgr: np.ndarray, blur: float) -> np.ndarray:
    return cv2.GaussianBlur(cv2.cvtColor(reduced(bgr, _COARSE) / np.float32(255), cv2.COLOR_BGR2Lab), (0, 0), blur)


def _grey(bgr: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY).astype(np.float32)


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if values.size else np.nan


def _hazier_half(bgr: np.ndarray, side: int) -> np.ndarray:
    detail, dark = _detail(bgr, side), _dark_channel(bgr, side)
    has_detail = detail > min(1.5, np.percentile(detail, 90))
    return has_detail & (dark >= _median(dark[has_detail]))


def _dark_channel(bgr: np.ndarray, side: int) -> np.ndarray:
    return cv2.erode(np.minimum.reduce(cv2.split(bgr)), np.ones((side, side), np.uint8))


def _detail(bgr: np.ndarray, side: int) -> np.ndarray:
    grey = cv2.GaussianBlur(_grey(bgr), (0, 0), 1)
    return np.sqrt((cv2.blur(grey**2, (side, side)) - cv2.blur(grey, (side, side)) ** 2).clip(min=0))
