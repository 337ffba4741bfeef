"""Encode one image with as much of its depth, alpha and metadata as the format holds."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from videodehaze.errors import MediaError
from videodehaze.media.containers import STILLS
from videodehaze.media.stills.extras import Extras
from videodehaze.media.warn import Warn

_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95},
    "WEBP": {"quality": 95},
    "AVIF": {"quality": 90},
    "PNG": {"compress_level": 3},
}
_DEEP = ("PNG", "TIFF", "PPM")
_ALPHA = ("PNG", "TIFF", "WEBP", "AVIF")
_NO_METADATA = ("BMP", "PPM")
_XMP_NOTE = "XML:com.adobe.xmp"
_XMP_TAG = 700
_PNG_HEADER = 33  # The signature and the IHDR chunk.


def encode_still(image: np.ndarray, extension: str, extras: Extras, warn: Warn) -> bytes:
    """Return the file for a grey or BGR image, uint8 or uint16."""
    kind, alpha = STILLS[extension.lower()], extras.alpha
    if alpha is not None and kind not in _ALPHA:
        if extras.is_transparent:
            warn(f"dropped: the alpha channel, which {kind} cannot hold")
        alpha = None
    if image.itemsize == 2 and kind not in _DEEP:
        warn(f"16-bit samples are reduced to the 8 bits that {kind} can hold")
        image, alpha = _eight_bits(image), None if alpha is None else _eight_bits(alpha)
    deep_color = image.itemsize == 2 and (image.ndim == 3 or alpha is not None)
    if (kind in _NO_METADATA or (deep_color and kind != "PNG")) and extras.metadata.keys() - {"dpi"}:
        warn(f"dropped: the metadata ({', '.join(extras.metadata)}), which is not written to this kind of {kind}")
        if extras.is_panorama:
            warn("dropped: the 360-degree projection")
    try:
        if not deep_color:
            return _by_pillow(image if image.ndim == 2 else image[..., ::-1], alpha, kind, extras)
        data = _by_opencv(image, alpha, kind)
    except (OSError, ValueError) as error:
        raise MediaError(f"the image cannot be encoded as {kind}: {error}") from None
    if kind == "PNG":  # The metadata comes from a one-pixel file.
        donor = _by_pillow(np.zeros((1, 1, 3), np.uint8), None, kind, extras)
        return data[:_PNG_HEADER] + b"".join(_metadata_chunks(donor)) + data[_PNG_HEADER:]
    return data


def _eight_bits(image: np.ndarray) -> np.ndarray:
    return ((image.astype(np.uint32) + 128) // 257).astype(np.uint8)


def _by_pillow(rgb: np.ndarray, alpha: np.ndarray | None, kind: str, extras: Extras) -> bytes:
    options = _OPTIONS.get(kind, {}) | extras.metadata
    if kind == "PNG":
        options["pnginfo"] = notes = PngImagePlugin.PngInfo()
        text = {key: value for key, value in extras.text.items() if key != _XMP_NOTE}
        if xmp := extras.metadata.get("xmp"):
            notes.add_itxt(_XMP_NOTE, xmp.decode(errors="replace"))
        for key, value in text.items():
            notes.add_text(key, value)
    if kind == "TIFF" and "xmp" in options:
        options["exif"] = tags = Image.Exif()
        tags.load(extras.metadata.get("exif", b""))
        tags[_XMP_TAG] = options["xmp"]
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(rgb if alpha is None else np.dstack([rgb, alpha]))).save(file, kind, **options)
    return file.getvalue()


def _by_opencv(image: np.ndarray, alpha: np.ndarray | None, kind: str) -> bytes:
    from videodehaze.opencv import cv2

    if alpha is not None:
        image = np.dstack([image, alpha] if image.ndim == 3 else [image, image, image, alpha])
    with suppress(cv2.error):
        done, data = cv2.imencode(f".{kind.lower()}", image)
        if done:
            return data.tobytes()
    raise ValueError("OpenCV refuses it")


def _metadata_chunks(png: bytes) -> Iterator[bytes]:
    at = _PNG_HEADER
    while at < len(png):
        length, name = struct.unpack_from(">I4s", png, at)
        if name not in (b"IDAT", b"IEND"):
            yield png[at : at + length + 12]
        at += length + 12
