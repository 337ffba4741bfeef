"""Read a phone's or a camera's HEIF photo through libheif, which joins its tiles and turns it upright."""

import io
from typing import Any

import numpy as np

from videodehaze.core.orientation import Orientation
from videodehaze.errors import DependencyError, Warn
from videodehaze.media.images.extras import Extras, Still, check_megapixels
from videodehaze.media.images.jpeg import GAIN_MAP, without_pointers
from videodehaze.media.pixel_formats import HDR_TRANSFERS
from videodehaze.media.tone_mapping import SRGB_TRANSFER, mapped_to_srgb, needs_mapping

_ISO_GAIN_MAP = b"tmap"  # A brand in the file's first box.


def decode_heif(data: bytes, warn: Warn) -> Still:
    try:
        import pillow_heif
    except ImportError:
        raise DependencyError("HEIF photos need pillow-heif: pip install 'videodehaze[heif]'") from None
    # Not as a plug-in, which would lose the deep bits and change Pillow for the whole of a host program.
    photo = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, bgr_mode=True)
    check_megapixels(*photo.size)
    pixels, info = np.atleast_3d(np.asarray(photo)), photo.info
    pixels = pixels[:, : photo.size[0]]
    alpha = pixels[..., -1].copy() if photo.has_alpha else None
    image = pixels[..., 0] if pixels.shape[2] < 3 else pixels[..., :3]
    if len(photo) > 1:
        warn(f"dropped: all but the main one of {len(photo)} images")
    if any("gainmap" in kind for kind in info.get("aux", ())) or _ISO_GAIN_MAP in data[: int.from_bytes(data[:4])]:
        warn(f"dropped: {GAIN_MAP}")
    if info.get("depth_images"):
        warn("dropped: the depth map")
    metadata = {key: info[key] for key in ("icc_profile", "exif", "xmp") if info.get(key)}
    if "xmp" in metadata:
        metadata["xmp"] = without_pointers(metadata["xmp"])
    if "icc_profile" not in metadata and image.ndim == 3:
        image = _in_srgb(image, info.get("nclx_profile", {}), warn)
    # EXIF only repeats the turn that libheif has made.
    return Still(image, Orientation(), Extras(alpha, metadata).turned(Orientation()))


def _in_srgb(image: np.ndarray, tags: dict[str, Any], warn: Warn) -> np.ndarray:
    """Other stills cannot carry the colour tags of video, and would be shown as if they were sRGB."""
    primaries, transfer = tags.get("color_primaries", 1), tags.get("transfer_characteristics", 1)
    is_hdr = transfer in HDR_TRANSFERS
    if not needs_mapping(primaries, transfer):
        return image
    warn("HDR is tone-mapped to sRGB" if is_hdr else "the colours are converted to sRGB")
    return mapped_to_srgb(image, primaries, transfer if is_hdr else SRGB_TRANSFER, 8 * image.itemsize)
