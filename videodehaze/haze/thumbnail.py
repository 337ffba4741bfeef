"""Reduce a frame of any kind to the thumbnail that methods analyse."""

from functools import cache

import numpy as np

from videodehaze.color import Color, bgr_to_ycc, ycc_to_bgr
from videodehaze.haze.frame import Frame
from videodehaze.haze.kernels.shrink import cells_for, shrink
from videodehaze.haze.workers import Workers


def thumbnail(frame: Frame, long_side: int | str, workers: Workers) -> np.ndarray:
    """Return blue, green, red and luma as (4, height, width), from 0 to 1. A smaller frame keeps its size."""
    return reduced(frame, thumbnail_shape(frame, long_side), workers)


def thumbnail_shape(frame: Frame, long_side: int | str) -> tuple[int, int]:
    height, width = frame.size
    scale = 1 if isinstance(long_side, str) else min(1, long_side / max(height, width))
    return max(1, round(height * scale)), max(1, round(width * scale))


def reduced(frame: Frame, shape: tuple[int, int], workers: Workers, *, luma_only: bool = False) -> np.ndarray:
    """Return a thumbnail of this shape, or its last map alone, for which no plane of chroma is read."""
    channels, count = 3 if frame.is_bgr else 1, len(frame.planes)
    matrix = decoding(frame.color, channels, count)[3 * luma_only :]
    cells = cells_for(*frame.size, *shape), cells_for(*frame.planes[-1].shape[:2], *shape)
    small, planes = np.empty((len(matrix), *shape), np.float32), frame.views * (3 // count)
    pixels = frame.size[0] * frame.size[1]
    workers.share(shrink, pixels, planes, 1 if luma_only else count, channels, cells, matrix, small)
    return small


@cache
def decoding(color: Color, channels: int, planes: int) -> np.ndarray:
    """Return the 4 x 4 matrix from three codes and a 1 to blue, green, red and luma."""
    if channels == 3:
        mixing, zeros = np.vstack([np.eye(3), bgr_to_ycc(color.matrix)[0]]) / color.peak, [0, 0, 0]
    else:
        chroma = 1 / color.chroma_span if planes == 3 else 0
        mixing = np.vstack([ycc_to_bgr(color.matrix), [1, 0, 0]]) * [1 / color.luma_span, chroma, chroma]
        zeros = [color.black, color.neutral, color.neutral]
    return np.column_stack([mixing, -mixing @ zeros]).astype(np.float32)
