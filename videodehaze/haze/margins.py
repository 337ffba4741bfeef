"""Find the picture inside a white or pale border, as on scans and orthophotos. The border would pass for dense haze.

Fog and overcast skies are flat and pale too. A border differs in that it ends in a straight edge on two sides or more.
One side is enough if it is white and not at the top, where a sky could end in a straight horizon.
"""

import numpy as np

from videodehaze.haze.frame import Box, Frame

# As shares of the range from black to white:
_PALE = 0.7
_WHITE = 0.95
_NOISE = 0.03  # How far the border may stray from its own level.
_STEP = 0.05  # How far the picture must differ from it.

_SAMPLES = 64  # Along each line.
_FLAT = 0.9  # The share of a line's samples that have the border's level.
_SHARP = 0.6  # The share that differ from it, just inside an edge.
_RINGING = 8  # The most lines for which compression smears an edge.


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
