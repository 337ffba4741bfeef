"""Dehaze arrays: one still, or the frames of a stream."""

import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, overload

import numpy as np

from videodehaze.core import hdr
from videodehaze.core.arrays import CHANNELS, from_bgr, is_pillow_image, through_array, to_bgr
from videodehaze.core.auto.method import AutoMethod
from videodehaze.core.borders import Bars
from videodehaze.core.clock import Clock, is_tick
from videodehaze.core.color import Color
from videodehaze.core.controls import Look, graded
from videodehaze.core.cuts import Cuts
from videodehaze.core.denoise import Denoiser
from videodehaze.core.estimate import NO_HAZE, Estimate
from videodehaze.core.frame import Box, Frame, check_out, copy_planes
from videodehaze.core.grade import Dehazed
from videodehaze.core.region import box_around, region_box, shares_of, soft_edges
from videodehaze.core.restore import Restoration
from videodehaze.core.sampled_rows import sample_rows
from videodehaze.core.thumbnail import ColorDemand, FrameTiming, Thumbnail
from videodehaze.core.workers import Workers
from videodehaze.errors import FrameError, SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.methods import PUBLISHED
from videodehaze.settings.rules import Choice, checked

if TYPE_CHECKING:
    from PIL.Image import Image

_BETWEEN_PROBES = 0.25


class RunningMethod(Protocol):
    thumbnail_share: float  # Of the `analysis_size` setting.

    def adopt(self, settings: Settings) -> bool:
        """Take new settings and keep what is known of the scene. Return False if they need a new method."""

    def measure(self, thumbnail: Thumbnail, look: Look) -> Estimate:
        """Move on to this frame, and return what is found in it."""

    def dehaze(self, thumbnail: Thumbnail) -> Dehazed:
        """Dehaze the thumbnail that was just measured. It is asked only if the estimate has an effect."""


def _method_for(settings: Settings) -> RunningMethod:
    if settings.method not in PUBLISHED:
        return AutoMethod(settings)
    from videodehaze.core.published.method import PublishedMethod  # Here, so that `auto` starts without OpenCV.

    return PublishedMethod(settings)


class Dehazer:
    """Dehazes the frames of one stream, in order. Give each stream its own, and call it from one thread at a time.

    A copy, or one that was pickled for another process, has the same settings and starts a stream of its own.

    Args:
        method: "auto" (the default) or a published method, such as "gf" or "ggif".
        strength: 0 changes nothing, 1 is the default, 2 pushes hardest.
        threads: how many threads share one frame; 1 by default. The result does not depend on it.
        settings: the Settings to start from.
        channels: the order of the colours that `process` takes and returns: "bgr" (the default) or "rgb".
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
        channels: Literal["bgr", "rgb"] = "bgr",
        **changes: Any,
    ) -> None:
        named = {"method": method, "strength": strength, "threads": threads}
        changes |= {name: value for name, value in named.items() if value is not None}
        self._is_rgb = checked("channels", channels, Choice(CHANNELS)) == "rgb"
        self._settings = _for_arrays((settings or Settings()).updated(**changes))
        self._updating = threading.Lock()
        self._workers = Workers(self._settings.threads)
        self._color_demand = ColorDemand()
        self._coding: tuple[object, ...] = ()
        self.reset()

    def __getstate__(self) -> tuple[Settings, str]:
        return self._settings, "rgb" if self._is_rgb else "bgr"

    def __setstate__(self, state: tuple[Settings, Literal["bgr", "rgb"]]) -> None:
        Dehazer.__init__(self, settings=state[0], channels=state[1])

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

        The controls of the look, such as `warmth`, glide to their new values within a second.

        Example:
            dehazer.update(strength=0.5)
        """
        with self._updating:
            self._settings = _for_arrays(self._settings.updated(**changes))

    def reset(self) -> None:
        """Forget the frames so far, as after a seek. Scene cuts are found without it."""
        self._adopted = self._settings
        self._method = _method_for(self._adopted)
        self._look = self._wanted_look = Look.of(self._adopted)
        self._bars, self._unfollowed = Bars(), 0.0
        self._between_bars: Box | None = None
        self._cuts, self._denoiser = Cuts(), Denoiser()
        self._estimate: Estimate | None = None
        self._clock = Clock()

    def process(
        self, frame: np.ndarray, timestamp: float | None = None, *, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a dehazed copy of a colour or grey frame.

        Args:
            frame: uint8, uint16, or floats from 0 to 1, of shape (height, width, 3) or (height, width). It is never
                changed.
            timestamp: the frame's time in seconds. Without it, frames are taken to come 30 a second.
            out: an array like `frame` to fill and return, in place of a new one.

        Raises:
            ValueError: the shape or dtype is not one of those.

        Example:
            clear = Dehazer().process(cv2.imread("foggy.jpg"))
        """
        bgr = to_bgr(frame, self._is_rgb)
        if bgr is frame:
            return self._dehaze(Frame.from_image(frame), timestamp, None if out is None else [out])[0]
        source, result = Frame.from_image(bgr), None
        check_out([frame], None if out is None else [out])
        if restoration := self.analyse(source, timestamp):
            restoration.write(target := source.target(None))
            result = target.planes[0]
        return from_bgr(result, frame, self._is_rgb, out)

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
        primaries: str | None = None,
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
            primaries: "bt709", "p3" or "bt2020"; by default, those that go with the matrix.
            out: three arrays like the planes to fill and return, in place of new ones.

        Raises:
            ValueError: the planes do not fit each other or the options.

        Example:
            y, u, v = dehazer.process_yuv(y, u, v, timestamp=0.08, matrix="bt601")
        """
        if (coding := (matrix, full_range, bit_depth, transfer, primaries)) != self._coding:
            self._color, self._coding = Color(*coding), coding
        frame = Frame.from_yuv((y, u, v), self._color)
        y, u, v = self._dehaze(frame, timestamp, out)
        return y, u, v

    def analyse(
        self, frame: Frame, timestamp: float | None, *, again: bool = False, measure_only: bool = False
    ) -> Restoration | None:
        """Return what dehazes this frame, or None if it is to be left alone. This is for the package's own use.

        With `again`, it is the latest frame once more, and no time has passed.
        """
        settings = self._adopt_settings()
        elapsed = 0.0 if again and self._estimate else self._clock.advance(timestamp)
        is_gliding = elapsed and settings.smoothing and self._estimate
        self._look = look = self._look.towards(self._wanted_look, elapsed) if is_gliding else self._wanted_look
        excluded = [box_around(rectangle, frame) for rectangle in settings.exclude or ()]
        found = self._find_picture(frame, excluded, elapsed, settings)
        if found is None:
            self._estimate = NO_HAZE
            self._denoiser.reset()
            return None
        between_bars, box, picture, thumbnail = found
        if box != between_bars:
            look = look._replace(soft_edges=soft_edges(box, between_bars))
        denoised = None
        if settings.denoise and settings.smoothing and thumbnail.elapsed is not None and not measure_only:
            denoised = self._denoiser.follow(picture, bool(elapsed), self._workers)
        if denoised:  # Or the noise would come back through the method's maps.
            thumbnail.use(denoised)
        self._estimate = estimate = self._method.measure(thumbnail, look)
        estimate.is_cut, restoration = thumbnail.elapsed is None, None
        if estimate.effect and settings.strength and not measure_only:
            dehazed = self._method.dehaze(thumbnail)
            share = estimate.effect * min(4 * settings.strength, 1)  # All fades out before a strength of 0 stops it.
            grade = graded(dehazed, thumbnail.luma, look, share, thumbnail.scale == 1)
            if frame.color.transfer != "sdr":
                grade = hdr.to_signal(grade, thumbnail.luma, frame.color.transfer)
            if settings.denoise:
                self._denoiser.aim(dehazed.gain, settings.denoise * share)
                picture = denoised or self._denoiser.start(picture, self._workers)
            else:
                self._denoiser.reset()
            restoration = Restoration(frame, box, excluded, picture, grade, settings.luma_only, self._workers)
        else:
            self._denoiser.reset()
        thumbnail.release(self._color_demand)
        return restoration

    def _adopt_settings(self) -> Settings:
        settings = self._settings
        if settings is not self._adopted:
            if not self._method.adopt(settings):
                self._method = _method_for(settings)
            self._adopted, self._wanted_look = settings, Look.of(settings)
        if settings.threads != self._workers.threads:
            self._workers = Workers(settings.threads)
        return settings

    def _find_picture(
        self, frame: Frame, excluded: list[Box], elapsed: float, settings: Settings
    ) -> tuple[Box, Box, Frame, Thumbnail] | None:
        """Return the box between any bars, the part of that to dehaze, its picture, and what a method sees of it."""
        between_bars = self._follow_bars(frame, elapsed if settings.smoothing else None)
        is_whole = self._look.region == (0, 0, 1, 1)
        if (box := between_bars if is_whole else region_box(self._look.region, frame, between_bars)) is None:
            return None
        picture, ignored = frame.crop(box), shares_of(excluded, box)
        cut = self._cuts.is_cut(picture, rows := sample_rows(picture), ignored)
        if cut and self._follow_bars(frame, None) != between_bars:
            self._cuts = Cuts()
            return self._find_picture(frame, excluded, elapsed, settings)
        timing = FrameTiming(self._clock.time, None if cut else elapsed, self._cuts.light_ratio)
        size = settings.analysis_size, self._method.thumbnail_share
        return between_bars, box, picture, Thumbnail(picture, rows, *size, ignored, timing, self._workers)

    def _follow_bars(self, frame: Frame, elapsed: float | None) -> Box:
        """New bars are believed only after a while, so a picture that has none is probed only now and then."""
        whole = 0, frame.size[0], 0, frame.size[1]
        self._unfollowed += elapsed or 0
        if (
            elapsed is not None
            and self._between_bars == whole
            and not is_tick(self._clock.time, elapsed, _BETWEEN_PROBES)
        ):
            return whole
        self._between_bars, self._unfollowed = self._bars.follow(frame, elapsed and self._unfollowed), 0.0
        return self._between_bars

    def _dehaze(self, frame: Frame, timestamp: float | None, out: Sequence[np.ndarray] | None) -> Sequence[np.ndarray]:
        target = frame.target(out)
        if restoration := self.analyse(frame, timestamp):
            restoration.write(target)
        else:
            copy_planes(frame.planes, target.planes)
        if out is None:
            return target.planes
        if out[0] is not target.planes[0]:
            copy_planes(target.planes, out)
        return out


def _for_arrays(settings: Settings) -> Settings:
    for name in "lut", "shots":
        if getattr(settings, name):
            raise SettingsError(f"{name} works on files and streams, and not on arrays: use convert() or frames()")
    return settings


@overload
def dehaze(
    image: np.ndarray, method: str | None = ..., strength: float | None = ..., **settings: Any
) -> np.ndarray: ...
@overload
def dehaze(image: "Image", method: str | None = ..., strength: float | None = ..., **settings: Any) -> "Image": ...
def dehaze(image: Any, method: str | None = None, strength: float | None = None, **settings: Any) -> Any:
    """Return a dehazed copy of one still: an array as `Dehazer.process` takes it, or a Pillow image.

    An array of shape (count, height, width, 3) is a batch, and each of its pictures is treated alone.
    Takes the same settings as Dehazer, and its `channels`.

    Example:
        cv2.imwrite("clear.jpg", dehaze(cv2.imread("foggy.jpg")))
        dehaze(PIL.Image.open("foggy.jpg")).save("clear.jpg")
    """
    if is_pillow_image(image):
        settings["channels"] = "rgb"
        return through_array(image, Dehazer(method, strength, **settings).process)
    dehazer = Dehazer(method, strength, **settings)
    if not isinstance(image, np.ndarray) or image.ndim != 4:
        return dehazer.process(image)
    if image.shape[3] not in (1, 3):
        raise FrameError(f"a batch must have shape (count, height, width, 3), not {image.shape}")
    results = np.empty(image.shape, image.dtype)
    for index, picture in enumerate(image):
        dehazer.reset()
        dehazer.process(picture, out=results[index])
    return results
