"""Tell a still from a video by its content. Names mislead: browsers, phones and mail programs all change them."""

import os
import re
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from videodehaze.media.containers import HEIF_STILLS, RAW_PHOTOS, READABLE, STILLS
from videodehaze.media.images.png import png_chunks
from videodehaze.media.images.sequences import Pattern

HEAD = 64  # Bytes that tell a format.
HEIF = ".heic"

_SIGNATURES = {
    ".jpg": rb"\xff\xd8\xff",
    ".png": rb"\x89PNG",
    ".tif": rb"II[*+]\0|MM\0[*+]",
    ".webp": rb"RIFF....WEBP",
    ".avif": rb"....ftyp(avif|mif1(....){1,8}avif)",
    HEIF: rb"....ftyp(hei[cxms]|mif[12])",
    ".bmp": rb"BM.{12}[\x0c\x28\x38\x6c\x7c]\0\0\0",
    ".ppm": rb"P[1-6]\s+(#|\d+\s+\d)",
}
_VIDEO = re.compile(rb"GIF8|\x1aE\xdf\xa3|RIFF....AVI |....ftyp(iso|mp4|qt|M4V|3g)", re.DOTALL)
_MOTION_JPEG = (".mjpeg", ".mjpg")
# Cameras and media centres write these beside a video. They are JPEGs by their content.
_THUMBNAILS = (".thm", ".scr", ".tdt", ".tmb", ".tbn", ".thumb", ".thumbnail")
_LARGEST_FRAME = 16 << 20
_PNG_HEADER = 1 << 16
_WEBP_ANIMATION = 0x02
_START_OF_SCAN = b"\xff\xda"


def extension_by_content(head: bytes) -> str | None:
    """Return the usual extension of the image that begins with these bytes."""
    return next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL)), None)


def still_extension(path: Path) -> str | None:
    """Return an extension under which a still or an animation can be written, its own if possible. None for a video."""
    own, head = path.suffix.lower(), b""
    if own in RAW_PHOTOS or own in _MOTION_JPEG or (not os.path.exists(path) and Pattern.of(path)):
        return None
    with suppress(OSError):  # Reading the file will say what is wrong with it.
        head = _first_bytes(path, HEAD)
    found = extension_by_content(head)
    if own in STILLS or own in HEIF_STILLS:
        return None if _VIDEO.match(head) else own if own in STILLS else ".jpg"
    with suppress(OSError):
        if _goes_on(path, found):
            return None
    return ".jpg" if found == HEIF else found


def is_still(path: Path) -> bool:
    """Tell whether `path` names one image, and not a video, an animation or a numbered sequence."""
    return still_extension(path) is not None and not _is_animated_file(path)


def is_media(path: Path) -> bool:
    """Tell whether a file that was found in a folder is a video or a photo."""
    extension = path.suffix.lower()
    is_known = extension in READABLE or (extension not in _THUMBNAILS and is_still(path))
    return is_known and not path.is_fifo()  # Opening a named pipe would block for ever.


def is_animated(data: bytes) -> bool:
    """Tell whether the PNG or WebP that begins with these bytes has several frames."""
    kind = extension_by_content(data[:HEAD])
    if kind == ".png":
        header = takewhile(lambda chunk: chunk[0] != b"IDAT", png_chunks(data))
        return any(name == b"acTL" and int.from_bytes(content[:4]) > 1 for name, content in header)
    return kind == ".webp" and data[12:16] == b"VP8X" and bool(int.from_bytes(data[20:21]) & _WEBP_ANIMATION)


def _is_animated_file(path: Path) -> bool:
    with suppress(OSError):
        return is_animated(_first_bytes(path, _PNG_HEADER))
    return False


def _first_bytes(path: Path, count: int) -> bytes:
    if not path.is_file():  # A named pipe can be read only once.
        return b""
    with path.open("rb") as file:
        return file.read(count)


def _goes_on(path: Path, kind: str | None) -> bool:
    """Tell whether the image that a file begins with is the first frame of a video."""
    if kind == ".png":
        return _is_animated_file(path)
    if kind != ".jpg":
        return False
    data, at = _first_bytes(path, _LARGEST_FRAME), 2
    while at < len(data) and not data.startswith(_START_OF_SCAN, at):  # Steps over the thumbnail in EXIF.
        if data.startswith(b"MPF\0", at + 4):  # The images that follow are this photo's gain map or previews.
            return False
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    end = data.find(b"\xff\xd9", at)
    return end > 0 and b"\xff\xd8\xff" in data[end : end + HEAD]
