"""Read one image with its alpha and metadata. Pillow does the work, but for 16-bit colour, which needs OpenCV."""

import io
import re
import warnings
from contextlib import suppress

import numpy as np
from PIL import Image, UnidentifiedImageError

from videodehaze.errors import MediaError
from videodehaze.media.containers import STILLS
from videodehaze.media.orientation import Orientation
from videodehaze.media.stills import jpeg
from videodehaze.media.stills.exif import ORIENTATION, revised
from videodehaze.media.stills.extras import TOO_LARGE, Extras, Still, check_megapixels
from videodehaze.media.stills.heif import decode_heif
from videodehaze.media.stills.recognising import HEAD, HEIF, extension_by_content
from videodehaze.media.warn import Warn

# JPEG and PNG come first: on meeting a format that it has not loaded, Pillow imports every plugin that it has.
_FORMATS = list(dict.fromkeys(["JPEG", "PNG", *STILLS.values()]))
_PNG_DEPTH = 24  # The byte of a PNG file that holds its bits per sample.
_TIFF_DEPTH = 258
# The tags of a TIFF that describe the picture and not its storage: make, model, date, artist, EXIF, GPS and the like.
_TIFF_DESCRIPTIONS = (269, 270, 271, 272, 305, 306, 315, 316, 33432, 34665, 34853)

# The limit is checked here, and with a clearer message.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)


def decode_still(data: bytes, warn: Warn) -> Still:
    try:
        return decode_heif(data, warn) if extension_by_content(data[:HEAD]) == HEIF else _by_pillow(data, warn)
    except Image.DecompressionBombError:
        raise MediaError(TOO_LARGE) from None
    except UnidentifiedImageError:
        raise MediaError("not an image that can be read") from None
    except (OSError, EOFError, RuntimeError, SyntaxError, ValueError) as error:
        raise MediaError(f"the image is damaged: {str(error).strip()}") from None


def _by_pillow(data: bytes, warn: Warn, *, may_mend: bool = True) -> Still:
    with Image.open(io.BytesIO(data), formats=_FORMATS) as opened:
        check_megapixels(*opened.size)
        if opened.format in ("JPEG", "MPO"):
            try:
                opened.load()
            except OSError:
                if may_mend and (mended := jpeg.ended(data, warn)):
                    return _by_pillow(mended, warn, may_mend=False)
                raise
            for what in jpeg.attachments(opened, data):
                warn(f"dropped: {what}")
            if xmp := opened.info.get("xmp"):
                opened.info["xmp"] = jpeg.without_pointers(xmp)
        elif getattr(opened, "n_frames", 1) > 1:
            warn(f"dropped: all but the first of {getattr(opened, 'n_frames', 1)} frames")
        return _decode(opened, data)


def _decode(opened: Image.Image, data: bytes) -> Still:
    cmyk = opened.mode == "CMYK"
    tiff_exif = _tiff_exif(opened) if opened.format == "TIFF" else None
    image, alpha = _deep_pixels(opened, data) if _is_deep(opened, data) else _pixels(opened)
    metadata = {key: opened.info[key] for key in ("icc_profile", "xmp", "dpi", "comment") if opened.info.get(key)}
    if cmyk:
        metadata.pop("icc_profile", None)
    if exif := tiff_exif or opened.info.get("exif"):
        metadata["exif"] = revised(exif, upright=False)
    extras = Extras(alpha, metadata, dict(getattr(opened, "text", {})))
    if opened.format == "TIFF":  # Both libraries turn a TIFF as they read it.
        return Still(image, Orientation(), extras.turned(Orientation()))
    return Still(image, Orientation.from_exif(opened.getexif().get(ORIENTATION)), extras)


def _is_deep(opened: Image.Image, data: bytes) -> bool:
    if opened.format == "PNG":
        return data[_PNG_DEPTH] == 16
    if opened.format == "TIFF":
        return bool(np.max(opened.getexif().get(_TIFF_DEPTH, 8)) > 8)
    return opened.format == "PPM" and bool(re.match(rb"P[56]\s+(#.*\s+)*\d+\s+\d+\s+65535\s", data))


def _pixels(opened: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    grey = opened.mode in ("1", "L", "LA")
    pixels = np.atleast_3d(np.asarray(opened.convert(("L" if grey else "RGB") + "A" * opened.has_transparency_data)))
    alpha = pixels[..., -1].copy() if opened.has_transparency_data else None
    return (pixels[..., 0] if grey else pixels[..., 2::-1]), alpha


def _deep_pixels(opened: Image.Image, data: bytes) -> tuple[np.ndarray, np.ndarray | None]:
    from videodehaze.opencv import cv2

    pixels = None
    with suppress(cv2.error):
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("its pixels cannot be decoded")
    if pixels.dtype != np.uint16:
        raise MediaError(f"images of {pixels.dtype} samples are not supported, only 8 and 16 bits")
    if pixels.ndim == 2:
        return pixels, None
    alpha = pixels[..., -1].copy() if pixels.shape[2] in (2, 4) else None
    return (pixels[..., 0] if pixels.shape[2] == 2 else pixels[..., :3]), alpha


def _tiff_exif(opened: Image.Image) -> bytes | None:
    source, kept = opened.getexif(), Image.Exif()
    for tag in _TIFF_DESCRIPTIONS:
        if tag in source:
            kept[tag] = source.get_ifd(tag) if tag in (34665, 34853) else source[tag]
    return kept.tobytes() if kept else None
