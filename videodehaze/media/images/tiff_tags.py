"""A TIFF's tags: reading them, what they say beside the pixels, and a file made of tags and pixels."""

import io
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from videodehaze.errors import MediaError
from videodehaze.media.images.extras import Extras, Georeference

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, CMYK = 0, 1, 2, 5

_BIG = 43
_SMALLER_OR_MASK = 0b101
_HEADERS = {"<": b"II*\0\x08\0\0\0", ">": b"MM\0*\0\0\0\x08"}
# The tags that describe the picture and not its storage: make, model, date, artist, EXIF, GPS and the like.
_DESCRIPTIONS = (269, 270, 271, 272, 305, 306, 315, 316, 33432, IFD.Exif, IFD.GPSInfo)
# GeoTIFF's scale, tie points, transformation, keys and their values, and a satellite's camera model.
_PLACE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_NOTES, _NO_DATA = 42112, 42113
_STATISTICS = re.compile(r'\s*<Item name="STATISTICS_.*?</Item>')
_PER_INCH = {2: 1, 3: 2.54}  # By the unit of resolution: inches or centimetres.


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


def extras_of(tags: Image.Exif, image: np.ndarray, alpha: np.ndarray | None) -> Extras:
    metadata: dict[str, Any] = {}
    if (profile := tags.get(Tag.InterColorProfile)) and tags.get(Tag.PhotometricInterpretation) != CMYK:
        metadata["icc_profile"] = profile
    if xmp := tags.get(Tag.XMLPacket):
        metadata["xmp"] = xmp.encode() if isinstance(xmp, str) else xmp
    resolution = [float(tags.get(tag, 0)) for tag in (Tag.XResolution, Tag.YResolution)]
    if all(value > 0 for value in resolution) and (scale := _PER_INCH.get(tags.get(Tag.ResolutionUnit, 2))):
        metadata["dpi"] = tuple(value * scale for value in resolution)
    exif = Image.Exif()
    exif.update({tag: value for tag, value in with_subdirectories(tags).items() if tag in _DESCRIPTIONS})
    if exif:
        metadata["exif"] = exif.tobytes()
    return Extras(alpha, metadata, georeference=_georeference(tags, image))


def _georeference(tags: Image.Exif, image: np.ndarray) -> Georeference | None:
    place = {tag: tags[tag] for tag in _PLACE if tag in tags}
    if not place:
        return None
    notes = {}
    if isinstance(text := tags.get(_GDAL_NOTES), str):
        notes[_GDAL_NOTES] = _STATISTICS.sub("", text)  # They are those of the hazy pixels.
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        value = int(float(tags[_NO_DATA]))
        if 0 <= value <= np.iinfo(image.dtype).max:
            gaps = np.all(np.atleast_3d(image) == value, axis=2)
            return Georeference(place, notes | {_NO_DATA: tags[_NO_DATA]}, value, gaps)
    return Georeference(place, notes)
