"""Which colour tags FFmpeg's scaler can work with."""

import av

UNSPECIFIED = 2
HDR_TRANSFERS = {16: "pq", 18: "hlg"}

# The scaler refuses a frame with any other value, such as a log transfer, even if it is to change only the size.
SCALABLE = {
    "colorspace": {0, 1, 2, 4, 5, 6, 7, 9},
    "color_trc": {1, 2, *range(4, 9), *range(11, 19)},
    "color_primaries": {1, 2, *range(4, 13), 22},
}
_DEFINED_MATRICES = {0, 1, 2, *range(4, 18)}


def unscalable_tags(frame: av.VideoFrame) -> list[str]:
    return [tag for tag, values in SCALABLE.items() if getattr(frame, tag) not in values]


def clear_undefined_matrix(frame: av.VideoFrame) -> None:
    """No filter takes a frame whose matrix has a reserved number."""
    if frame.colorspace not in _DEFINED_MATRICES:
        frame.colorspace = UNSPECIFIED


def repacked(frame: av.VideoFrame, pixel_format: str) -> av.VideoFrame:
    """Return the frame in another pixel format, whatever its matrix."""
    if frame.colorspace in SCALABLE["colorspace"]:
        return frame.reformat(format=pixel_format, threads=1)
    result = frame.reformat(format=pixel_format, src_colorspace="itu709", dst_colorspace="itu709", threads=1)
    result.colorspace = frame.colorspace
    return result
