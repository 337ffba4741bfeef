"""Find the picture between black bars or inside a pale border, so that those are neither analysed nor changed."""

from videodehaze.haze.frame import Box, Frame
from videodehaze.haze.kernels.planes import Plane, row_of
from videodehaze.haze.margins import inside_pale_border
from videodehaze.jit import inline, kernel

_BLACK = 0.02  # Leaves room for an encoder's noise in a bar.
PROBES = 96  # Samples tried along each row or column.
_SMALLEST_PICTURE = 0.25  # Of the width or height. Anything less is a light in the dark.
_SETTLING_SECONDS = 1.0


class Bars:
    """Follows one stream's bars. The picture grows at once, but shrinks only after a while: dark edges come and go."""

    def __init__(self) -> None:
        self._box: Box | None = None
        self._size = (0, 0)
        self._smaller: Box | None = None
        self._smaller_for = 0.0

    def follow(self, frame: Frame, elapsed: float | None) -> Box:
        """Return the box of the picture. `elapsed` is None to start afresh."""
        found = _find_picture(frame)
        if self._box is None or elapsed is None or frame.size != self._size:
            self._box, self._size = found, frame.size
        held = self._box
        self._box = min(held[0], found[0]), max(held[1], found[1]), min(held[2], found[2]), max(held[3], found[3])
        self._smaller_for = self._smaller_for + (elapsed or 0) if found == self._smaller else 0
        self._smaller = found
        if self._smaller_for >= _SETTLING_SECONDS:
            self._box = found
        return self._box


def _find_picture(frame: Frame) -> Box:
    height, width = frame.size
    channels = 3 if frame.is_bgr else 1
    limit = int(frame.color.black + _BLACK * frame.color.luma_span)
    lit = lit_box(frame.views[0], channels, limit)
    if not _is_large(lit, frame):
        return 0, height, 0, width
    inside = inside_pale_border(frame, lit)
    top, bottom, left, right = inside if inside is lit or _is_large(inside, frame) else lit
    # Borders fall on whole chroma samples.
    down, across = (round(a / b) for a, b in zip(frame.size, frame.planes[-1].shape, strict=False))
    bottom, right = min(height, bottom + -bottom % down), min(width, right + -right % across)
    return top - top % down, bottom, left - left % across, right


def _is_large(box: Box, frame: Frame) -> bool:
    (top, bottom, left, right), (height, width) = box, frame.size
    return bottom - top >= max(8, _SMALLEST_PICTURE * height) and right - left >= max(8, _SMALLEST_PICTURE * width)


@inline
def is_dark(plane: Plane, channels: int, limit: int, top: int, bottom: int, left: int, right: int) -> bool:
    """Say whether a row or column is black, but for a few samples of ringing."""
    lit = 0
    for y in range(top, bottom, 1 + (bottom - top) // PROBES):
        row = row_of(plane, y)
        for x in range(left, right, 1 + (right - left) // PROBES):
            # The middle channel of BGR, green, stands in for luma.
            excess = row[x * channels + channels // 2] - limit
            lit += (excess > 0) + (excess > limit) * PROBES
        if lit > PROBES // 8:
            return False
    return True


@kernel
def lit_box(plane: Plane, channels: int, limit: int) -> Box:
    top, bottom, left, right = 0, plane[2], 0, plane[3] // channels
    while top < bottom and is_dark(plane, channels, limit, top, top + 1, left, right):
        top += 1
    while top < bottom and is_dark(plane, channels, limit, bottom - 1, bottom, left, right):
        bottom -= 1
    while left < right and is_dark(plane, channels, limit, top, bottom, left, left + 1):
        left += 1
    while left < right and is_dark(plane, channels, limit, top, bottom, right - 1, right):
        right -= 1
    return top, bottom, left, right
