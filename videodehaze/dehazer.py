"""Dehaze arrays: one still, or the frames of a stream."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from videodehaze.color import Color
from videodehaze.haze.frame import Frame, check_out, copy_planes
from videodehaze.images import CHANNELS, from_bgr, is_pillow_image, through_array, to_bgr
from videodehaze.settings import Settings
from videodehaze.settings.rules import Choice, checked
from videodehaze.stream import Stream

if TYPE_CHECKING:
    from PIL.Image import Image


class Dehazer(Stream):
    """Dehazes the frames of one stream, in order. Give each stream its own, and call it from one thread at a time.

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
        super().__init__((settings or Settings()).updated(**changes))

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
        if restoration := self.analyse(frame, timestamp):
            restoration.write(target)
        else:
            copy_planes(frame.planes, target.planes)
        if out is None:
            return target.planes
        if out[0] is not target.planes[0]:
            copy_planes(target.planes, out)
        return out


@overload
def dehaze(
    image: np.ndarray, method: str | None = ..., strength: float | None = ..., **settings: Any
) -> np.ndarray: ...
@overload
def dehaze(image: "Image", method: str | None = ..., strength: float | None = ..., **settings: Any) -> "Image": ...
def dehaze(image: Any, method: str | None = None, strength: float | None = None, **settings: Any) -> Any:
    """Return a dehazed copy of one still: an array as `Dehazer.process` takes it, or a Pillow image.

    Takes the same settings as Dehazer, and its `channels`.

    Example:
        cv2.imwrite("clear.jpg", dehaze(cv2.imread("foggy.jpg")))
        dehaze(PIL.Image.open("foggy.jpg")).save("clear.jpg")
    """
    if is_pillow_image(image):
        settings["channels"] = "rgb"
        return through_array(image, Dehazer(method, strength, **settings).process)
    return Dehazer(method, strength, **settings).process(image)
