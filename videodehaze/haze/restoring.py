"""Apply what a method found on the thumbnail to the full frame: put it in the frame's codes and run the kernels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from videodehaze.color import MATRICES, bgr_to_ycc
from videodehaze.haze.frame import Frame
from videodehaze.haze.kernels import grading, inversion
from videodehaze.haze.kernels.planes import as_plane
from videodehaze.haze.model import Grade, Haze
from videodehaze.haze.workers import Workers, rows_of
from videodehaze.settings import Settings


class _Kernels(NamedTuple):
    luma: Callable[..., None]
    chroma: Callable[..., None]
    bgr: Callable[..., None]


_INVERSION = _Kernels(inversion.invert_luma, inversion.invert_chroma, inversion.invert_bgr)
_GRADING = _Kernels(grading.grade_luma, grading.grade_chroma, grading.grade_bgr)


def restore(source: Frame, target: Frame, found: Haze | Grade, settings: Settings, workers: Workers) -> None:
    if isinstance(found, Haze):
        kernels, arguments = _INVERSION, _inversion_arguments(found, source, settings.strength)
    else:
        kernels, arguments = _GRADING, _grading_arguments(found, source)
    sources = tuple(as_plane(plane) for plane in source.planes)
    targets = tuple(as_plane(plane, writable=True) for plane in target.planes)
    height, width = source.size
    chroma_height = len(source.planes[-1])

    def restore_rows(part: int, parts: int) -> None:
        # Shares end on chroma rows, since chroma reads the new luma beside it.
        first, last = rows_of(part, parts, chroma_height)
        start, stop = first * height // chroma_height, last * height // chroma_height
        if source.is_bgr:
            kernels.bgr(sources[0], targets[0], *arguments, settings.luma_only, start, stop)
            return
        kernels.luma(sources[0], targets[0], *arguments, start, stop)
        if settings.luma_only:
            for old, new in zip(source.planes[1:], target.planes[1:], strict=True):
                new[first:last] = old[first:last]
        elif len(sources) == 3:
            kernels.chroma(sources, targets, *arguments, first, last)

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
    assert grade.lines is not None
    gain, offset = grade.lines
    fine = np.stack([gain, offset * color.luma_span + color.black * (1 - gain)])
    red, blue = MATRICES[color.matrix]
    to_chroma = color.chroma_span / color.luma_span / 2
    u, v = (1, 1) if frame.is_bgr else (to_chroma / (1 - blue), to_chroma / (1 - red))
    coarse = grade.colors * np.array([1, u, v], np.float32)[:, None, None]
    lamp = min(max(grade.light + grading.LAMP_FADE, grading.DIMMEST_LAMP), 0.99)
    shares = grading.TOE, grading.SHOULDER, grading.MARGIN, 1 - grading.MARGIN, lamp
    levels = [color.black + color.luma_span * share for share in shares]
    fade = 1 / (grading.LAMP_FADE * color.luma_span)
    numbers = *levels, fade, grade.cast[0] * u, grade.cast[1] * v, color.black, color.neutral, color.peak
    return fine, coarse, grading.Grading(*map(np.float32, numbers))
