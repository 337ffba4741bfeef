"""Encode one image, or an animation, with as much of its depth, alpha and metadata as the format holds."""

import io
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from videodehaze.errors import MediaError, Warn
from videodehaze.media.containers import STILLS
from videodehaze.media.images import xmp
from videodehaze.media.images.extras import Extras
from videodehaze.media.images.png import png_chunks, png_file
from videodehaze.media.images.profiles import eight_bits, in_srgb
from videodehaze.media.images.tiff_pixels import encode_tiff
from videodehaze.media.side_data import PROJECTION

_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95},
    "WEBP": {"quality": 95},
    "AVIF": {"quality": 90},
    "PNG": {"compress_level": 3},
}
DEEP = ("PNG", "TIFF", "PPM")
_ALPHA = ("PNG", "TIFF", "WEBP", "AVIF")
_NO_METADATA = ("BMP", "PPM")
_XMP_NOTE = "XML:com.adobe.xmp"
_MOST_XMP_IN_JPEG = 65504
Frames = Sequence[tuple[bytes, float]]  # Each file, and the seconds for which it is shown.

_WEBP_HEADER = 12
_WEBP_PIXELS = (b"ALPH", b"VP8 ", b"VP8L")
_WEBP_FLAGS = {b"ICCP": 0x20, b"ALPH": 0x10, b"EXIF": 0x08, b"XMP ": 0x04, b"ANIM": 0x02}
_REPLACE = b"\x02"  # A frame is not blended with the one before.


def encode_still(image: np.ndarray, extension: str, extras: Extras, warn: Warn, stamp: str | None = None) -> bytes:
    """Return the file for a grey or BGR image, uint8 or uint16. `stamp` is a note of how it was made."""
    kind, alpha, metadata = STILLS[extension.lower()], extras.alpha, extras.metadata
    if alpha is not None and kind not in _ALPHA:
        if extras.is_transparent:
            warn(f"dropped: the alpha channel, which {kind} cannot hold")
        alpha = None
    if image.itemsize == 2 and kind not in DEEP:
        warn(f"16-bit samples are reduced to the 8 bits that {kind} can hold")
        image, alpha = eight_bits(image), None if alpha is None else eight_bits(alpha)
    if extras.georeference and kind != "TIFF":
        warn("dropped: the georeference, which only a TIFF can hold")
    if kind in _NO_METADATA:
        image = in_srgb(image, metadata.get("icc_profile"))
        if metadata.keys() - {"dpi"}:
            warn(f"dropped: the metadata ({', '.join(metadata)}), which {kind} cannot hold")
        if extras.is_panorama:
            warn(f"dropped: {PROJECTION}")
    elif stamp:
        packet = xmp.stamped(metadata.get("xmp", b""), stamp)
        if kind != "JPEG" or len(packet) <= _MOST_XMP_IN_JPEG:
            metadata = metadata | {"xmp": packet}
    try:
        return _encode(image, kind, replace(extras, alpha=alpha, metadata=metadata))
    except (OSError, ValueError, TypeError, SyntaxError, struct.error) as error:
        raise MediaError(f"the image cannot be encoded as {kind}: {error}") from None


def _encode(image: np.ndarray, kind: str, extras: Extras) -> bytes:
    if kind == "TIFF":
        return encode_tiff(image, extras)
    if image.itemsize == 1 or (image.ndim == 2 and extras.alpha is None):
        return _by_pillow(image if image.ndim == 2 else image[..., ::-1], extras.alpha, kind, extras)
    data = _by_opencv(image, extras.alpha, kind)
    if kind != "PNG":
        return data
    # The metadata comes from a one-pixel file.
    _, *notes = png_chunks(_by_pillow(np.zeros((1, 1, 3), np.uint8), None, kind, extras))
    header, *rest = png_chunks(data)
    return png_file([header, *(chunk for chunk in notes if chunk[0] not in (b"IDAT", b"IEND")), *rest])


def _by_pillow(rgb: np.ndarray, alpha: np.ndarray | None, kind: str, extras: Extras) -> bytes:
    options = _OPTIONS.get(kind, {}) | extras.metadata
    if kind == "PNG":
        options["pnginfo"] = notes = PngImagePlugin.PngInfo()
        text = {key: value for key, value in extras.text.items() if key != _XMP_NOTE}
        if packet := extras.metadata.get("xmp"):
            notes.add_itxt(_XMP_NOTE, packet.decode(errors="replace"))
        for key, value in text.items():
            notes.add_text(key, value)
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(rgb if alpha is None else np.dstack([rgb, alpha]))).save(file, kind, **options)
    return file.getvalue()


def _by_opencv(image: np.ndarray, alpha: np.ndarray | None, kind: str) -> bytes:
    from videodehaze.core.opencv import cv2

    if alpha is not None:
        image = np.dstack([image, alpha] if image.ndim == 3 else [image, image, image, alpha])
    with suppress(cv2.error):
        done, data = cv2.imencode(f".{kind.lower()}", image)
        if done:
            return data.tobytes()
    raise ValueError("OpenCV refuses it")


def animated_png(frames: Frames, size: tuple[int, int], loops: int) -> bytes:
    first, number = frames[0][0], count()
    chunks = [chunk for chunk in png_chunks(first) if chunk[0] not in (b"IDAT", b"IEND")]
    chunks.insert(1, (b"acTL", struct.pack(">2I", len(frames), loops)))
    for index, (file, seconds) in enumerate(frames):
        delay = Fraction(min(seconds, 65535)).limit_denominator(max(1, int(65535 / max(1, seconds))))
        chunks.append((b"fcTL", struct.pack(">5I2H2x", next(number), *size, 0, 0, *delay.as_integer_ratio())))
        for name, content in png_chunks(file):
            if name == b"IDAT":
                chunks.append((b"fdAT", next(number).to_bytes(4) + content) if index else (name, content))
    return png_file([*chunks, (b"IEND", b"")])


def animated_webp(frames: Frames, size: tuple[int, int], loops: int) -> bytes:
    extent = b"".join((side - 1).to_bytes(3, "little") for side in size)
    first = dict(_webp_chunks(frames[0][0]))
    chunks = [(b"ICCP", first.get(b"ICCP", b"")), (b"ANIM", struct.pack("<4xH", min(loops, 65535)))]
    names, time = {*first, b"ANIM"}, 0.0
    for file, seconds in frames:
        pixels = [chunk for chunk in _webp_chunks(file) if chunk[0] in _WEBP_PIXELS]
        names.update(name for name, _ in pixels)
        milliseconds, time = round(1000 * (time + seconds)) - round(1000 * time), time + seconds
        duration = min(milliseconds, 0xFFFFFF).to_bytes(3, "little")
        chunks.append((b"ANMF", bytes(6) + extent + duration + _REPLACE + _riff(pixels)))
    chunks += [(name, first.get(name, b"")) for name in (b"EXIF", b"XMP ")]
    flags = sum(flag for name, flag in _WEBP_FLAGS.items() if name in names)
    chunks = [(b"VP8X", struct.pack("<I", flags) + extent), *(chunk for chunk in chunks if chunk[1])]
    return _riff([(b"RIFF", b"WEBP" + _riff(chunks))])


def _webp_chunks(webp: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = _WEBP_HEADER
    while at < len(webp):
        name, length = struct.unpack_from("<4sI", webp, at)
        yield name, webp[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def _riff(chunks: Sequence[tuple[bytes, bytes]]) -> bytes:
    return b"".join(struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2) for name, data in chunks)


ANIMATORS = {"PNG": animated_png, "WEBP": animated_webp}
