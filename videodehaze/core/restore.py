"""Apply a grade to the full frame: put it in the frame's codes, and run the kernel that suits its planes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from videodehaze.core.frame import Box, Frame, copy_planes
from videodehaze.core.grade import Grade
from videodehaze.core.kernels.grading import grade_bgr, grade_luma, grade_yuv
from videodehaze.core.kernels.levels import recipe_for
from videodehaze.core.kernels.vectors import BYTES
from videodehaze.core.workers import Workers

_NARROWEST = BYTES // 2 + 1  # A vector of 16-bit numbers, and the last sample of chroma beside an odd width.


class Restoration(NamedTuple):
    """What is to be done to one frame: inside `box`, and outside every one of `excluded`."""

    frame: Frame
    box: Box
    excluded: Sequence[Box]
    picture: Frame  # What lies in the box. If it was denoised, it has finer codes than the frame.
    grade: Grade
    luma_only: bool
    workers: Workers

    def write(self, target: Frame) -> None:
        """Fill a frame like this one with the result, before the next frame is analysed."""
        frame, (height, width), (top, bottom, left, right) = self.frame, self.frame.size, self.box
        restore(self.picture, target.crop(self.box), self.grade, self.luma_only, self.workers)
        if self.luma_only:
            copy_planes(frame.planes[1:], target.planes[1:])
        if self.picture.size == frame.size and not self.excluded:
            return
        around = (0, top, 0, width), (bottom, height, 0, width), (top, bottom, 0, left), (top, bottom, right, width)
        for box in *around, *self.excluded:
            if box[0] < box[1] and box[2] < box[3]:
                copy_planes(frame.parts(box), target.parts(box))


def restore(source: Frame, target: Frame, grade: Grade, luma_only: bool, workers: Workers) -> None:
    """With `luma_only`, planes of chroma are not written."""
    narrow = target if source.planes[-1].shape[1] < _NARROWEST else None
    if narrow:  # The kernels overrun a row that is shorter than a vector.
        source, target = _padded(source), _padded(target)
    recipe = recipe_for(grade, source.color, target.color, source.is_bgr)
    sources, targets, pixels = source.views, target.views, source.size[0] * source.size[1]
    if source.is_bgr:
        workers.share(grade_bgr, pixels, sources[0], targets[0], recipe, luma_only)
    elif len(sources) == 3:
        workers.share(grade_yuv, pixels, sources, targets, recipe, luma_only)
    else:
        workers.share(grade_luma, pixels, sources[0], targets[0], recipe)
    if narrow:
        copy_planes(target.planes, narrow.planes)


def _padded(frame: Frame) -> Frame:
    """Return a copy with room after each row."""
    planes = (np.pad(plane, [(0, 1), (0, BYTES), (0, 0)][: plane.ndim]) for plane in frame.planes)
    return Frame(tuple(plane[:-1, :-BYTES] for plane in planes), frame.color, frame.writable)
