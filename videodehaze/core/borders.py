"""Find the picture between black bars, or inside a pale border.

A white or pale border, as on scans and orthophotos, would pass for dense haze. Fog and overcast skies are flat and
pale too. A border differs in that it ends in a straight edge on two sides or more. One side is enough if it is white
and not at the top, where a sky could end in a straight horizon.
"""

import numpy as np

from videodehaze.core.frame import Box, Frame
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.planes import Plane, row_of

_BLACK = 0.02  # Leaves room for an encoder's noise in a bar.
PROBES = 96  # Samples tried along each row or column.
_SMALLEST_PICTURE = 0.25  # Of the width or height. Anything less is a light in the dark.
_SETTLING_SECONDS = 1.0

# As shares of the range from black to white:
_PALE = 0.7
_WHITE = 0.95
_NOISE = 0.03  # How far the border may stray from its own level.
_STEP = 0.05  # How far the picture must differ from it.

_SAMPLES = 64  # Along each line.
_FLAT = 0.9  # The share of a line's samples that have the border's level.
_SHARP = 0.6  # The share that differ from it, just inside an edge.
_RINGING = 8  # The most lines for which compression smears an edge.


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


def inside_pale_border(frame: Frame, box: Box) -> Box:
    """Return the part of `box` that is left without a pale border."""
    top, bottom, left, right = box
    luma = frame.planes[0][top:bottom, left:right]
    luma = luma if luma.ndim == 2 else luma[..., luma.shape[2] // 2]  # Green stands in for luma.
    span = frame.color.luma_span
    white = frame.color.black + _WHITE * span
    level = _border_level(luma, frame.color.black + _PALE * span, white, _NOISE * span)
    if level is None:
        return box
    rows, columns = (
        np.abs(lines[:, :: 1 + lines.shape[1] // _SAMPLES] - np.float32(level)) for lines in (luma, luma.T)
    )
    depths = [_flat_lines(lines, _NOISE * span) for lines in (rows, rows[::-1], columns, columns[::-1])]
    height, width = luma.shape
    if depths[0] + depths[1] >= height or depths[2] + depths[3] >= width:
        return box
    across, down = luma[:, depths[2] : width - depths[3]], luma[depths[0] : height - depths[1]].T
    sides = zip((across, across[::-1], down, down[::-1]), depths, strict=True)
    edges = [_edge(lines, depth, level, _STEP * span) for lines, depth in sides]
    if np.count_nonzero(edges) < 2 and not (level >= white and any(edges[1:])):
        return box
    # Where a sky has the colour of the border, the border is taken to be no wider than on the other sides.
    above, below, before, after = (edge or min(depth, max(edges)) for edge, depth in zip(edges, depths, strict=True))
    return top + above, bottom - below, left + before, right - after


def _border_level(luma: np.ndarray, pale: float, white: float, noise: float) -> int | None:
    """Return the level that a border would have. The ends and the middle of each side rule out nearly any frame."""
    at, height, width = luma.item, len(luma), luma.shape[1]
    top_left, top_right, bottom_left, bottom_right = at(0, 0), at(0, -1), at(-1, 0), at(-1, -1)
    sides = (
        (top_left, at(0, width // 2), top_right),
        (bottom_left, at(-1, width // 2), bottom_right),
        (top_left, at(height // 2, 0), bottom_left),
        (top_right, at(height // 2, -1), bottom_right),
    )
    levels = [sorted(side)[1] for side in sides if min(side) >= pale and max(side) - min(side) <= 2 * noise]
    is_possible = len(levels) >= 2 or (levels and any(min(side) >= white for side in sides[1:]))
    return sorted(levels)[len(levels) // 2] if is_possible else None


def _flat_lines(deviations: np.ndarray, noise: float) -> int:
    """Count the lines, from the first on, that have the border's level."""
    is_flat = (deviations <= noise).mean(axis=1) >= _FLAT
    return len(is_flat) if is_flat.all() else int(is_flat.argmin())


def _edge(lines: np.ndarray, depth: int, level: int, step: float) -> int:
    """Return the line at which the picture begins abruptly, at or just after `depth`. Return 0 if there is none."""
    reach = min(_RINGING, 2 + len(lines) // 100)
    samples = lines[depth : depth + reach, :: 1 + lines.shape[1] // _SAMPLES]
    is_picture = (np.abs(samples - np.float32(level)) > step).mean(axis=1) >= _SHARP
    return depth + int(is_picture.argmax()) if depth and is_picture.any() else 0
