"""Tell a fixed camera from a moving one, and keep what passes through its view, such as a lorry, from the model."""

import numpy as np

from videodehaze.core.auto.outputs import CANVAS, CELLS
from videodehaze.core.jit import inline, kernel

_SIDE = CANVAS // CELLS
_INTRUSION = 0.08  # A cell whose mean leaves its recent level by this much has something passing through it...
_LARGEST_INTRUDER = 0.45  # ...unless more than this share of the cells do...
_STILL, _FEWEST_STILL = 0.01, 0.75  # ...or the others are not still: then the view itself is changing.
_OUTLINE, _FEWEST_OUTLINES = 0.015, 12  # Only cells with an outline can show that, since smooth fog always looks still.
_LONGEST_VISIT = 2.5  # Times `smoothing`.
_REACH = 2  # The cells that an intruder only touches have already lost their darkest or brightest pixel.


class Background:
    """`canvas` is the latest one, but for intruders. `contrast` is the sum of the steps between its rows of cells."""

    def __init__(self, canvas: np.ndarray) -> None:
        self.canvas, self.is_steady = canvas, False
        self._levels, self._visits = _cell_means(canvas[3]), np.zeros((CELLS, CELLS), np.float32)
        self.contrast = _contrast(self._levels)

    def follow(self, canvas: np.ndarray, step: float, light_ratio: float) -> None:
        """`step` is the time gone by, over `smoothing`."""
        latest = _cell_means(canvas[3])
        self.is_steady = hide_intruders(canvas, self.canvas, latest, self._levels, self._visits, step, light_ratio)
        self.canvas, self.contrast = canvas, _contrast(latest)


@kernel
def hide_intruders(
    canvas: np.ndarray,
    earlier: np.ndarray,
    latest: np.ndarray,
    levels: np.ndarray,
    visits: np.ndarray,
    step: float,
    light_ratio: float,
) -> bool:
    """Return whether the view is steady, and if so paint intruders over. `levels` and `visits` are moved on."""
    intruded, changed, still = np.zeros((CELLS, CELLS), np.bool_), 0, 0
    for row in range(CELLS):
        for column in range(CELLS):
            levels[row, column] *= light_ratio
            change = abs(latest[row, column] - levels[row, column])
            changed, still = changed + int(change > _INTRUSION), still + int(change < _STILL)
            if change > _INTRUSION:
                for y in range(max(row - _REACH, 0), min(row + _REACH + 1, CELLS)):
                    for x in range(max(column - _REACH, 0), min(column + _REACH + 1, CELLS)):
                        intruded[y, x] = True
    outlines, still_outlines = _count_outlines(latest, levels, intruded)
    if outlines < _FEWEST_OUTLINES:
        outlines, still_outlines = levels.size - changed, still
    is_steady = still_outlines >= _FEWEST_STILL * outlines and changed <= _LARGEST_INTRUDER * levels.size
    for row in range(CELLS):
        for column in range(CELLS):
            visits[row, column] = visits[row, column] + step if intruded[row, column] else 0
            if is_steady and intruded[row, column] and visits[row, column] < _LONGEST_VISIT:
                _copy_cell(earlier, canvas, row, column, light_ratio)
            else:
                share = 1 if intruded[row, column] else min(2 * step, 1)
                levels[row, column] += (latest[row, column] - levels[row, column]) * share
    return is_steady


@inline
def _count_outlines(latest: np.ndarray, levels: np.ndarray, intruded: np.ndarray) -> tuple[int, int]:
    """Return how many cells away from intruders have an outline, and how many of those are still."""
    outlines = still = 0
    for row in range(1, CELLS):
        for column in range(1, CELLS):
            level = levels[row, column]
            steps = abs(level - levels[row - 1, column]) + abs(level - levels[row, column - 1])
            if steps > _OUTLINE and not intruded[row, column]:
                outlines, still = outlines + 1, still + int(abs(latest[row, column] - level) < _STILL)
    return outlines, still


@inline
def _copy_cell(source: np.ndarray, target: np.ndarray, row: int, column: int, light_ratio: float) -> None:
    for plane in range(len(source)):
        for y in range(row * _SIDE, (row + 1) * _SIDE):
            for x in range(column * _SIDE, (column + 1) * _SIDE):
                target[plane, y, x] = min(source[plane, y, x] * light_ratio, 1)


def _cell_means(luma: np.ndarray) -> np.ndarray:
    rows = luma.reshape(CELLS, _SIDE, CANVAS).sum(axis=1)
    return rows.T.copy().reshape(CELLS, _SIDE, CELLS).sum(axis=1).T / _SIDE**2


def _contrast(levels: np.ndarray) -> float:
    return float(np.abs(levels[1:] - levels[:-1]).sum())
