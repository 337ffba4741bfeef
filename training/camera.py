"""What a camera does to a picture. Clear and hazy ones get the same, so that neither can be told by its source."""

from collections.abc import Callable

import cv2
import numpy as np

from training.views import ACROSS, DOWN, SHAPE, Random, between, coloured, luma, power

_NOISE = np.random.default_rng(0).standard_normal((2 * SHAPE[0], 2 * SHAPE[1], 3), np.float32)
_NOISE = 0.4 * _NOISE + _NOISE[..., :1]
_CORNERS = 2 * ((DOWN - 0.5) ** 2 + (ACROSS - 0.5) ** 2)


def random_look(random: Random, amount: float, grey_share: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return one camera's exposure, white balance, saturation, tone curve and vignette."""
    saturation = 0.0 if random.random() < grey_share else np.exp(random.normal(-0.05, 0.25) * amount)
    gains = np.exp(amount * (random.normal(-0.04, 0.12) + bool(saturation) * random.normal(0, 0.035, 3)))
    mixing = saturation * np.eye(3) + (1 - saturation) * np.array([0.114, 0.587, 0.299])
    gamma = np.exp(random.normal(0, 0.14) * amount)
    vignette = random.uniform(0, 0.35) * amount if random.random() < 0.2 else 0

    def look(bgr: np.ndarray) -> np.ndarray:
        bgr = power(cv2.transform(bgr, gains[:, None] * mixing), gamma)
        return np.minimum(bgr * coloured(1 - np.float32(vignette) * _CORNERS) if vignette else bgr, 1)

    return look


def record(bgr: np.ndarray, random: Random) -> np.ndarray:
    """Add what is left on the canvas of a lens's softness, sharpening, noise and compression."""
    chance = random.random()
    if chance < 0.25:
        bgr = cv2.GaussianBlur(bgr, (5, 5), between(random, 0.35, 1.0))
    elif chance < 0.42:
        amount = random.uniform(0.2, 0.8)
        bgr = cv2.addWeighted(bgr, 1 + amount, cv2.blur(bgr, (3, 3)), -amount, 0)
    if random.random() < 0.6:
        is_grey = np.array_equal(bgr[::16, ::16, 0], bgr[::16, ::16, 2])
        bgr = cv2.scaleAdd(grain(random, is_grey), between(random, 0.15, 2.0) / 255, bgr)
    chance = random.random()
    if chance < 0.12:  # The bands that an encoder leaves in a smooth sky.
        step = np.float32(random.uniform(0.7, 2.2) / 255)
        bgr = np.rint(bgr / step) * step
    elif chance < 0.27:  # Blocks that are a few pixels of the canvas wide, as those of a small video are.
        large = cv2.resize(cv2.convertScaleAbs(np.maximum(bgr, 0), alpha=255), None, fx=2, fy=2)
        coded = cv2.imencode(".jpg", large, [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(25, 80))])[1]
        large = np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR), np.float32) / 255
        bgr = cv2.resize(large, SHAPE, interpolation=cv2.INTER_AREA)
    return bgr.clip(0, 1)


def grain(random: Random, is_grey: bool) -> np.ndarray:
    top, left = random.integers(0, SHAPE)
    noise = _NOISE[top : top + SHAPE[0], left : left + SHAPE[1]]
    return coloured(luma(noise)) if is_grey else noise
