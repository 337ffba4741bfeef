"""Ways to find the colour of the haze. Each takes one or three planes and returns a level for each."""

import numpy as np

from videodehaze.core.filters.guided import guided_filter
from videodehaze.core.jit import kernel
from videodehaze.core.published.priors import darkest, patch_minimum
from videodehaze.core.published.stages import Tuning


def brightest_of_haziest(planes: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Take the brightest of the pixels with the highest dark channel (He, Sun and Tang)."""
    dark = darkest(planes, tuning).ravel()
    rank = dark.size - max(1, round(dark.size * tuning.parameters.airlight_percent / 100))
    candidates = planes.reshape(len(planes), -1).take(np.flatnonzero(dark >= np.partition(dark, rank)[rank]), axis=1)
    return candidates[:, candidates.sum(axis=0).argmax()]


def quad_tree(planes: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Descend into the brightest and flattest quadrant, then take the pixel nearest to white (Kim et al.)."""
    area = max(1, round(tuning.parameters.quad_tree_area * tuning.unit**2))
    top, bottom, left, right = 0, planes.shape[1], 0, planes.shape[2]
    while (bottom - top) * (right - left) > area:
        quadrants = [(*rows, *columns) for rows in _halves(top, bottom) for columns in _halves(left, right)]
        top, bottom, left, right = max(quadrants, key=lambda quadrant: _mean_less_deviation(planes, *quadrant))
    candidates = planes[:, top:bottom, left:right].reshape(len(planes), -1)
    return candidates[:, np.square(1 - candidates).sum(axis=0).argmin()]


SEARCHES = {"dark-channel": brightest_of_haziest, "quad-tree": quad_tree}


def bright_channel_map(planes: np.ndarray, luma: np.ndarray, color: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Return an airlight for each pixel: the hue of `color`, as bright as the guided-filtered bright channel."""
    bright = -patch_minimum(-planes.max(axis=0), tuning)
    brightness = np.clip(guided_filter(bright, luma, tuning.radius, tuning.parameters.epsilon), 0, 1)
    hue = (color + 1e-6) / (color.max() + 1e-6)
    return hue[:, None, None] * brightness


def _halves(start: int, stop: int) -> list[tuple[int, int]]:
    middle = (start + stop) // 2
    return [(start, middle), (middle, stop)] if middle > start else [(start, stop)]


@kernel
def _mean_less_deviation(planes: np.ndarray, top: int, bottom: int, left: int, right: int) -> float:
    score, count = 0.0, (bottom - top) * (right - left)
    for c in range(len(planes)):
        # Sums are taken about one of the pixels, so that float32 keeps the small deviation of a bright sky.
        origin = planes[c, top, left]
        total, squares = 0.0, 0.0
        for y in range(top, bottom):
            row = planes[c, y][left:right]
            row_total, row_squares = np.float32(0), np.float32(0)
            for x in range(len(row)):
                difference = row[x] - origin
                row_total += difference
                row_squares += difference * difference
            total += float(row_total)
            squares += float(row_squares)
        mean = total / count
        score += origin + mean - np.sqrt(max(squares / count - mean * mean, 0.0))
    return score
