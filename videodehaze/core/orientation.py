"""The eight ways in which stored pixels may have to be turned or mirrored for display."""

from dataclasses import dataclass

import numpy as np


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

    def turn_back(self, image: np.ndarray) -> np.ndarray:
        """Return a view of an upright image as it is stored."""
        image = image[:: -1 if self.flip else 1, :: -1 if self.mirror else 1]
        return image.swapaxes(0, 1) if self.transpose else image


_EXIF: dict[object, Orientation] = {
    2: Orientation(mirror=True),
    3: Orientation(mirror=True, flip=True),
    4: Orientation(flip=True),
    5: Orientation(transpose=True),
    6: Orientation(transpose=True, mirror=True),
    7: Orientation(transpose=True, mirror=True, flip=True),
    8: Orientation(transpose=True, flip=True),
}
