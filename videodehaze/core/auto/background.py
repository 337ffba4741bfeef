"""Tell a fixed camera from a moving one, and keep what passes through its view, such as a lorry, from the model."""

import numpy as np

from videodehaze.core.auto.outputs import CANVAS, CELLS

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
        levels, latest = self._levels, _cell_means(canvas[3])
        levels *= light_ratio
        changes, self.contrast = latest - levels, _contrast(latest)
        sizes = np.abs(changes)
        changed = sizes > _INTRUSION
        intruded = _dilated(changed) if (count := np.count_nonzero(changed)) else changed
        outlines = np.abs(levels[1:, 1:] - levels[:-1, 1:]) + np.abs(levels[1:, 1:] - levels[1:, :-1]) > _OUTLINE
        witnesses = sizes[1:, 1:][outlines & ~intruded[1:, 1:]]
        if len(witnesses) < _FEWEST_OUTLINES:
            witnesses = sizes[~changed]
        is_still = np.count_nonzero(witnesses < _STILL) >= _FEWEST_STILL * len(witnesses)
        self.is_steady = bool(is_still and count <= _LARGEST_INTRUDER * changed.size)
        self._visits = (self._visits + step) * intruded
        shares = np.where(intruded, np.float32(1), np.float32(min(2 * step, 1)))
        if self.is_steady and count:
            held = intruded & (self._visits < _LONGEST_VISIT)
            np.copyto(canvas, np.minimum(self.canvas * light_ratio, 1), where=held.repeat(_SIDE, 0).repeat(_SIDE, 1))
            shares[held] = 0
        self.canvas = canvas
        levels += changes * shares


def _cell_means(luma: np.ndarray) -> np.ndarray:
    rows = luma.reshape(CELLS, _SIDE, CANVAS).sum(axis=1)
    return rows.T.copy().reshape(CELLS, _SIDE, CELLS).sum(axis=1).T / _SIDE**2


def _contrast(levels: np.ndarray) -> float:
    return float(np.abs(levels[1:] - levels[:-1]).sum())


def _dilated(cells: np.ndarray) -> np.ndarray:
    cells = cells.copy()
    for view in (cells, cells.T) * _REACH:
        view[1:] |= view[:-1]
        view[:-1] |= view[1:]
    return cells
