"""A decoded still, and what it holds beside its colours."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from videodehaze.errors import MediaError
from videodehaze.media.orientation import Orientation
from videodehaze.media.stills.exif import revised

MAX_MEGAPIXELS = 160
TOO_LARGE = f"the image is beyond the limit of {MAX_MEGAPIXELS} megapixels"

_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:="|>))\d')


@dataclass(frozen=True)
class Extras:
    """All of a still but its colours."""

    alpha: np.ndarray | None = None
    metadata: dict[str, Any] = field(default_factory=dict)  # Under the names that Pillow saves it by.
    text: dict[str, str] = field(default_factory=dict)  # PNG's notes.

    @property
    def is_transparent(self) -> bool:
        return self.alpha is not None and bool(self.alpha.min() < np.iinfo(self.alpha.dtype).max)

    @property
    def is_panorama(self) -> bool:
        return b"GPano:" in self.metadata.get("xmp", b"")

    def turned(self, orientation: Orientation) -> "Extras":
        """Return the extras for the picture once it has been turned upright."""
        metadata = dict(self.metadata)
        if "exif" in metadata:
            metadata["exif"] = revised(metadata["exif"], upright=True)
        if "xmp" in metadata:
            metadata["xmp"] = _XMP_ORIENTATION.sub(rb"\g<1>1", metadata["xmp"])
        return replace(self, alpha=None if self.alpha is None else orientation.turn(self.alpha), metadata=metadata)


@dataclass(frozen=True)
class Still:
    image: np.ndarray  # Grey or BGR, uint8 or uint16, as it is stored.
    orientation: Orientation
    extras: Extras


def check_megapixels(width: int, height: int) -> None:
    if width * height > MAX_MEGAPIXELS * 1e6:
        raise MediaError(TOO_LARGE)
