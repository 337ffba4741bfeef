"""What Pillow does not do for a JPEG: end one that lacks its last marker, and tell what is attached to it."""

import io
import re
from collections.abc import Iterator

import numpy as np
from PIL import Image

from videodehaze.errors import Warn

GAIN_MAP = "the HDR gain map"

_END = b"\xff\xd9"
_BLOCK = 16  # Rows that are coded together.
_GAIN_MAP = re.compile(rb"hdrgm:|urn:iso:std:iso:ts:21496|HDRGainMap")
_MOTION = re.compile(rb'Camera:(MotionPhoto|MicroVideo)(=["\']|>)1')
_PREVIEW = "Large Thumbnail"
_POINTERS = rb"(?:hdrgm:\w+|G?Container:Directory|G?Camera:(?:MotionPhoto|MicroVideo)\w*)"
_POINTER = re.compile(rb"""\s%s=("[^"]*"|'[^']*')|<(%s)[\s>].*?</\2>""" % (_POINTERS, _POINTERS), re.DOTALL)


def ended(data: bytes, warn: Warn) -> bytes | None:
    """Return a JPEG with an end marker, or None if more than its last row of blocks is missing."""
    # The decoder fills in what is missing without a word. Two different fillings show where that begins.
    one, other = (_pixels(data.rstrip(b"\xff") + _filling(byte)) for byte in (b"\x00", b"\xa5"))
    if (invented := np.flatnonzero((one != other).reshape(len(one), -1).any(axis=1))).size:
        if invented[0] < max(len(one) - _BLOCK - 1, 0.9 * len(one)):
            return None
        warn("the image is cut off within its last rows")
    return data.rstrip(b"\xff") + _END


def attachments(opened: Image.Image, data: bytes) -> Iterator[str]:
    """Name what follows the picture in its file."""
    segments = b"".join(content for _, content in getattr(opened, "applist", ()))
    others = getattr(opened, "mpinfo", {}).get(0xB002, ())[1:]
    # Apple marks the gain map itself, and not the picture.
    if _GAIN_MAP.search(data if others else segments):
        yield GAIN_MAP
    elif any(not entry["Attribute"]["MPType"].startswith(_PREVIEW) for entry in others):
        yield "the further images in the file, such as a depth map or a second view"
    if _MOTION.search(segments):
        yield "the video of the motion photo"


def without_pointers(xmp: bytes) -> bytes:
    """Return XMP that no longer sends a viewer looking for attachments."""
    return _POINTER.sub(b"", xmp)


def _filling(byte: bytes) -> bytes:
    """A file that has restart markers is read on only after the next of the eight."""
    return b"".join(byte * 256 + bytes([0xFF, 0xD0 + number]) for number in range(8)) + _END


def _pixels(data: bytes) -> np.ndarray:
    with Image.open(io.BytesIO(data), formats=["JPEG"]) as opened:
        return np.asarray(opened)
