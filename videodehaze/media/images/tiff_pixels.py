"""Read and write the TIFF layouts that Pillow and OpenCV garble or refuse: planes, deep samples and extra bands.

Each plane is handed to OpenCV as if it were a grey image. That leaves it only the decompression, which it gets right.
"""

from itertools import accumulate
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import COMPRESSION_INFO

from videodehaze.errors import MediaError, Warn
from videodehaze.media.images.extras import Extras, Georeference, decoded_by_opencv
from videodehaze.media.images.tiff_tags import (
    BLACK_IS_ZERO,
    CMYK,
    RGB,
    WHITE_IS_ZERO,
    tiff_file,
    values,
    with_subdirectories,
)

PREMULTIPLIED_ALPHA, ALPHA = 1, 2

_COLORS = {WHITE_IS_ZERO: 1, BLACK_IS_ZERO: 1, RGB: 3, CMYK: 4}
_OTHER_MODELS = {3: "a palette", 6: "YCbCr", 8: "Lab", 9: "Lab", 32803: "raw sensor data", 34892: "raw sensor data"}
_NUMBERS = {2: "signed", 3: "floating-point"}
_DEPTHS = (8, 10, 12, 14, 16)
_UNCOMPRESSED, _LZW, _DEFLATE, _OLD_DEFLATE, _PACKBITS = 1, 5, 8, 32946, 32773
_MISSING_CODECS = {34712: "JPEG 2000", 34887: "LERC", 50001: "WebP", 50002: "JPEG XL", 52546: "JPEG XL"}
_SEPARATE_PLANES = _DIFFERENCES = 2
_MOST_BANDS = 16
_STRIP_BYTES = 1 << 16
_INCHES = 2
# Some cameras repeat in EXIF how their own file stores its pixels.
_STORAGE = {*range(254, 267), 273, *range(277, 282), 284, 317, 320, *range(322, 326), 330, 338, 339, *range(512, 533)}


def suits_pillow(tags: Image.Exif) -> bool:
    if tags.get(Tag.Compression, _UNCOMPRESSED) not in COMPRESSION_INFO.keys() - _MISSING_CODECS.keys():
        return False
    if max(values(tags, Tag.BitsPerSample, 1)) > 8 or values(tags, Tag.SampleFormat, 1)[0] in _NUMBERS:
        return False
    bands, model = tags.get(Tag.SamplesPerPixel, 1), tags.get(Tag.PhotometricInterpretation)
    if bands == 1 or model not in _COLORS:
        return True
    if tags.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES:  # Pillow has more codecs, and reads plain RGB in them.
        return (model, bands) == (RGB, 3) and not _can_decompress(tags)
    extra = values(tags, Tag.ExtraSamples)
    return bands == _COLORS[model] or (model != CMYK and bands == _COLORS[model] + 1 and extra in ((), (ALPHA,)))


def decode_samples(data: bytes, tags: Image.Exif, warn: Warn) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the grey or BGR image as it is stored, and its alpha."""
    _check_layout(tags)
    bands = tags.get(Tag.SamplesPerPixel, 1)
    if tags.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES:
        samples = np.dstack([_plane(data, tags, index, bands) for index in range(bands)])
    else:
        samples = _plane(data, tags, 0, 1)
    return _interpreted(samples, tags, warn)


def _can_decompress(tags: Image.Exif) -> bool:
    return tags.get(Tag.Compression, _UNCOMPRESSED) in (_UNCOMPRESSED, _LZW, _DEFLATE, _OLD_DEFLATE, _PACKBITS)


def _check_layout(tags: Image.Exif) -> None:
    depths, model = set(values(tags, Tag.BitsPerSample, 1)), tags.get(Tag.PhotometricInterpretation, BLACK_IS_ZERO)
    bits = "/".join(map(str, sorted(depths)))
    if numbers := _NUMBERS.get(values(tags, Tag.SampleFormat, 1)[0]):
        what = f"{bits}-bit {numbers} samples"
    elif len(depths) > 1 or not depths.issubset(_DEPTHS):
        what = f"{bits}-bit samples"
    elif model not in _COLORS:
        what = f"{_OTHER_MODELS.get(model, f'the colour model {model}')} in {bits} bits"
    elif not _can_decompress(tags):
        codec = (COMPRESSION_INFO | _MISSING_CODECS).get(tags[Tag.Compression], "an unknown")
        what = f"{tags.get(Tag.SamplesPerPixel, 1)} bands of {bits} bits and {codec} compression"
    elif not _COLORS[model] <= (bands := tags.get(Tag.SamplesPerPixel, 1)) <= _MOST_BANDS:
        what = f"{bands} bands"
    else:
        return
    raise MediaError(f"a TIFF with {what} cannot be read; export it as plain RGB with 8 or 16 bits")


def _plane(data: bytes, tags: Image.Exif, index: int, planes: int) -> np.ndarray:
    """Return one of the planes, with the shape (height, width, bands of a plane)."""
    offsets = values(tags, Tag.TileOffsets) or values(tags, Tag.StripOffsets)
    counts = values(tags, Tag.TileByteCounts) or values(tags, Tag.StripByteCounts)
    blocks = [memoryview(data)[offset : offset + count] for offset, count in zip(offsets, counts, strict=True)]
    if tuple(map(len, blocks)) != counts:
        raise ValueError("it is cut off")
    blocks = blocks[index * len(blocks) // planes : (index + 1) * len(blocks) // planes]
    width, height, bands = tags[Tag.ImageWidth], tags[Tag.ImageLength], tags.get(Tag.SamplesPerPixel, 1) // planes
    if Tag.TileWidth not in tags:
        return _strips(blocks, tags, (height, width, bands), min(tags.get(Tag.RowsPerStrip, height), height))
    # A column of tiles is stored just as the strips of a narrow image are.
    tile_width, rows = tags[Tag.TileWidth], tags[Tag.TileLength]
    across, down = -(-width // tile_width), -(-height // rows)
    columns = [_strips(blocks[at::across], tags, (down * rows, tile_width, bands), rows) for at in range(across)]
    return np.hstack(columns)[:height, :width]


def _strips(strips: list[memoryview], tags: Image.Exif, shape: tuple[int, int, int], rows: int) -> np.ndarray:
    grey: dict[int, object] = {
        Tag.ImageLength: shape[0],
        Tag.ImageWidth: shape[1] * shape[2],
        Tag.BitsPerSample: values(tags, Tag.BitsPerSample)[0],
        Tag.PhotometricInterpretation: BLACK_IS_ZERO,
        Tag.Compression: tags.get(Tag.Compression, _UNCOMPRESSED),
        Tag.FillOrder: tags.get(Tag.FillOrder, 1),
        Tag.RowsPerStrip: rows,
        Tag.StripOffsets: tuple(accumulate(map(len, strips[:-1]), initial=0)),
        Tag.StripByteCounts: tuple(map(len, strips)),
    }
    pixels = decoded_by_opencv(tiff_file(grey, strips, tags.endian or "<")).reshape(shape)
    if tags.get(Tag.Predictor) == _DIFFERENCES and tags.get(Tag.Compression) in (_LZW, _DEFLATE, _OLD_DEFLATE):
        return pixels.cumsum(axis=1, dtype=pixels.dtype)
    return pixels


def _interpreted(samples: np.ndarray, tags: Image.Exif, warn: Warn) -> tuple[np.ndarray, np.ndarray | None]:
    model, bands = tags.get(Tag.PhotometricInterpretation, BLACK_IS_ZERO), samples.shape[2]
    extra, white = values(tags, Tag.ExtraSamples), np.iinfo(samples.dtype).max
    # A last band that is not declared at all is alpha, as OpenCV writes it.
    meanings = extra or (ALPHA,) * (bands == _COLORS[model] + 1)
    alphas = [bands - len(meanings) + at for at, kind in enumerate(meanings) if kind in (ALPHA, PREMULTIPLIED_ALPHA)]
    alpha = samples[..., alphas[0]].copy() if alphas else None
    count, colors = bands - bool(alphas), _COLORS[model]
    if colors == 1 and count == 3:  # GDAL declares deep RGB like this.
        colors = 3
    elif colors == 1 and count > 3:
        raise MediaError(f"a TIFF with {count} bands that are not named as colours cannot be read; export it as RGB")
    if count > colors:
        warn(f"dropped: {count - colors} of the {bands} bands, such as near infrared")
    image = samples[..., :colors]
    if alpha is not None and PREMULTIPLIED_ALPHA in meanings:
        cover = np.maximum(alpha[..., None], 1) / np.float32(white)
        image = np.minimum(image / cover + 0.5, white).astype(samples.dtype)
    if model == WHITE_IS_ZERO:
        image = white - image
    elif model == CMYK:
        image = ((white - image[..., :3]) * (1 - image[..., 3:] / np.float32(white)) + 0.5).astype(samples.dtype)
    return image[..., 0] if colors == 1 else image[..., ::-1], alpha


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
