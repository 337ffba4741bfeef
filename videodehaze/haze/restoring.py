"""Apply what a method found on the thumbnail to the full frame: put it in the frame's codes and run the kernels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from videodehaze.color import MATRICES, bgr_to_ycc
from videodehaze.haze.frame import Frame
from videodehaze.haze.kernels import grading, inversion
from videodehaze.haze.kernels.fixed import LEVEL_BITS
from videodehaze.haze.kernels.planes import as_plane
from videodehaze.haze.model import Grade, Haze
from videodehaze.haze.workers import Workers, rows_of
from videodehaze.jit import inline, kernel
from videodehaze.settings import Settings

_LAMP_ABOVE_LIGHT, _DIMMEST_LAMP = 0.15, 0.8


class _Kernels(NamedTuple):
    luma: Callable[..., None]
    yuv: Callable[..., None]
    bgr: Callable[..., None]


_INVERSION = _Kernels(inversion.invert_luma, inversion.invert_yuv, inversion.invert_bgr)
_GRADING = _Kernels(grading.grade_luma, grading.grade_yuv, grading.grade_bgr)


def restore(source: Frame, target: Frame, found: Haze | Grade, settings: Settings, workers: Workers) -> None:
    if isinstance(found, Haze):
        kernels, arguments = _INVERSION, _inversion_arguments(found, source, settings.strength)
    else:
        kernels, arguments = _GRADING, _grading_arguments(found, source)
    sources = source.views
    targets = tuple(as_plane(plane, writable=True) for plane in target.planes)
    height, width = source.size

    def restore_rows(part: int, parts: int) -> None:
        if source.is_bgr:
            kernels.bgr(sources[0], targets[0], *arguments, settings.luma_only, *rows_of(part, parts, height))
        elif len(sources) == 3 and not settings.luma_only:
            kernels.yuv(sources, targets, *arguments, *rows_of(part, parts, len(source.planes[1])))
        else:
            kernels.luma(sources[0], targets[0], *arguments, *rows_of(part, parts, height))
            for old, new in zip(source.planes[1:], target.planes[1:], strict=True):
                rows = slice(*rows_of(part, parts, len(old)))
                new[rows] = old[rows]

    workers.share(restore_rows, height * width)


def _inversion_arguments(haze: Haze, frame: Frame, strength: float) -> tuple[Any, ...]:
    color = frame.color
    fine = np.empty((2, *haze.offset.shape), np.float32)
    np.divide(haze.slope, color.luma_span, out=fine[0])
    np.subtract(haze.offset, color.black * fine[0], out=fine[1])
    light = haze.airlight.reshape(3, -1)
    if frame.is_bgr:
        light = light * color.peak
    else:
        spans = np.array([[color.luma_span], [color.chroma_span], [color.chroma_span]], np.float32)
        zeros = np.array([[color.black], [color.neutral], [color.neutral]], np.float32)
        light = bgr_to_ycc(color.matrix) @ light * spans + zeros
    light = np.ascontiguousarray(light, np.float32).reshape(3, *(haze.airlight.shape[1:] or (1, 1)))
    # The published methods already take nearly all the haze, so above 1 the strength counts half.
    strength = min(strength, (1 + strength) / 2)
    numbers = (
        max(haze.t_min, 1e-3),
        haze.t_max,
        strength,
        haze.exposure**strength,
        color.black,
        color.neutral,
        color.peak,
    )
    return fine, light, inversion.Inversion(*map(np.float32, numbers))


def _grading_arguments(grade: Grade, frame: Frame) -> tuple[Any, ...]:
    color = frame.color
    unit = 2.0 ** (LEVEL_BITS + 8 - color.bit_depth)
    black, span = color.black * unit, color.luma_span * unit
    red, blue = MATRICES[color.matrix]
    to_chroma = color.chroma_span / color.luma_span / 2
    u, v = (1.0, 1.0) if frame.is_bgr else (to_chroma / (1 - blue), to_chroma / (1 - red))
    assert grade.lines is not None
    fine, coarse = _grading_maps(grade.lines, grade.colors, *np.array([black, span, u, v], np.float32))

    # The rolled-off lines are given by where they cross zero.
    knees = [(black + span * share) * (1 - grading.ROLL_OFF) for share in (grading.TOE, grading.SHOULDER)]
    lamp = min(max(grade.light + _LAMP_ABOVE_LIGHT, _DIMMEST_LAMP), 1)
    bounds = [black + span * share for share in (grading.MARGIN, 1 - grading.MARGIN)] + [span * lamp]
    casts = [min(max(cast, -0.9), 0.9) * grading.TINT_ONE for cast in (grade.cast[0] * u, grade.cast[1] * v)]
    numbers = *knees, *bounds, grading.MIDDLE, black, color.neutral * unit, color.peak * unit, *casts, unit
    return fine, coarse, grading.Grading(*np.array(numbers).astype(np.int16 if color.bit_depth == 8 else np.float32))


@kernel
def _grading_maps(
    lines: np.ndarray, colors: np.ndarray, black: np.float32, span: np.float32, u: np.float32, v: np.float32
) -> tuple[np.ndarray, np.ndarray]:
    """Scale the maps as the kernels want them, and hold them to what 16 bits can carry."""
    fine, coarse = np.empty_like(lines), np.empty_like(colors)
    old, new = lines.reshape(2, -1), fine.reshape(2, -1)
    for i in range(old.shape[1]):
        middle = black + old[1, i] * span + old[0, i] * (np.float32(grading.MIDDLE) - black)
        new[0, i], new[1, i] = _within(old[0, i], grading.GAINS, grading.GAIN_ONE), _within(middle, grading.MIDDLES, 1)
    old, new = colors.reshape(3, -1), coarse.reshape(3, -1)
    for i in range(old.shape[1]):
        new[0, i] = _within(old[0, i] - np.float32(1), grading.COLOR_GAINS, grading.COLOR_ONE)
        new[1, i] = _within(old[1, i] * u, grading.TINTS, grading.TINT_ONE)
        new[2, i] = _within(old[2, i] * v, grading.TINTS, grading.TINT_ONE)
    return fine, coarse


@inline
def _within(value: np.float32, bounds: tuple[float, float], one: int) -> np.float32:
    return min(max(value, np.float32(bounds[0])), np.float32(bounds[1])) * np.float32(one)
