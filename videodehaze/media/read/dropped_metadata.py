"""Name what a decoded frame carries that no output gets."""

from collections.abc import Iterator

import av
import numpy as np

from videodehaze.media.pixel_formats import layout_of, repacked
from videodehaze.media.side_data import side_data
from videodehaze.media.sphere import PROJECTION, Sphere

ALPHA = "the alpha channel"
_SIDE_DATA = {
    "A53_CC": "the closed captions inside the video",
    "DOVI_METADATA": "the Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "the HDR10+ metadata",
    "ICC_PROFILE": "the ICC profile",
}


def dropped_metadata(video: av.VideoStream, first: av.VideoFrame) -> Iterator[str]:
    yield from (what for name, what in _SIDE_DATA.items() if side_data(first, name))
    sphere = Sphere.of(first)
    if side_data(first, "SPHERICAL") and not sphere:
        yield PROJECTION
    if any((side_data(first, "STEREO3D") or b"")[:4]) and not (sphere and sphere.stereo):  # It begins with 0 if flat.
        yield "the tag that marks the video as 3D"
    if any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items()):
        yield ALPHA  # WebM's, which the decoder leaves out.


def is_transparent(frame: av.VideoFrame) -> bool:
    if not layout_of(frame.format.name).alpha:
        return False
    return bool(np.any(repacked(frame, "bgra").to_ndarray()[..., 3] != 255))
