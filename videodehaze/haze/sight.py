"""One frame as a method sees it. Nothing is measured until it is asked for."""

import numpy as np

from videodehaze.haze import glimpse, hdr
from videodehaze.haze.frame import Frame
from videodehaze.haze.model import Scene
from videodehaze.haze.noise import measure_noise
from videodehaze.haze.thumbnail import reduced, thumbnail_shape
from videodehaze.haze.workers import Workers

_REMEMBERED_FRAMES = 100


class Interest:
    """Whether someone has lately asked for the colours of a frame that had gone. If so, they are measured in time."""

    def __init__(self) -> None:
        self.frames_left = 0


class Sight:
    """Has the attributes of a Scene. `rows` is the frame's glimpse."""

    def __init__(
        self, frame: Frame, rows: np.ndarray, long_side: int | str, elapsed: float | None, time: float, workers: Workers
    ) -> None:
        self.shape = thumbnail_shape(frame, long_side)
        self.scale, self.elapsed, self.time = max(self.shape) / max(frame.size), elapsed, time
        self._frame: Frame | None = frame
        self._glimpse = rows, tuple([plane.shape for plane in frame.planes]), frame.color
        self._workers: Workers | None = workers
        self._interest: Interest | None = None
        self._small: np.ndarray | None = None

    @property
    def bgr(self) -> np.ndarray:
        if self._interest:
            self._interest.frames_left = _REMEMBERED_FRAMES
        small = self._small
        if small is None or len(small) == 1:
            whole = self._reduce(luma_only=False)
            if small is not None:
                whole[3] = small[0]
            self._small = small = whole
        return small[:3]

    @property
    def luma(self) -> np.ndarray:
        if self._small is None:
            self._small = self._reduce(luma_only=True)
        return self._small[-1]

    def measure_noise(self) -> float:
        assert self._frame
        return measure_noise(self._frame)

    def scene(self) -> Scene:
        return Scene(self.bgr, self.luma, self.scale, self.elapsed)

    def let_go(self, interest: Interest) -> None:
        """The caller may change the frame from now on, so the glimpse stands in for it."""
        if interest.frames_left > 0:
            interest.frames_left -= 1
            _ = self.bgr
        self._frame, self._workers, self._interest = None, None, interest

    def _reduce(self, luma_only: bool) -> np.ndarray:
        frame = self._frame or glimpse.as_frame(*self._glimpse)
        small = reduced(frame, self.shape, self._workers or Workers(1), luma_only=luma_only)
        return small if frame.color.transfer == "sdr" else hdr.to_gamma(small, frame.color.transfer)
