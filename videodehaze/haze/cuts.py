"""Tell a scene cut from motion."""

import numpy as np

from videodehaze.jit import kernel

_CELLS = 24
_CHANGED = 0.03  # The change of colour at which a cell counts as changed.
_CUT_SHARE = 0.5  # A cut changes more of the cells than this; a passing lorry changes fewer from frame to frame.
_CUT_CHANGE = 0.025  # A cut's mean change is this much more than...
_CUT_RATIO = 2.5  # ...this many times the recent one, which a pan keeps high.


class Cuts:
    def __init__(self) -> None:
        self._cells: np.ndarray | None = None
        self._recent = 0.0

    def is_cut(self, bgr: np.ndarray) -> bool:
        """Say whether this thumbnail (3, height, width) starts a new scene."""
        first = self._cells is None
        if self._cells is None:
            self._cells = np.zeros((3, _CELLS, _CELLS), np.float32)
        change, share = _exchange_cells(bgr, self._cells)
        cut = first or (share > _CUT_SHARE and change > _CUT_CHANGE + _CUT_RATIO * self._recent)
        # A cut raises the level only a little, so that a short shot may follow, yet a sudden pan soon stops counting.
        limit = 0.0 if first else _CUT_CHANGE + 2 * self._recent
        self._recent += 0.4 * (min(change, limit) - self._recent)
        return cut


@kernel
def _exchange_cells(bgr: np.ndarray, cells: np.ndarray) -> tuple[float, float]:
    """Replace the cells' colours with this frame's; return the mean change and the share of cells that changed."""
    _, height, width = bgr.shape
    total, changed = 0.0, 0
    for row in range(_CELLS):
        upper, lower = (4 * row + 1) * height // (4 * _CELLS), (4 * row + 3) * height // (4 * _CELLS)
        for column in range(_CELLS):
            left, right = (4 * column + 1) * width // (4 * _CELLS), (4 * column + 3) * width // (4 * _CELLS)
            change = 0.0
            for channel in range(3):
                plane = bgr[channel]
                level = (plane[upper, left] + plane[upper, right] + plane[lower, left] + plane[lower, right]) / 4
                change = max(change, abs(level - cells[channel, row, column]))
                cells[channel, row, column] = level
            total += change
            changed += change > _CHANGED
    return total / _CELLS**2, changed / _CELLS**2
