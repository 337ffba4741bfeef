"""Apply what a method found on the thumbnail to the full frame: put it in the frame's codes and run the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from videodehaze.core.color import bgr_to_ycc
from videodehaze.core.frame import Box, Frame, copy_planes
from videodehaze.core.grade import Grade, Haze, amount_for
from videodehaze.core.kernels import grading, inversion
from videodehaze.core.kernels.fixed import one_for
from videodehaze.core.kernels.levels import coding
from videodehaze.core.kernels.vectors import BYTES
from videodehaze.core.workers import Workers
from videodehaze.settings import Settings


class _Kernels(NamedTuple):
    luma: Callable[..., None]
    yuv: Callable[..., None]
    bgr: Callable[..., None]


_NARROWEST = BYTES // 2 + 1  # A vector of 16-bit numbers, and the last sample of chroma beside an odd width.
_INVERSION = _Kernels(inversion.invert_luma, inversion.invert_yuv, inversion.invert_bgr)
_GRADING = _Kernels(grading.grade_luma, grading.grade_yuv, grading.grade_bgr)


@dataclass(frozen=True)
class Restoration:
    """What is to be done to one frame, inside `box`."""

    frame: Frame
    box: Box
    correction: Haze | Grade
    settings: Settings
    workers: Workers

    def write(self, target: Frame) -> None:
        """Fill a frame like this one with the result."""
        frame, box = self.frame, self.box
        if (picture := frame.crop(box)) is not frame:
            for old, new, (top, bottom, left, right) in zip(frame.planes, target.planes, frame.boxes(box), strict=True):
                for around in np.s_[:top], np.s_[bottom:], np.s_[top:bottom, :left], np.s_[top:bottom, right:]:
                    new[around] = old[around]
        restore(picture, target.crop(box), self.correction, self.settings, self.workers)


def restore(source: Frame, target: Frame, found: Haze | Grade, settings: Settings, workers: Workers) -> None:
    if source.planes[-1].shape[1] < _NARROWEST:  # The kernels overrun a row that is shorter than a vector.
        source, padded = _padded(source), _padded(target)
        _restore(source, padded, found, settings, workers)
        copy_planes(padded.planes, target.planes)
    else:
        _restore(source, target, found, settings, workers)


def _padded(frame: Frame) -> Frame:
    """Return a copy with room after each row."""
    planes = (np.pad(plane, [(0, 1), (0, BYTES), (0, 0)][: plane.ndim]) for plane in frame.planes)
    return Frame(tuple(plane[:-1, :-BYTES] for plane in planes), frame.color, frame.writable)


def _restore(source: Frame, target: Frame, found: Haze | Grade, settings: Settings, workers: Workers) -> None:
    recipe: tuple[Any, ...]
    if isinstance(found, Haze):
        kernels, recipe = _INVERSION, _inversion_recipe(found, source, settings.strength)
    else:
        numbers = coding(source.color, source.is_bgr), one_for(source.planes[0].dtype)
        kernels, recipe = _GRADING, (found.lines, found.colors, found.lamp, *numbers)
    sources, targets, pixels = source.views, target.views, source.size[0] * source.size[1]
    if source.is_bgr:
        workers.share(kernels.bgr, pixels, sources[0], targets[0], recipe, settings.luma_only)
    elif len(sources) == 3 and not settings.luma_only:
        workers.share(kernels.yuv, pixels, sources, targets, recipe)
    else:
        workers.share(kernels.luma, pixels, sources[0], targets[0], recipe)
        copy_planes(source.planes[1:], target.planes[1:])


def _inversion_recipe(haze: Haze, frame: Frame, strength: float) -> inversion.Recipe:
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
    strength = amount_for(strength)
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
