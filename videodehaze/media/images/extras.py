"""A decoded still, and what it holds beside its colours."""

import struct
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from videodehaze.core.orientation import Orientation
from videodehaze.errors import MediaError
from videodehaze.media.images import xmp

MAX_MEGAPIXELS = 160
TOO_LARGE = f"the image is beyond the limit of {MAX_MEGAPIXELS} megapixels"
UNDECODABLE = "its pixels cannot be decoded"
ORIENTATION = 0x0112
_PREFIX = b"Exif\0\0"
_ENTRY = 12


@dataclass(frozen=True)
class Georeference:
    """Where on the earth a GeoTIFF lies."""

    place: dict[int, Any]  # By the number of each tag.
    notes: dict[int, Any] = field(default_factory=dict)  # GDAL's, on the values of the pixels.
    no_data: int = 0  # The value of the pixels in `gaps`, which the survey did not cover.
    gaps: np.ndarray | None = None


@dataclass(frozen=True)
class Extras:
    """All of a still but its colours."""

    alpha: np.ndarray | None = None
    metadata: dict[str, Any] = field(default_factory=dict)  # Under the names that Pillow saves it by.
    text: dict[str, str] = field(default_factory=dict)  # PNG's notes.
    georeference: Georeference | None = None

    @property
    def is_transparent(self) -> bool:
        return self.alpha is not None and bool(self.alpha.min() < np.iinfo(self.alpha.dtype).max)

    @property
    def is_panorama(self) -> bool:
        return b"GPano:" in self.metadata.get("xmp", b"")

    @property
    def goes_all_round(self) -> bool:
        return xmp.goes_all_round(self.metadata.get("xmp", b""))

    def of_a_map(self) -> "Extras":
        """Return what still holds for a map of the picture, such as its depth: only where it lies."""
        return Extras(georeference=self.georeference and Georeference(self.georeference.place))

    def turned(self, orientation: Orientation) -> "Extras":
        """Return the extras for the picture once it has been turned upright."""
        metadata = dict(self.metadata)
        if "exif" in metadata:
            metadata["exif"] = revised(metadata["exif"], upright=True)
        if "xmp" in metadata:
            metadata["xmp"] = xmp.upright(metadata["xmp"])
        return replace(self, alpha=None if self.alpha is None else orientation.turn(self.alpha), metadata=metadata)


@dataclass(frozen=True)
class DecodedImage:
    image: np.ndarray  # Grey or BGR, uint8 or uint16, as it is stored.
    orientation: Orientation
    extras: Extras


def decoded_by_opencv(file: bytes) -> np.ndarray:
    from videodehaze.core.opencv import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_FATAL)
    with suppress(cv2.error):
        if (pixels := cv2.imdecode(np.frombuffer(file, np.uint8), cv2.IMREAD_UNCHANGED)) is not None:
            return pixels
    raise ValueError(UNDECODABLE)


def check_megapixels(width: int, height: int) -> None:
    if width * height > MAX_MEGAPIXELS * 1e6:
        raise MediaError(TOO_LARGE)


def revised(exif: bytes, *, upright: bool) -> bytes:
    """Return the block without its thumbnail, which shows the haze. With `upright`, it no longer asks for a turn.

    The block is edited in place, since writing it anew would break the offsets inside makers' notes.
    """
    block = bytearray(exif.removeprefix(_PREFIX))
    order = "<" if block.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(f"{order}I", block, 4)
        (count,) = struct.unpack_from(f"{order}H", block, directory)
        entries = range(directory + 2, directory + 2 + count * _ENTRY, _ENTRY)
        for entry in entries:
            if upright and struct.unpack_from(f"{order}H", block, entry) == (ORIENTATION,):
                struct.pack_into(f"{order}HIHH", block, entry + 2, 3, 1, 1, 0)  # One short, of value 1.
        struct.pack_into(f"{order}I", block, entries.stop, 0)
    except struct.error:
        pass  # What cannot be understood is passed on as it is.
    return _PREFIX + block
