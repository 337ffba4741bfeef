"""Which of FFmpeg's pixel formats and colour tags a frame is dehazed in, and which an encoder is given."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import av
from av.video.format import names as known_formats
from av.video.reformatter import VideoReformatter

UNSPECIFIED = 2
HDR_TRANSFERS = {16: "pq", 18: "hlg"}

# The scaler refuses a frame with any other value, such as a log transfer, even if it is to change only the size.
SCALABLE = {
    "colorspace": {0, 1, 2, 4, 5, 6, 7, 9},
    "color_trc": {1, 2, *range(4, 9), *range(11, 19)},
    "color_primaries": {1, 2, *range(4, 13), 22},
}
_DEFINED_MATRICES = {0, 1, 2, *range(4, 18)}

# By whether there is colour, and by depth.
PACKED = {(False, 8): "gray", (False, 16): "gray16le", (True, 8): "bgr24", (True, 16): "bgr48le"}
_SUBSAMPLINGS = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}


class _Scalers(threading.local):
    def __init__(self) -> None:
        self.own = VideoReformatter()


_scalers = _Scalers()


def reformatted(frame: av.VideoFrame, **how: Any) -> av.VideoFrame:
    """Use this in place of `frame.reformat` and `frame.to_ndarray(format=...)`.

    Those share a scaler with the host program. In a forked child, it waits for ever for the parent's threads.
    """
    return _scalers.own.reformat(frame, threads=1, **how)


def unscalable_tags(frame: av.VideoFrame) -> list[str]:
    return [tag for tag, values in SCALABLE.items() if getattr(frame, tag) not in values]


def clear_undefined_matrix(frame: av.VideoFrame) -> None:
    """No filter takes a frame whose matrix has a reserved number."""
    if frame.colorspace not in _DEFINED_MATRICES:
        frame.colorspace = UNSPECIFIED


def repacked(frame: av.VideoFrame, pixel_format: str) -> av.VideoFrame:
    """Return the frame in another pixel format, whatever its matrix."""
    if frame.colorspace in SCALABLE["colorspace"]:
        return reformatted(frame, format=pixel_format)
    result = reformatted(frame, format=pixel_format, src_colorspace="itu709", dst_colorspace="itu709")
    result.colorspace = frame.colorspace
    return result


@dataclass(frozen=True)
class Layout:
    family: str  # yuv, rgb or grey
    bits: int
    step: tuple[int, int] = (1, 1)  # Pixels for each chroma sample, across and down.
    alpha: bool = False


@cache
def layout_of(name: str) -> Layout:
    described = av.VideoFormat(name, 16, 16)
    colors = [part for part in described.components if not part.is_alpha]
    bits = max([8, *(part.bits for part in colors)])
    alpha = len(colors) < len(described.components)
    if described.is_rgb or described.has_palette or name.startswith("xyz"):
        return Layout("rgb", bits, alpha=alpha or described.has_palette)
    if len(colors) < 3:
        return Layout("grey", bits, alpha=alpha)
    return Layout("yuv", bits, (16 // described.chroma_width(), 16 // described.chroma_height()), alpha)


@cache
def working_format(name: str) -> str:
    """Return the format that the dehazer takes which holds all the colour of `name`."""
    layout = layout_of(name)
    if layout.family != "yuv":
        return PACKED[layout.family == "rgb", 8 if layout.bits == 8 else 16]
    if name.startswith("yuvj"):
        return name
    depth = "" if layout.bits == 8 else f"{layout.bits}le"
    planar = f"yuv{_SUBSAMPLINGS[layout.step]}p{depth}"
    return planar if planar in known_formats else "yuv444p16le"


def nearest_format(wanted: Layout, offered: Iterable[str]) -> str | None:
    """Return the offered format that loses least of `wanted`, and of those the smallest."""

    def cost(name: str) -> tuple[object, ...]:
        layout = layout_of(name)
        coarser = sum(max(0, have - want) for have, want in zip(layout.step, wanted.step, strict=True))
        return (
            layout.family == "grey" != wanted.family,
            max(0, wanted.bits - layout.bits),
            av.VideoFormat(name).bits_per_pixel <= 8 and name != "pal8" and layout.family == "rgb",
            coarser,
            layout.family != wanted.family,
            layout.bits,
            -sum(layout.step),
            layout.alpha,
            working_format(name) != name,
            name.startswith("yuvj"),
        )

    # The formats of frames in a device's memory have no components.
    return min((name for name in offered if av.VideoFormat(name).components), key=cost, default=None)
