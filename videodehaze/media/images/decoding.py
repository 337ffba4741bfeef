"""Read one image with its alpha and metadata. Pillow does the work, but for 16-bit colour and for HEIF."""

import ctypes
import io
import logging
import re
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from videodehaze.core.orientation import Orientation
from videodehaze.errors import DependencyError, MediaError, Warn
from videodehaze.media.containers import STILLS
from videodehaze.media.images import jpeg
from videodehaze.media.images.extras import (
    ORIENTATION,
    TOO_LARGE,
    UNDECODABLE,
    DecodedImage,
    Extras,
    check_megapixels,
    decoded_by_opencv,
    revised,
)
from videodehaze.media.images.jpeg import GAIN_MAP, without_pointers
from videodehaze.media.images.png import is_intact, png_chunks, png_file
from videodehaze.media.images.recognising import HEAD, HEIF, extension_by_content
from videodehaze.media.images.tiff_pixels import decode_samples, suits_pillow
from videodehaze.media.images.tiff_tags import count_pages, extras_of, read_tags, with_subdirectories
from videodehaze.media.pixel_formats import HDR_TRANSFERS
from videodehaze.media.tone_mapping import SRGB_TRANSFER, mapped_to_srgb, needs_mapping

# JPEG and PNG come first: on meeting a format that it has not loaded, Pillow imports every plugin that it has.
_FORMATS = list(dict.fromkeys(["JPEG", "PNG", *STILLS.values()]))
_PNG_DEPTH = 24  # The byte of a PNG file that holds its bits per sample.
_USUAL_DELAY = 100  # Milliseconds that browsers give a frame which states none.

# The limit and any damage are told here, in clearer words than the libraries would print.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.\w+ImagePlugin")
logging.getLogger("PIL").addHandler(logging.NullHandler())
with suppress(OSError, AttributeError):  # Where libtiff is linked statically, it cannot be reached.
    ctypes.CDLL(Image.core.__file__).TIFFSetErrorHandler(None)
_catching = threading.Lock()
_ISO_GAIN_MAP = b"tmap"  # A brand in the file's first box.


def decode_still(data: bytes, warn: Warn) -> DecodedImage:
    kind = extension_by_content(data[:HEAD])
    with _explained():
        return (_heif if kind == HEIF else _tiff if kind == ".tif" else _by_pillow)(data, warn)


class Animation:
    """An animated PNG or WebP. It yields each frame as it is shown, drawn over those before it."""

    def __init__(self, data: bytes, warn: Warn) -> None:
        with _explained():
            self._opened = Image.open(io.BytesIO(data), formats=_FORMATS)
            check_megapixels(*self._opened.size)
        if _is_deep(self._opened, data):
            warn("16-bit samples are reduced to 8 bits in an animation")
        self.loops: int = self._opened.info.get("loop", 0)  # 0 is for ever.
        # A PNG may begin with a stand-in for viewers that cannot animate.
        self._numbers = range(bool(self._opened.info.get("default_image")), getattr(self._opened, "n_frames", 1))

    @property
    def delay(self) -> float:
        """The seconds for which the latest frame is shown."""
        return (self._opened.info.get("duration") or _USUAL_DELAY) / 1000

    def __iter__(self) -> Iterator[DecodedImage]:
        opened = self._opened
        # Asking a PNG for its notes or its EXIF would decode all its frames.
        metadata, exif = _metadata(opened), Image.Exif()
        text = {str(key): value for key, value in opened.info.items() if isinstance(value, str)}
        with _explained():
            exif.load(metadata.get("exif", b""))
            for number in self._numbers:
                opened.seek(number)
                image, alpha = _pixels(opened)
                yield DecodedImage(image, Orientation.from_exif(exif.get(ORIENTATION)), Extras(alpha, metadata, text))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Image.DecompressionBombError:
        raise MediaError(TOO_LARGE) from None
    except UnidentifiedImageError:
        raise MediaError("not an image that can be read") from None
    except (OSError, EOFError, RuntimeError, SyntaxError, ValueError) as error:
        is_cut_off = re.search("truncated|cut off", str(error), re.IGNORECASE)
        raise MediaError(f"the image is damaged: {'it is cut off' if is_cut_off else UNDECODABLE}") from None


def _tiff(data: bytes, warn: Warn) -> DecodedImage:
    try:
        with _catching, warnings.catch_warnings(record=True, action="always") as complaints:
            tags = read_tags(data)
            with_subdirectories(tags)
        check_megapixels(tags[Tag.ImageWidth], tags[Tag.ImageLength])
        orientation = Orientation.from_exif(tags.get(ORIENTATION))
        if suits_pillow(tags):
            with Image.open(io.BytesIO(data), formats=["TIFF"]) as opened:
                image, alpha = _pixels(opened)  # It turns a TIFF as it reads it.
        else:
            image, alpha = decode_samples(data, tags, warn)
            image, alpha = orientation.turn(image), None if alpha is None else orientation.turn(alpha)
        if (pages := count_pages(data)) > 1:
            warn(f"dropped: all but the first of {pages} frames")
        extras = extras_of(tags, image, alpha)
    except (KeyError, TypeError, OverflowError, ZeroDivisionError, struct.error):
        raise MediaError("the image is damaged: its tags are missing or make no sense") from None
    if any("TiffImagePlugin" in complaint.filename for complaint in complaints):
        warn("dropped: some tags of the image, which are damaged")
    if orientation and extras.georeference:
        warn("dropped: the georeference, since the picture is turned upright")
        extras = replace(extras, georeference=None)
    return DecodedImage(image, Orientation(), extras.turned(Orientation()))


def _by_pillow(data: bytes, warn: Warn, *, may_mend: bool = True) -> DecodedImage:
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


def _decode(opened: Image.Image, data: bytes) -> DecodedImage:
    text = dict(getattr(opened, "text", {}))  # This reads a PNG to its end, and so finds damage before libpng does.
    if not _is_deep(opened, data):
        image, alpha = _pixels(opened)
    elif opened.format == "PNG":  # libpng would print its doubts about the other chunks.
        chunks = [chunk for chunk in png_chunks(data) if chunk[0] in (b"IHDR", b"tRNS", b"IDAT")]
        if not is_intact(data):
            raise ValueError(UNDECODABLE)
        image, alpha = _deep_pixels(png_file([*chunks, (b"IEND", b"")]))
    else:
        image, alpha = _deep_pixels(data)
    return DecodedImage(
        image, Orientation.from_exif(opened.getexif().get(ORIENTATION)), Extras(alpha, _metadata(opened), text)
    )


def _metadata(opened: Image.Image) -> dict[str, Any]:
    metadata = {key: opened.info[key] for key in ("icc_profile", "xmp", "dpi", "comment") if opened.info.get(key)}
    if opened.mode == "CMYK":
        metadata.pop("icc_profile", None)
    if exif := opened.info.get("exif"):
        metadata["exif"] = revised(exif, upright=False)
    return metadata


def _is_deep(opened: Image.Image, data: bytes) -> bool:
    if opened.format == "PNG":
        return data[_PNG_DEPTH] == 16
    return opened.format == "PPM" and bool(re.match(rb"P[56]\s+(#.*\s+)*\d+\s+\d+\s+65535\s", data))


def _pixels(opened: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    grey = opened.mode in ("1", "L", "LA")
    pixels = np.atleast_3d(np.asarray(opened.convert(("L" if grey else "RGB") + "A" * opened.has_transparency_data)))
    alpha = pixels[..., -1].copy() if opened.has_transparency_data else None
    return (pixels[..., 0] if grey else pixels[..., 2::-1]), alpha


def _deep_pixels(data: bytes) -> tuple[np.ndarray, np.ndarray | None]:
    pixels = decoded_by_opencv(data)
    if pixels.dtype != np.uint16:
        raise MediaError(f"images of {pixels.dtype} samples are not supported, only 8 and 16 bits")
    if pixels.ndim == 2:
        return pixels, None
    alpha = pixels[..., -1].copy() if pixels.shape[2] in (2, 4) else None
    return (pixels[..., 0] if pixels.shape[2] == 2 else pixels[..., :3]), alpha


def _heif(data: bytes, warn: Warn) -> DecodedImage:
    """libheif joins its tiles and turns it upright."""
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
    return DecodedImage(image, Orientation(), Extras(alpha, metadata).turned(Orientation()))


def _in_srgb(image: np.ndarray, tags: dict[str, Any], warn: Warn) -> np.ndarray:
    """Other stills cannot carry the colour tags of video, and would be shown as if they were sRGB."""
    primaries, transfer = tags.get("color_primaries", 1), tags.get("transfer_characteristics", 1)
    is_hdr = transfer in HDR_TRANSFERS
    if not needs_mapping(primaries, transfer):
        return image
    warn("HDR is tone-mapped to sRGB" if is_hdr else "the colours are converted to sRGB")
    return mapped_to_srgb(image, primaries, transfer if is_hdr else SRGB_TRANSFER, 8 * image.itemsize)
