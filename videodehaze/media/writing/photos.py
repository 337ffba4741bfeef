"""Make a photo fit to be a frame of a video."""

from videodehaze.media.picture import Picture
from videodehaze.media.sphere import PROJECTION
from videodehaze.media.stills.extras import Extras
from videodehaze.media.warn import Warn


def as_video_frame(photo: Picture, extras: Extras, warn: Warn) -> Picture:
    """Return the photo in sRGB, since players ignore a profile, and name what a video cannot hold."""
    from videodehaze.media.stills.profiles import in_srgb  # Videos do not wait for Pillow to load.

    if extras.is_transparent:
        warn("dropped: the alpha channel")
    if extras.is_panorama and not is_whole_sphere(photo):
        warn(f"dropped: {PROJECTION}")
    if extras.georeference:
        warn("dropped: the georeference")
    image = in_srgb(photo.planes[0], extras.metadata.get("icc_profile"))
    if image is photo.planes[0]:
        return photo
    converted = photo.blank()
    converted.planes[0][...] = image
    return converted


def is_whole_sphere(photo: Picture) -> bool:
    return photo.is_panorama and abs(photo.size[0] - 2 * photo.size[1]) < 2
