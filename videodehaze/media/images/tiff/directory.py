"""The tags of a TIFF's first image, and a file made of tags and pixels."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from videodehaze.errors import MediaError

_BIG = 43
_SMALLER_OR_MASK = 0b101
_HEADERS = {"<": b"II*\0\x08\0\0\0", ">": b"MM\0*\0\0\0\x08"}


def read_tags(data: bytes) -> Image.Exif:
    """Unlike `Image.open`, this works whatever the layout of the pixels."""
    tags = Image.Exif()
    tags.endian, tags.bigtiff = "<" if data.startswith(b"II") else ">", _BIG in data[2:4]
    if tags.bigtiff and tags.endian == ">":
        raise MediaError("a big-endian BigTIFF cannot be read")
    first = data[8:16] if tags.bigtiff else data[4:8]
    tags.load_from_fp(io.BytesIO(data), int.from_bytes(first, "little" if tags.endian == "<" else "big"))
    return tags


def count_pages(data: bytes) -> int:
    """Count the images in the file, without their masks and smaller copies."""
    directory, file = ImageFileDirectory_v2(data[: 16 if data[2] == _BIG else 8]), io.BytesIO(data)
    pages, seen = 0, {0}
    while directory.next not in seen and directory.next < len(data):
        seen.add(file.seek(directory.next))
        directory.load(file)
        pages += not directory.get(Tag.NewSubfileType, 0) & _SMALLER_OR_MASK
    return pages


def values(tags: Mapping[int, Any], tag: int, default: object = ()) -> tuple[Any, ...]:
    """Return a tag's values as a tuple, even if there is just one."""
    found = tags.get(tag, default)
    return found if isinstance(found, tuple) else (found,)


def with_subdirectories(tags: Image.Exif) -> dict[int, Any]:
    """Return the tags with the EXIF and GPS directories themselves in place of their offsets."""
    whole = dict(tags)
    for tag in whole.keys() & {IFD.Exif, IFD.GPSInfo}:
        whole[tag] = {key: value for key, value in tags.get_ifd(tag).items() if key != IFD.Interop}
    return whole


def tiff_file(tags: Mapping[int, Any], strips: Iterable[memoryview], endian: str = "<") -> bytes:
    """The offsets of the strips count from the first of them."""
    header = _HEADERS[endian]
    directory = ImageFileDirectory_v2(header)
    directory.update(tags)
    return b"".join([header, directory.tobytes(len(header)), *strips])
