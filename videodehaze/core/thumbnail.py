"""Reduce a frame of any kind to the thumbnail that methods analyse."""

from functools import cache
from typing import NamedTuple

import numpy as np

from videodehaze.core import hdr, sampled_rows
from videodehaze.core.color import Color, bgr_to_ycc, ycc_to_bgr
from videodehaze.core.frame import Frame
from videodehaze.core.kernels.shrink import cells_for, shrink
from videodehaze.core.noise import measure_noise
from videodehaze.core.region import Rectangles, paint_over
from videodehaze.core.workers import Workers

_REMEMBERED_FRAMES = 100
_ZEROS = {1: np.int16(0), 2: np.float32(0)}  # By the bytes of a sample.


class FrameTiming(NamedTuple):
    time: float
    elapsed: float | None
    light_ratio: float


class ColorDemand:
    """Whether someone has lately asked for the colours of a frame that had gone. If so, they are measured in time."""

    def __init__(self) -> None:
        self.frames_left = 0


class Thumbnail:
    """One frame as a method sees it, from 0 to 1. Nothing is measured until it is asked for.

    `luma` has the `share` of `long_side` that the method needs. `bgr` and an estimate's maps have all of it.
    `elapsed` is the seconds since the frame before, and None at the start and after a cut.
    """

    def __init__(
        self,
        frame: Frame,
        rows: np.ndarray,
        long_side: int | str,
        share: float,
        excluded: Rectangles,
        timing: FrameTiming,
        workers: Workers,
    ) -> None:
        self.reported_shape = thumbnail_shape(frame, long_side)
        self.shape = thumbnail_shape(frame, long_side if isinstance(long_side, str) else round(share * long_side))
        self.scale, self._excluded = max(self.shape) / max(frame.size), excluded
        self.time, self.elapsed, self.light_ratio = timing
        self.orientation, self.is_panorama = frame.orientation, frame.is_panorama
        self.color = frame.color
        self._frame: Frame | None = frame
        self._sampled = rows, tuple([plane.shape for plane in frame.planes]), frame.color
        self._workers: Workers | None = workers
        self._demand: ColorDemand | None = None
        self._bgr: np.ndarray | None = None
        self._luma: np.ndarray | None = None

    @property
    def bgr(self) -> np.ndarray:
        if self._demand:
            self._demand.frames_left = _REMEMBERED_FRAMES
        if self._bgr is None:
            small = self._reduce(self.reported_shape)
            self._bgr = small[:3]
            if self._luma is None and self.shape == self.reported_shape:
                self._luma = small[3]
        return self._bgr

    @property
    def luma(self) -> np.ndarray:
        if self._luma is None:
            self._luma = self._reduce(self.shape, luma_only=True)[0]
        return self._luma

    def square(self, side: int) -> np.ndarray:
        """Return blue, green, red and luma stretched to a square, whatever the thumbnail's own size."""
        return self._reduce((side, side))

    def use(self, denoised: Frame) -> None:
        """Measure this in place of the frame."""
        self._frame = denoised

    def measure_noise(self) -> float:
        assert self._frame
        return measure_noise(self._frame)

    def release(self, demand: ColorDemand) -> None:
        """The caller may change the frame from now on, so its sampled rows stand in for it."""
        if demand.frames_left > 0:
            demand.frames_left -= 1
            _ = self.bgr, self.luma
        self._frame, self._workers, self._demand = None, None, demand

    def _reduce(self, shape: tuple[int, int], luma_only: bool = False) -> np.ndarray:
        frame = self._frame or sampled_rows.as_frame(*self._sampled)
        small = reduced(frame, shape, self._workers or Workers(1), luma_only=luma_only)
        if self._excluded:
            paint_over(small, self._excluded)
        return small if frame.color.transfer == "sdr" else hdr.to_gamma(small, frame.color.transfer)


def thumbnail_shape(frame: Frame, long_side: int | str) -> tuple[int, int]:
    height, width = frame.size
    scale = 1 if isinstance(long_side, str) else min(1, long_side / max(height, width))
    return max(1, round(height * scale)), max(1, round(width * scale))


def reduced(frame: Frame, shape: tuple[int, int], workers: Workers, *, luma_only: bool = False) -> np.ndarray:
    """Return blue, green, red and luma in this shape, from 0 to 1. For luma alone, no plane of chroma is read."""
    channels, count = 3 if frame.is_bgr else 1, len(frame.planes)
    matrix = decoding(frame.color, channels, count)[3 * luma_only :]
    cells = cells_for(*frame.size, *shape), cells_for(*frame.planes[-1].shape[:2], *shape)
    small, planes = np.empty((len(matrix), *shape), np.float32), frame.views * (3 // count)
    pixels, zero = frame.size[0] * frame.size[1], _ZEROS[frame.planes[0].itemsize]
    workers.share(shrink, pixels, planes, 1 if luma_only else count, channels, cells, matrix, small, zero)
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
