"""Dehaze a picture and lay out the chosen view of it."""

from videodehaze.dehazer import Dehazer
from videodehaze.media.picture import Picture


def dehaze_picture(dehazer: Dehazer, picture: Picture) -> Picture:
    """Return the dehazed picture, written straight into a frame that an encoder can take."""
    result = picture.blank()
    if len(picture.planes) == 1:
        dehazer.process(picture.planes[0], picture.timestamp, out=result.planes[0])
    else:
        y, u, v = picture.planes
        dehazer.process_yuv(y, u, v, picture.timestamp, out=result.planes, **vars(picture.color))
    return result
