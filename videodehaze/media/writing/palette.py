"""Reduce a frame to the 256 colours of a GIF."""

import av
import numpy as np


def with_palette(frame: av.VideoFrame) -> av.VideoFrame:
    """Return the frame with a palette made for it; FFmpeg's fixed one turns haze into bands."""
    from PIL import Image

    image = Image.fromarray(frame.to_ndarray(format="rgb24")).quantize(256)
    colors = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    argb = np.full((256, 4), 255, np.uint8)
    argb[: len(colors), 1:] = colors
    return av.VideoFrame.from_ndarray((np.asarray(image), argb), format="pal8")  # type: ignore[arg-type]
