"""What a TIFF's tags say beside its pixels, in the form that the other formats take it."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from videodehaze.media.images.extras import Extras, Georeference
from videodehaze.media.images.tiff.directory import with_subdirectories
from videodehaze.media.images.tiff.samples import CMYK

# The tags that describe the picture and not its storage: make, model, date, artist, EXIF, GPS and the like.
_DESCRIPTIONS = (269, 270, 271, 272, 305, 306, 315, 316, 33432, IFD.Exif, IFD.GPSInfo)
# GeoTIFF's scale, tie points, transformation, keys and their values, and a satellite's camera model.
_PLACE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_NOTES, _NO_DATA = 42112, 42113
_STATISTICS = re.compile(r'\s*<Item name="STATISTICS_.*?</Item>')
_PER_INCH = {2: 1, 3: 2.54}  # By the unit of resolution: inches or centimetres.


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
