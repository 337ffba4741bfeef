"""Labelled tiles, from which sheets and grid videos are put together. Images are 8-bit BGR."""

from collections.abc import Sequence

import numpy as np

from videodehaze.opencv import cv2

Size = tuple[int, int]  # Width and height.

LABEL_HEIGHT = 24
_GAP = 4
_BACKGROUND = 24
_INK = (235, 235, 235)
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_FONT_SCALE = 0.5


def size_within(aspect: float, box: Size) -> Size:
    """Return the largest size of this aspect that fits the box."""
    width = min(box[0], box[1] * aspect)
    return max(1, round(width)), max(1, round(width / aspect))


def tile_size(aspect: float, box: Size) -> Size:
    """Return a size for tiles that leaves room for a label. Its sides are even, as encoders want."""
    width, height = size_within(aspect, box)
    return max(width + width % 2, 160), height + height % 2


def resized(image: np.ndarray, size: Size) -> np.ndarray:
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_LINEAR)


def tile(image: np.ndarray, text: str, aspect: float, size: Size) -> np.ndarray:
    """Return the image, centred in `size`, below a label."""
    width, height = size_within(aspect, size)
    left, top = (size[0] - width) // 2, (size[1] - height) // 2
    canvas = np.full((size[1], size[0], 3), _BACKGROUND, np.uint8)
    canvas[top : top + height, left : left + width] = resized(image, (width, height))
    return np.vstack([label(text, size[0]), canvas])


def label(text: str, width: int) -> np.ndarray:
    """Return a strip with one line of text, made smaller if it would not fit."""
    text = text.encode("unicode_escape").decode()  # OpenCV 4 draws ASCII alone.
    strip = np.full((LABEL_HEIGHT, width, 3), _BACKGROUND, np.uint8)
    (needed, _), _ = cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)
    scale = _FONT_SCALE * max(min(1, (width - 16) / max(needed, 1)), 0.5)
    cv2.putText(strip, text, (4, LABEL_HEIGHT - 7), _FONT, scale, _INK, 1, cv2.LINE_AA)
    return strip


def mosaic(rows: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """Lay out tiles of one size. Rows may differ in length."""
    height, width = rows[0][0].shape[:2]
    canvas = np.full((len(rows) * height, max(map(len, rows)) * (width + _GAP) - _GAP, 3), _BACKGROUND, np.uint8)
    for y, row in enumerate(rows):
        for x, one in enumerate(row):
            canvas[y * height :, x * (width + _GAP) :][:height, :width] = one
    return canvas
