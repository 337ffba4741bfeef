"""A decoded frame, seen as NumPy planes without a copy."""

import time
from dataclasses import dataclass, field

import av
import numpy as np

from videodehaze.color import Color

# FFmpeg's numbers for colour tags.
_MATRICES = {1: "bt709", 5: "bt601", 6: "bt601", 9: "bt2020", 10: "bt2020"}
_TRANSFERS = {16: "pq", 18: "hlg"}
_FULL_RANGE = 2
_TAGS = ("pts", "time_base", "colorspace", "color_range", "color_trc", "color_primaries")


@dataclass(frozen=True)
class Picture:
    """One video frame. `planes` is (y, u, v), or one grey or packed BGR array.

    A decoder may still predict from its frames, so only the planes of a `blank()` may be written.
    """

    frame: av.VideoFrame
    planes: tuple[np.ndarray, ...]
    color: Color
    timestamp: float
    arrived: float = field(default_factory=time.monotonic)

    @classmethod
    def from_frame(cls, frame: av.VideoFrame, timestamp: float) -> "Picture":
        if frame.format.name not in ("yuv420p", "yuvj420p"):
            frame = frame.reformat(format="yuv420p")
        return cls(frame, _planes(frame), _color(frame), timestamp)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.frame.width, self.frame.height

    def blank(self, size: tuple[int, int] | None = None) -> "Picture":
        """Return a writable picture with this one's format, tags and times."""
        frame = av.VideoFrame(*(size or self.size), self.frame.format.name)
        for tag in _TAGS:
            if (value := getattr(self.frame, tag)) is not None:
                setattr(frame, tag, value)
        return Picture(frame, _planes(frame), self.color, self.timestamp, self.arrived)

    def to_bgr(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """Return the picture as 8-bit BGR, scaled to `size` if one is given."""
        width, height = size or self.size
        return self.frame.to_ndarray(format="bgr24", width=width, height=height)


def _planes(frame: av.VideoFrame) -> tuple[np.ndarray, ...]:
    return tuple(
        np.frombuffer(plane, np.uint8).reshape(plane.height, plane.line_size)[:, : plane.width]
        for plane in frame.planes
    )


def _color(frame: av.VideoFrame) -> Color:
    # Players take untagged HD for BT.709 and anything smaller for BT.601.
    guess = "bt709" if frame.width >= 1280 or frame.height > 576 else "bt601"
    return Color(
        matrix=_MATRICES.get(frame.colorspace, guess),
        full_range=frame.color_range == _FULL_RANGE or frame.format.name.startswith("yuvj"),
        bit_depth=frame.format.components[0].bits,
        transfer=_TRANSFERS.get(frame.color_trc, "sdr"),
    )
