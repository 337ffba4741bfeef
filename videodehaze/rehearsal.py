"""Dehaze made-up frames of one kind, which loads or compiles every kernel that a stream of that kind can need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from videodehaze.color import Color
from videodehaze.dehazer import Dehazer
from videodehaze.haze.auto.motion import carry
from videodehaze.haze.auto.outputs import CELLS
from videodehaze.haze.controls import Look, graded
from videodehaze.haze.frame import Frame
from videodehaze.haze.kernels.vectors import FLOATS
from videodehaze.haze.model import Clearing
from videodehaze.haze.restoring import restore
from videodehaze.haze.workers import Workers
from videodehaze.media.picture import FieldOrder, Picture
from videodehaze.rendering import dehaze_picture
from videodehaze.settings import Settings

_SIZE = 256, 144


class Rehearsal(NamedTuple):
    settings: Settings
    pixel_format: str
    color: Color | None
    field_order: FieldOrder | None
    is_steerable: bool  # The controls of the look may be changed while the stream runs.

    @classmethod
    def of(cls, settings: Settings, like: Picture | None, is_steerable: bool) -> "Rehearsal":
        """Return the one for frames of the same kind as `like`, or of the usual kind."""
        # The real picture may well be clear, and then most kernels would not run until the fog comes.
        region = settings.region and (0.25, 0.25, 0.5, 0.5)
        settings = replace(settings, always=True, strength=1.0, smoothing=1.0, threads=1, region=region)
        if is_steerable:
            settings = replace(settings, warmth=0.0, saturation=1.0, brightness=0.0, keep_distance=0.0, region=None)
        if like is None:
            return cls(settings, "yuv420p", None, None, is_steerable)
        return cls(settings, like.frame.format.name, like.color, like.field_order, is_steerable)

    def run(self) -> None:
        dehazer, picture = Dehazer(settings=self.settings), self._picture()
        for timestamp in 0.0, 0.1:
            dehaze_picture(dehazer, replace(picture, timestamp=timestamp))
        if self.is_steerable:
            dehazer.update(warmth=1)
            dehaze_picture(dehazer, picture, again=True)

    def run_from_the_end(self) -> None:
        """Call the kernels that `run` comes to last, so that a second core can compile those meanwhile."""
        picture, cells = self._picture(), np.zeros((CELLS, CELLS), np.float32)
        clearing = Clearing(np.array([cells] * 2), np.array([cells] * 5), cells, 1.0)
        frame = Frame(picture.planes, picture.color)
        restore(frame, frame.target(None), graded(clearing, cells, Look(), 1, 1), self.settings, Workers(1))
        flow = np.zeros((2, CELLS // 2, CELLS // 2), np.float32)
        carry(cells, cells, flow, np.zeros((2, CELLS, CELLS, FLOATS), np.float32), False)

    def _picture(self) -> Picture:
        picture = Picture.from_array(_scene()).converted(self.pixel_format)
        return replace(picture, color=self.color or picture.color, field_order=self.field_order)


def _scene() -> np.ndarray:
    width, height = _SIZE
    return np.random.default_rng(0).integers(120, 200, (height // 4, width // 4, 3), np.uint8).repeat(4, 0).repeat(4, 1)
