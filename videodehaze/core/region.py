"""Where in a stored frame the settings `region` and `exclude` lie, and how what is excluded is hidden from a method."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from videodehaze.core.frame import Box, Frame

# Each is a top, a bottom, a left and a right, as shares of a picture's height and width.
Rectangles = tuple[tuple[float, float, float, float], ...]

_SOFT_EDGE = 0.12  # Of the region's shorter side.


def region_box(region: tuple[float, ...], frame: Frame, picture: Box) -> Box | None:
    """Return the part of `picture` that is in the region, shrunk to whole chroma samples, or None if there is none."""
    box: list[int] = []
    for axis, (start, end, length, step) in enumerate(_spans(region, frame)):
        first, last = math.ceil(start), math.floor(end)
        first, last = first + -first % step, last if last >= length else last - last % step
        box += max(first, picture[2 * axis]), min(last, picture[2 * axis + 1])
        if box[-1] - box[-2] < step:
            return None
    return box[0], box[1], box[2], box[3]


def box_around(rectangle: tuple[float, ...], frame: Frame) -> Box:
    """Return a rectangle of `exclude`, grown to whole chroma samples."""
    (top, bottom), (left, right) = (
        (max(math.floor(start / step) * step, 0), min(math.ceil(end / step) * step, length))
        for start, end, length, step in _spans(rectangle, frame)
    )
    return top, bottom, left, right


def _spans(rectangle: tuple[float, ...], frame: Frame) -> Iterator[tuple[float, float, int, int]]:
    """For each stored axis, give the two ends in pixels, the axis's length, and the pixels of a chroma sample."""
    (left, top, width, height), orientation = rectangle, frame.orientation
    down = (1 - top - height, 1 - top) if orientation.flip else (top, top + height)
    across = (1 - left - width, 1 - left) if orientation.mirror else (left, left + width)
    for axis, (start, end) in enumerate((across, down) if orientation.transpose else (down, across)):
        length = frame.size[axis]
        yield round(start * length, 6), round(end * length, 6), length, round(length / frame.planes[-1].shape[axis])


def soft_edges(box: Box, picture: Box) -> tuple[float, ...]:
    """Return the width of each edge as a share of the box. One that lies on the picture's border needs none."""
    height, width = box[1] - box[0], box[3] - box[2]
    lengths = height, height, width, width
    return tuple(_SOFT_EDGE * min(height, width) / n * (a != b) for a, b, n in zip(box, picture, lengths, strict=True))


def shares_of(boxes: Sequence[Box], picture: Box) -> Rectangles:
    top, left, height, width = picture[0], picture[2], picture[1] - picture[0], picture[3] - picture[2]
    return tuple(
        ((a - top) / height, (b - top) / height, (c - left) / width, (d - left) / width) for a, b, c, d in boxes
    )


@lru_cache(maxsize=64)
def covered(rectangles: Rectangles, shape: tuple[int, int]) -> np.ndarray:
    """Return which pixels of a reduced picture the rectangles reach into."""
    mask = np.zeros(shape, np.bool_)
    for rectangle in rectangles:
        top, bottom, left, right = (np.clip(rectangle, 0, 1) * np.repeat(shape, 2)).round(6)
        mask[math.floor(top) : math.ceil(bottom), math.floor(left) : math.ceil(right)] = True
    return mask


def paint_over(small: np.ndarray, rectangles: Rectangles) -> None:
    """Fill the rectangles in reduced planes with a mirror image of what lies beside them. Flat would look like fog."""
    targets, sources = _mirrored(rectangles, (small.shape[1], small.shape[2]))
    planes = small.reshape(len(small), -1)
    planes[:, targets] = planes[:, sources] if len(sources) else 0


@lru_cache(maxsize=64)
def _mirrored(rectangles: Rectangles, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    mask = covered(rectangles, shape)
    indices, is_blind = np.arange(mask.size).reshape(shape), mask.mean(axis=1) > 0.9
    if mask.all():
        return indices.ravel(), indices.ravel()[:0]
    if is_blind.all():
        is_blind = mask.all(axis=1)
    for row in np.flatnonzero(mask.any(axis=1) & ~is_blind):
        indices[row] = indices[row, _reflections(mask[row])]
    return np.flatnonzero(mask), indices[_reflections(is_blind)][mask]


def _reflections(is_covered: np.ndarray) -> np.ndarray:
    """Return for each place of a line the one that stands in for it, on the side of its gap that has more to show."""
    places = np.arange(len(is_covered))
    runs = np.split(places.copy(), np.flatnonzero(np.diff(is_covered)) + 1)
    for index, run in enumerate(runs):
        if is_covered[run[0]]:
            before, after = runs[index - 1] if index else run[:0], runs[index + 1] if index + 1 < len(runs) else run[:0]
            if len(before) >= len(after):
                places[run] = np.pad(before, (0, len(run)), "symmetric")[-len(run) :]
            else:
                places[run] = np.pad(after, (len(run), 0), "symmetric")[: len(run)]
    return places
