"""How good one result is. docs/auto.md defines each measure. Pictures are 8-bit BGR."""

import cv2
import numpy as np

_UNSEEN = 30.0  # Above this PSNR, a change is not seen.
_CLEARER = 1.15


def psnr(one: np.ndarray, other: np.ndarray) -> float:
    return min(cv2.PSNR(one, other), 50.0)


def is_changed(before: np.ndarray, after: np.ndarray) -> bool:
    return psnr(before, after) < _UNSEEN


def is_cleared(before: np.ndarray, after: np.ndarray) -> bool:
    detail, dark = _detail(before), _dark_channel(before)
    has_detail = detail > min(1.5, np.percentile(detail, 90))
    hazier = has_detail & (dark >= np.median(dark[has_detail]))
    return is_changed(before, after) and bool(np.median(_detail(after)[hazier] / detail[hazier]) >= _CLEARER)


def contrast_gain(before: np.ndarray, after: np.ndarray) -> float:
    detail = _detail(before)
    veiled = (detail > 2) & (_dark_channel(before) > 70)
    return float(np.median(_detail(after)[veiled] / detail[veiled])) if veiled.mean() > 0.02 else np.nan


def brightness_kept(before: np.ndarray, after: np.ndarray) -> float:
    return float(_grey(after).mean() / max(_grey(before).mean(), 1))


def newly_clipped(before: np.ndarray, after: np.ndarray) -> float:
    return 100 * float(np.mean((np.abs(_grey(before) - 127.5) < 116) & (np.abs(_grey(after) - 127.5) > 124)))


def sky_noise_gain(before: np.ndarray, after: np.ndarray) -> float:
    grey = _grey(before)
    sky = (grey > np.median(grey)) & (_deviation(grey, 31) < 1.5)
    if sky.mean() <= 0.02:
        return np.nan
    old, new = (np.abs(levels - cv2.blur(levels, (7, 7)))[sky].mean() for levels in (grey, _grey(after)))
    return float(new / max(old, 0.1))


def flicker(befores: list[np.ndarray], afters: list[np.ndarray]) -> float:
    def blocks(steps: np.ndarray) -> np.ndarray:
        return np.array([cv2.resize(step, (16, 16), interpolation=cv2.INTER_AREA) for step in steps])

    came, went = (np.diff([_grey(frame) for frame in frames], axis=0) for frames in (befores, afters))
    jumps = np.abs(blocks(went))[(np.abs(blocks(came)) < 0.25) & (blocks(np.abs(came)) < 1.5)]
    return float(np.percentile(jumps, 99)) if len(jumps) > 200 else np.nan


def _grey(bgr: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY).astype(np.float32)


def _deviation(grey: np.ndarray, side: int) -> np.ndarray:
    return np.sqrt((cv2.blur(grey**2, (side, side)) - cv2.blur(grey, (side, side)) ** 2).clip(min=0))


def _detail(bgr: np.ndarray) -> np.ndarray:
    return _deviation(cv2.GaussianBlur(_grey(bgr), (0, 0), 1), 15)


def _dark_channel(bgr: np.ndarray) -> np.ndarray:
    return cv2.erode(np.minimum.reduce(cv2.split(bgr)), np.ones((15, 15), np.uint8))
