"""The eight ways in which stored pixels may have to be turned or mirrored for display."""

import struct
from dataclasses import dataclass, replace

import av
import numpy as np

from videodehaze.media.picture import Picture
from videodehaze.media.pixel_formats import layout_of


@dataclass(frozen=True)
class Orientation:
    """Transpose first, then mirror left to right, then flip upside down. False when there is nothing to do."""

    transpose: bool = False
    mirror: bool = False
    flip: bool = False

    @classmethod
    def from_matrix(cls, matrix: tuple[int, ...] | None) -> "Orientation":
        """Return the right-angled orientation nearest to a display matrix."""
        if matrix is None:
            return cls()
        a, b, _, c, d = matrix[:5]  # A stored (x, y) is shown at (a x + c y, b x + d y).
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @classmethod
    def from_exif(cls, code: object) -> "Orientation":
        return _EXIF.get(code, cls())

    def __bool__(self) -> bool:
        return self.transpose or self.mirror or self.flip

    def turn(self, image: np.ndarray) -> np.ndarray:
        """Return a view of the image."""
        if self.transpose:
            image = image.swapaxes(0, 1)
        return image[:: -1 if self.flip else 1, :: -1 if self.mirror else 1]

    def upright(self, picture: Picture) -> Picture:
        """Return the picture as a player shows it."""
        if not self:
            return picture
        width, height = picture.size
        layout = layout_of(picture.frame.format.name)
        if self.transpose and layout.step[0] != layout.step[1]:  # Few encoders take 4:2:2 turned on its side.
            full = "yuvj444p" if picture.color.full_range else "yuv444p"
            picture = picture.converted(full if layout.bits == 8 else f"yuv444p{layout.bits}le")
        result = picture.blank((height, width) if self.transpose else None)
        for plane, target in zip(picture.planes, result.planes, strict=True):
            target[...] = self.turn(plane)
        if self.transpose:
            return replace(result, field_order=None, is_panorama=False)
        if self.flip and picture.field_order and height % 2 == 0:
            return replace(result, field_order="bff" if picture.field_order == "tff" else "tff")
        return result


_EXIF: dict[object, Orientation] = {
    2: Orientation(mirror=True),
    3: Orientation(mirror=True, flip=True),
    4: Orientation(flip=True),
    5: Orientation(transpose=True),
    6: Orientation(transpose=True, mirror=True),
    7: Orientation(transpose=True, mirror=True, flip=True),
    8: Orientation(transpose=True, flip=True),
}


def side_data(frame: av.VideoFrame, name: str) -> bytes | None:
    try:
        found = frame.side_data.get(name)
    except ValueError:  # The frame carries a kind of data that is newer than PyAV.
        return None
    return None if found is None else bytes(found)


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    """Return a decoded frame's display matrix, which unlike `frame.rotation` also tells of mirroring."""
    data = side_data(frame, "DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data else None
