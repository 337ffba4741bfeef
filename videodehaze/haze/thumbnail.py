"""Reduce a frame of any kind to the thumbnail that methods analyse."""

from functools import cache

import numpy as np

from videodehaze.color import Color, bgr_to_ycc, ycc_to_bgr
from videodehaze.haze.frame import Frame
from videodehaze.haze.kernels.fixed import one_for
from videodehaze.haze.kernels.shrink import shrink
from videodehaze.haze.workers import Workers, rows_of
from videodehaze.jit import inline, kernel


def thumbnail(frame: Frame, long_side: int | str, workers: Workers) -> np.ndarray:
    """Return blue, green, red and luma as (4, height, width), from 0 to 1. A smaller frame keeps its size."""
    height, width = frame.size
    scale = 1 if isinstance(long_side, str) else min(1, long_side / max(height, width))
    rows, columns = max(1, round(height * scale)), max(1, round(width * scale))
    channels = 3 if frame.is_bgr else 1
    codes = np.empty((channels * len(frame.planes), rows, columns), np.float32)
    one = one_for(frame.planes[0].dtype)
    planes = frame.views

    def shrink_rows(part: int, parts: int) -> None:
        for index, plane in enumerate(planes):
            shrink(plane, codes[index : index + channels], one, *rows_of(part, parts, rows))

    workers.share(shrink_rows, height * width)
    small = np.empty((4, rows, columns), np.float32)
    _mix(codes.reshape(len(codes), -1), _decoding(frame.color, channels, len(planes)), small.reshape(4, -1))
    return small


@cache
def _decoding(color: Color, channels: int, planes: int) -> np.ndarray:
    """Return the 4 x 4 matrix from three codes and a 1 to blue, green, red and luma."""
    if channels == 3:
        mixing, zeros = np.vstack([np.eye(3), bgr_to_ycc(color.matrix)[0]]) / color.peak, [0, 0, 0]
    else:
        chroma = 1 / color.chroma_span if planes == 3 else 0
        mixing = np.vstack([ycc_to_bgr(color.matrix), [1, 0, 0]]) * [1 / color.luma_span, chroma, chroma]
        zeros = [color.black, color.neutral, color.neutral]
    return np.column_stack([mixing, -mixing @ zeros]).astype(np.float32)


@kernel
def _mix(codes: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    first, second, third = codes[0], codes[len(codes) // 2], codes[len(codes) - 1]
    blue, green, red, luma = _row(matrix, 0), _row(matrix, 1), _row(matrix, 2), _row(matrix, 3)
    for i in range(len(first)):
        a, b, c = first[i], second[i], third[i]
        out[0, i], out[1, i] = _mixed(blue, a, b, c), _mixed(green, a, b, c)
        out[2, i], out[3, i] = _mixed(red, a, b, c), _mixed(luma, a, b, c)


@inline
def _row(matrix: np.ndarray, index: int) -> tuple[np.float32, ...]:
    return matrix[index, 0], matrix[index, 1], matrix[index, 2], matrix[index, 3]


@inline
def _mixed(row: tuple[np.float32, ...], a: np.float32, b: np.float32, c: np.float32) -> np.float32:
    return min(max(row[0] * a + row[1] * b + row[2] * c + row[3], np.float32(0)), np.float32(1))
