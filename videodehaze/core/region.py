"""Where in a stored frame the `region` setting lies."""

import math

from videodehaze.core.frame import Box, Frame

_SOFT_EDGE = 0.12  # Of the region's shorter side.


def region_box(region: tuple[float, ...], frame: Frame, picture: Box) -> Box | None:
    """Return the part of `picture` that is in the region, shrunk to whole chroma samples, or None if there is none."""
    (left, top, width, height), orientation = region, frame.orientation
    down = (1 - top - height, 1 - top) if orientation.flip else (top, top + height)
    across = (1 - left - width, 1 - left) if orientation.mirror else (left, left + width)
    box: list[int] = []
    for axis, (start, end) in enumerate((across, down) if orientation.transpose else (down, across)):
        length = frame.size[axis]
        step = round(length / frame.planes[-1].shape[axis])
        first, last = math.ceil(round(start * length, 6)), math.floor(round(end * length, 6))
        first, last = first + -first % step, last if last >= length else last - last % step
        box += max(first, picture[2 * axis]), min(last, picture[2 * axis + 1])
        if box[-1] - box[-2] < step:
            return None
    return box[0], box[1], box[2], box[3]


def soft_edges(box: Box, picture: Box) -> tuple[float, ...]:
    """Return the width of each edge as a share of the box. One that lies on the picture's border needs none."""
    height, width = box[1] - box[0], box[3] - box[2]
    lengths = height, height, width, width
    return tuple(_SOFT_EDGE * min(height, width) / n * (a != b) for a, b, n in zip(box, picture, lengths, strict=True))
