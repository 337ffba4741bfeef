"""Write an uncompressed TIFF of any depth, with its metadata and its georeference."""

from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from videodehaze.media.images.extras import Extras, Georeference
from videodehaze.media.images.tiff.directory import tiff_file, with_subdirectories
from videodehaze.media.images.tiff.samples import ALPHA, BLACK_IS_ZERO, RGB

_STRIP_BYTES = 1 << 16
_INCHES = 2
# Some cameras repeat in EXIF how their own file stores its pixels.
_STORAGE = {*range(254, 267), 273, *range(277, 282), 284, 317, 320, *range(322, 326), 330, 338, 339, *range(512, 533)}


def encode_tiff(image: np.ndarray, extras: Extras) -> bytes:
    """Return the file for a grey or BGR image, uint8 or uint16."""
    geo = extras.georeference
    samples = np.atleast_3d(image)[..., ::-1]
    if geo and geo.gaps is not None and geo.gaps.shape == image.shape[:2]:
        samples = _with_gaps(samples, geo)
    tags = _descriptions(extras) | (geo.place | geo.notes if geo else {})
    tags[Tag.PhotometricInterpretation] = RGB if image.ndim == 3 else BLACK_IS_ZERO
    if extras.alpha is not None:
        samples, tags[Tag.ExtraSamples] = np.dstack([samples, extras.alpha]), ALPHA
    samples = np.ascontiguousarray(samples, f"<u{image.itemsize}")
    height, width, bands = samples.shape
    rows = max(1, _STRIP_BYTES // samples[0].nbytes)
    offsets = range(0, samples.nbytes, rows * samples[0].nbytes)
    tags |= {
        Tag.ImageWidth: width,
        Tag.ImageLength: height,
        Tag.BitsPerSample: (8 * image.itemsize,) * bands,
        Tag.Compression: 1,
        Tag.SamplesPerPixel: bands,
        Tag.PlanarConfiguration: 1,
        Tag.RowsPerStrip: rows,
        Tag.StripOffsets: tuple(offsets),
        Tag.StripByteCounts: tuple(min(offsets.step, samples.nbytes - offset) for offset in offsets),
    }
    return tiff_file(tags, [samples.data.cast("B")])


def _descriptions(extras: Extras) -> dict[int, Any]:
    metadata, exif = extras.metadata, Image.Exif()
    exif.load(metadata.get("exif", b""))
    tags = {tag: value for tag, value in with_subdirectories(exif).items() if tag not in _STORAGE}
    if "dpi" in metadata:
        tags[Tag.XResolution], tags[Tag.YResolution], tags[Tag.ResolutionUnit] = *map(float, metadata["dpi"]), _INCHES
    named = {"icc_profile": Tag.InterColorProfile, "xmp": Tag.XMLPacket}
    return tags | {tag: metadata[name] for name, tag in named.items() if name in metadata}


def _with_gaps(samples: np.ndarray, geo: Georeference) -> np.ndarray:
    """Give the value that means "no data" to the pixels that had it, and to no others: a map would show holes."""
    assert geo.gaps is not None
    result = samples.copy()
    result[samples == geo.no_data] = geo.no_data - 1 if geo.no_data else 1
    result[geo.gaps] = geo.no_data
    return result
