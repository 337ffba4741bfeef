"""One stream's state."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from videodehaze.color import Color
from videodehaze.errors import FrameError
from videodehaze.haze import hdr
from videodehaze.haze.auto import AutoMethod
from videodehaze.haze.bars import Bars
from videodehaze.haze.cuts import Cuts
from videodehaze.haze.estimate import Estimate
from videodehaze.haze.frame import Box, Frame
from videodehaze.haze.glimpse import glimpse
from videodehaze.haze.model import Grade
from videodehaze.haze.restoring import restore
from videodehaze.haze.sight import Interest, Sight
from videodehaze.haze.workers import Workers
from videodehaze.settings import Settings

if TYPE_CHECKING:
    from videodehaze.haze.published import PublishedMethod

_USUAL_INTERVAL = 1 / 30


class Dehazer:
    """Dehazes the frames of one stream, in order. Give each stream its own, and call it from one thread at a time.

    Args:
        method: "auto" (the default) or a published method, such as "gf" or "ggif".
        strength: 0 changes nothing, 1 is the default, 2 pushes hardest.
        threads: how many threads share one frame; 1 by default. The result does not depend on it.
        settings: the Settings to start from.
        **changes: any other setting by name, such as `luma_only=True`.

    Raises:
        SettingsError: a setting is unknown or out of range.

    Example:
        dehazer = Dehazer(strength=1.2)
        for number, frame in enumerate(frames):
            clear = dehazer.process(frame, timestamp=number / 25)
    """

    def __init__(
        self,
        method: str | None = None,
        strength: float | None = None,
        threads: int | None = None,
        *,
        settings: Settings | None = None,
        **changes: Any,
    ) -> None:
        named = {"method": method, "strength": strength, "threads": threads}
        changes |= {name: value for name, value in named.items() if value is not None}
        self._settings = (settings or Settings()).updated(**changes)
        self._updating = threading.Lock()
        self._workers = Workers(self._settings.threads)
        self._interest = Interest()
        self.reset()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._settings

    @property
    def estimate(self) -> Estimate | None:
        """The haze level, airlight and transmission of the latest frame; None before the first."""
        return self._estimate

    def update(self, **changes: Any) -> None:
        """Change settings from the next frame on. Any thread may call this.

        Example:
            dehazer.update(strength=0.5)
        """
        with self._updating:
            self._settings = self._settings.updated(**changes)

    def reset(self) -> None:
        """Forget the frames so far, as after a seek. Scene cuts are found without it."""
        self._method_settings = self._settings
        self._method = _method_for(self._settings)
        self._bars = Bars()
        self._cuts = Cuts()
        self._estimate: Estimate | None = None
        self._timestamp: float | None = None
        self._time = 0.0

    def process(
        self, frame: np.ndarray, timestamp: float | None = None, *, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a dehazed copy of a BGR or grey frame.

        Args:
            frame: uint8 or uint16, of shape (height, width, 3) or (height, width). It is never changed.
            timestamp: the frame's time in seconds. Without it, frames are taken to come 30 a second.
            out: an array like `frame` to fill and return, in place of a new one.

        Raises:
            ValueError: the shape or dtype is not one of those.

        Example:
            clear = Dehazer().process(cv2.imread("foggy.jpg"))
        """
        return self._dehaze(Frame.from_image(frame), timestamp, None if out is None else [out])[0]

    def process_yuv(
        self,
        y: np.ndarray,
        u: np.ndarray,
        v: np.ndarray,
        timestamp: float | None = None,
        *,
        matrix: str = "bt709",
        full_range: bool = False,
        bit_depth: int = 8,
        transfer: str = "sdr",
        out: Sequence[np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return dehazed copies of a frame's planes. This is the fastest way through.

        Args:
            y, u, v: the planes, with any usual chroma subsampling. Rows may be padded. They are never changed.
            timestamp: the frame's time in seconds. Without it, frames are taken to come 30 a second.
            matrix: "bt601", "bt709" or "bt2020".
            full_range: whether black is code 0, as in JPEG, and not 16.
            bit_depth: 8 for uint8 planes; 9 to 16 for uint16 planes with the samples in the low bits.
            transfer: "sdr", or "hlg" or "pq" for HDR.
            out: three arrays like the planes to fill and return, in place of new ones.

        Raises:
            ValueError: the planes do not fit each other or the options.

        Example:
            y, u, v = dehazer.process_yuv(y, u, v, timestamp=0.08, matrix="bt601")
        """
        frame = Frame.from_yuv((y, u, v), Color(matrix, full_range, bit_depth, transfer))
        y, u, v = self._dehaze(frame, timestamp, out)
        return y, u, v

    def _dehaze(self, frame: Frame, timestamp: float | None, out: Sequence[np.ndarray] | None) -> Sequence[np.ndarray]:
        target = frame.target(out)
        if not self._restore(frame, timestamp, lambda: target):
            _copy(frame.planes, target.planes)
        if out is None:
            return target.planes
        if out[0] is not target.planes[0]:
            _copy(target.planes, out)
        return out

    def _restore(self, frame: Frame, timestamp: float | None, make_target: Callable[[], Frame]) -> bool:
        """Dehaze into a frame that is made on demand. Return False, and make none, if the frame is to be left alone."""
        settings = self._adopt_settings()
        box, picture, sight = self._look(frame, self._advance_clock(timestamp), settings)
        method = self._method
        found = method.analyse(sight) if isinstance(method, AutoMethod) else method.analyse(sight.scene())
        sight.let_go(self._interest)
        self._estimate = found.estimate
        if settings.strength == 0 or (isinstance(found, Grade) and found.lines is None):
            return False
        if frame.color.transfer != "sdr":
            found = hdr.to_signal(found, sight.luma, frame.color.transfer)
        target = make_target()
        if picture is not frame:
            _copy_bars(frame, target, box)
            target = target.crop(box)
        restore(picture, target, found, settings, self._workers)
        return True

    def _adopt_settings(self) -> Settings:
        settings = self._settings
        if settings is not self._method_settings:
            if isinstance(self._method, AutoMethod) and settings.method == "auto":
                self._method.adopt(settings)
            else:
                self._method = _method_for(settings)
            self._method_settings = settings
        if settings.threads != self._workers.threads:
            self._workers = Workers(settings.threads)
        return settings

    def _advance_clock(self, timestamp: float | None) -> float:
        if timestamp is not None and not math.isfinite(timestamp):
            raise FrameError(f"timestamp must be a number of seconds, not {timestamp}")
        last, self._timestamp = self._timestamp, timestamp
        elapsed = _USUAL_INTERVAL if timestamp is None or last is None or timestamp <= last else float(timestamp - last)
        self._time = self._time + elapsed if timestamp is None else float(timestamp)
        return elapsed

    def _look(self, frame: Frame, elapsed: float, settings: Settings) -> tuple[Box, Frame, Sight]:
        """Return where the picture lies between any black bars, the picture, and what a method sees of it."""
        box = self._bars.follow(frame, elapsed if settings.smoothing else None)
        picture = frame.crop(box)
        cut = self._cuts.is_cut(picture, rows := glimpse(picture))
        if cut and (fresh := self._bars.follow(frame, None)) != box:
            box, picture, self._cuts = fresh, frame.crop(fresh), Cuts()
            self._cuts.is_cut(picture, rows := glimpse(picture))
        sight = Sight(picture, rows, settings.analysis_size, None if cut else elapsed, self._time, self._workers)
        return box, picture, sight


def _method_for(settings: Settings) -> "AutoMethod | PublishedMethod":
    if settings.method == "auto":
        return AutoMethod(settings)
    from videodehaze.haze.published import PublishedMethod  # Here, so that `auto` starts without OpenCV.

    return PublishedMethod(settings)


def _copy(sources: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target[...] = source


def _copy_bars(frame: Frame, target: Frame, box: Box) -> None:
    for old, new, (top, bottom, left, right) in zip(frame.planes, target.planes, frame.boxes(box), strict=True):
        for bar in np.s_[:top], np.s_[bottom:], np.s_[top:bottom, :left], np.s_[top:bottom, right:]:
            new[bar] = old[bar]


def dehaze(image: np.ndarray, method: str | None = None, strength: float | None = None, **settings: Any) -> np.ndarray:
    """Return a dehazed copy of one still: BGR or grey, uint8 or uint16. Takes the same settings as Dehazer.

    Example:
        cv2.imwrite("clear.jpg", dehaze(cv2.imread("foggy.jpg")))
    """
    return Dehazer(method, strength, **settings).process(image)
