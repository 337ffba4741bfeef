"""A decoded frame, seen as NumPy planes without a copy."""

import time
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import av
import numpy as np

from videodehaze.core.color import Color
from videodehaze.core.orientation import Orientation
from videodehaze.errors import MediaError
from videodehaze.media.filter_graph import is_top_field_first
from videodehaze.media.pixel_formats import (
    HDR_TRANSFERS,
    PACKED,
    clear_undefined_matrix,
    layout_of,
    reformatted,
    repacked,
    working_format,
)

MAX_SIDE = 8192

# FFmpeg's numbers for colour tags.
MATRIX_TAGS = {"bt709": 1, "bt601": 6, "bt2020": 9}
LIMITED_RANGE, FULL_RANGE = 1, 2
_MATRICES = {1: "bt709", 4: "bt601", 5: "bt601", 6: "bt601", 7: "bt709", 9: "bt2020", 10: "bt2020"}
_PRIMARIES = {1: "bt709", 9: "bt2020", 11: "p3", 12: "p3"}  # For any others, the matrix decides.
_SWSCALE_MATRICES = {"bt709": "itu709", "bt601": "itu601", "bt2020": "bt2020"}
_TAGS = ("pts", "duration", "time_base", "colorspace", "color_range", "color_trc", "color_primaries")

FieldOrder = Literal["tff", "bff"]


@dataclass(frozen=True)
class Picture:
    """One video frame. `planes` is (y, u, v), or one grey or packed BGR array.

    `orientation` says how the pixels must still be turned for display.
    A decoder may still predict from its frames, so only the planes of a `blank()` may be written.
    """

    frame: av.VideoFrame
    planes: tuple[np.ndarray, ...]
    color: Color
    timestamp: float
    arrived: float = field(default_factory=time.monotonic)
    field_order: FieldOrder | None = None  # None for a progressive frame.
    is_panorama: bool = False  # A 360-degree picture: its left and right edges meet.
    orientation: Orientation = Orientation()  # noqa: RUF009 (frozen)

    @classmethod
    def from_frame(cls, frame: av.VideoFrame, timestamp: float) -> "Picture":
        """Wrap a frame of any pixel format. Planar YUV, grey and BGR are not copied; alpha is left out."""
        check_size(frame.width, frame.height)
        clear_undefined_matrix(frame)
        order: FieldOrder | None = None
        if frame.interlaced_frame and frame.height >= 4:
            order = "tff" if is_top_field_first(frame) else "bff"
        name = working_format(frame.format.name)
        if name != frame.format.name:
            frame = repacked(frame, name)
        return cls(frame, _planes(frame), _color(frame), timestamp, field_order=order)

    @classmethod
    def from_array(cls, image: np.ndarray, timestamp: float = 0.0) -> "Picture":
        """Copy a grey or BGR array, uint8 or uint16, into a picture."""
        frame = av.VideoFrame(image.shape[1], image.shape[0], PACKED[image.ndim == 3, image.itemsize * 8])
        picture = cls(frame, _planes(frame), _color(frame), timestamp)
        picture.planes[0][...] = image
        return picture

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.frame.width, self.frame.height

    @property
    def duration(self) -> float:
        """The seconds for which it is shown, or 0 if that is not known."""
        return float(self.frame.duration * (self.frame.time_base or 0))

    def blank(self, size: tuple[int, int] | None = None, pixel_format: str | None = None) -> "Picture":
        """Return a writable picture with this one's format, tags and times."""
        frame = av.VideoFrame(*(size or self.size), pixel_format or self.frame.format.name)
        for tag in _TAGS:
            if (value := getattr(self.frame, tag)) is not None:
                setattr(frame, tag, value)
        if size and len(self.planes) == 3 and _color(frame).matrix != self.color.matrix:
            frame.colorspace = MATRIX_TAGS[self.color.matrix]  # Players would guess otherwise at the new size.
        color = _color(frame) if pixel_format else self.color
        return replace(self, frame=frame, planes=_planes(frame), color=color)

    def converted(self, pixel_format: str, size: tuple[int, int] | None = None) -> "Picture":
        """Return the picture in another of the formats that pictures use, scaled to `size` if one is given."""
        frame = self._reformat(pixel_format, size)
        return replace(self, frame=frame, planes=_planes(frame), color=_color(frame))

    def upright(self) -> "Picture":
        """Return the picture as a player shows it."""
        return self.turned(self.orientation)

    def turned(self, orientation: Orientation) -> "Picture":
        if not orientation:
            return self
        (width, height), picture = self.size, self
        layout = layout_of(self.frame.format.name)
        if orientation.transpose and layout.step[0] != layout.step[1]:  # Few encoders take 4:2:2 turned on its side.
            full = "yuvj444p" if self.color.full_range else "yuv444p"
            picture = self.converted(full if layout.bits == 8 else f"yuv444p{layout.bits}le")
        result = replace(picture.blank((height, width) if orientation.transpose else None), orientation=Orientation())
        for plane, target in zip(picture.planes, result.planes, strict=True):
            target[...] = orientation.turn(plane)
        if orientation.transpose:
            return replace(result, field_order=None, is_panorama=False)
        if orientation.flip and self.field_order and height % 2 == 0:
            return replace(result, field_order="bff" if self.field_order == "tff" else "tff")
        return result

    def to_bgr(self, size: tuple[int, int] | None = None) -> np.ndarray:
        """Return the picture as 8-bit BGR, scaled to `size` if one is given."""
        return self._reformat("bgr24", size).to_ndarray()

    def _reformat(self, pixel_format: str, size: tuple[int, int] | None) -> av.VideoFrame:
        width, height = size or self.size
        matrix = _SWSCALE_MATRICES[self.color.matrix]
        return reformatted(
            self.frame,
            width=width,
            height=height,
            format=pixel_format,
            src_colorspace=matrix if len(self.planes) == 3 else None,
            dst_colorspace=matrix if pixel_format.startswith("yuv") else None,
        )


def check_size(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise MediaError(f"the frame size {width}x{height} is beyond the limit of {MAX_SIDE} pixels a side")


def _planes(frame: av.VideoFrame) -> tuple[np.ndarray, ...]:
    layout = layout_of(frame.format.name)
    sample = 1 if layout.bits == 8 else 2
    arrays = []
    for plane in frame.planes:
        shape, strides = (plane.height, plane.width, 3), (abs(plane.line_size), 3 * sample, sample)
        if layout.family == "rgb":
            array = np.ndarray(shape, f"u{sample}", memoryview(plane), strides=strides)
        else:
            array = np.ndarray(shape[:2], f"u{sample}", memoryview(plane), strides=strides[::2])
        arrays.append(array if plane.line_size > 0 else array[::-1])  # Bitmaps are stored bottom up.
    return tuple(arrays)


def _color(frame: av.VideoFrame) -> Color:
    is_hd = frame.width >= 1280 or frame.height > 576
    return _color_of(
        frame.format.name, is_hd, frame.colorspace, frame.color_range, frame.color_trc, frame.color_primaries
    )


@cache
def _color_of(pixel_format: str, is_hd: bool, matrix: int, color_range: int, transfer: int, primaries: int) -> Color:
    layout = layout_of(pixel_format)
    return Color(
        matrix=_MATRICES.get(matrix, "bt709" if is_hd else "bt601"),  # As players guess.
        full_range=color_range == FULL_RANGE or pixel_format.startswith("yuvj") or layout.family != "yuv",
        bit_depth=layout.bits,
        transfer=HDR_TRANSFERS.get(transfer, "sdr"),
        primaries=_PRIMARIES.get(primaries),
    )
