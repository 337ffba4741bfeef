"""Tell a scene cut, and a change of light, from motion."""

from functools import lru_cache
from typing import Any

import numpy as np

from videodehaze.core.frame import Frame
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.vectors import item
from videodehaze.core.region import Rectangles, covered
from videodehaze.core.sampled_rows import ROWS
from videodehaze.core.thumbnail import decoding

CELLS = ROWS // 2  # Along each side. A cell's colour is the mean of four runs of samples: two in each of two rows.
RUN = 8
CHANGED = 0.03  # The change of colour at which a cell counts as changed.
_CUT_SHARE = 0.5  # A cut changes more of the cells than this; a passing lorry changes fewer from frame to frame.
_CUT_CHANGE = 0.025  # A cut's mean change is this much more than...
_CUT_RATIO = 2.5  # ...this many times the recent one, which a pan keeps high.
_RELIT_SHARE = 0.7  # When more of the cells than this get brighter, or darker, it is the light that changes.
_NEAR_BLACK = 0.01


class Cuts:
    """`light_ratio` is what a fade or the exposure has multiplied the latest frame by, and otherwise 1."""

    def __init__(self) -> None:
        self.light_ratio = 1.0
        self._cells: np.ndarray | None = None
        self._first: tuple[Any, ...] | None = None
        self._recent = 0.0

    def is_cut(self, frame: Frame, rows: np.ndarray, excluded: Rectangles) -> bool:
        """Say whether this frame, of which `rows` are the sampled rows, starts a new scene."""
        channels = 3 if frame.is_bgr else 1
        runs = _runs(frame.size[1], frame.planes[-1].shape[1], channels, len(frame.planes))
        matrix, ignored = decoding(frame.color, channels, len(frame.planes)), covered(excluded, (CELLS, CELLS))
        if self._first is None:  # Its cells can wait for a second frame, which a photo does not have.
            self._first = rows, *runs, matrix, ignored
            return True
        if self._cells is None:
            self._cells = np.zeros((3, CELLS, CELLS), np.float32)
            exchange_cells(*self._first, self._cells)  # type: ignore[call-arg]
        change, share, self.light_ratio = exchange_cells(rows, *runs, matrix, ignored, self._cells)
        cut = share > _CUT_SHARE and change > _CUT_CHANGE + _CUT_RATIO * self._recent
        # A cut raises the level only a little, so that a short shot may follow, yet a sudden pan soon stops counting.
        self._recent += 0.4 * (min(change, _CUT_CHANGE + 2 * self._recent) - self._recent)
        return cut


@lru_cache(maxsize=64)
def _runs(width: int, chroma_width: int, channels: int, planes: int) -> tuple[np.ndarray, int]:
    """Return where the runs of each of three codes start in a sampled row, and the step between their samples."""
    widths = np.array([[width], [chroma_width], [chroma_width]])
    length = RUN if chroma_width >= RUN else 1
    starts = ((2 * np.arange(2 * CELLS) + 1) * widths // (4 * CELLS) - length // 2).clip(0, widths - length)
    origins = widths.cumsum(axis=0) - widths if planes == 3 else np.arange(3)[:, None] % channels
    return origins + starts * channels, channels * (length > 1)


@kernel
def exchange_cells(
    rows: np.ndarray, starts: np.ndarray, step: int, matrix: np.ndarray, ignored: np.ndarray, cells: np.ndarray
) -> tuple[float, float, float]:
    """Replace the cells' colours with this frame's; return the mean change, the share that changed, and the light's."""
    codes, total, changed = np.empty((3, CELLS), np.float32), 0.0, 0
    count, brighter, darker, old_light, new_light = 0, 0, 0, 0.0, 0.0
    for row in range(CELLS):
        upper, lower = 2 * row * rows.shape[1], (2 * row + 1) * rows.shape[1]
        for code in range(3):
            for column in range(CELLS):
                left, right = starts[code, 2 * column], starts[code, 2 * column + 1]
                four = _sum(rows, upper + left, step) + _sum(rows, upper + right, step)
                four += _sum(rows, lower + left, step) + _sum(rows, lower + right, step)
                codes[code, column] = np.float32(four) * np.float32(0.25 / RUN)
        for column in range(CELLS):
            if ignored[row, column]:
                continue
            old = cells[1, row, column]
            a, b, c, change = codes[0, column], codes[1, column], codes[2, column], np.float32(0)
            for channel in range(3):
                level = matrix[channel, 0] * a + matrix[channel, 1] * b + matrix[channel, 2] * c + matrix[channel, 3]
                change = max(change, abs(level - cells[channel, row, column]))
                cells[channel, row, column] = level
            total += float(change)
            changed += int(change > CHANGED)
            new = cells[1, row, column]
            count, brighter, darker = count + 1, brighter + int(new > old), darker + int(new < old)
            old_light, new_light = old_light + max(old, _NEAR_BLACK), new_light + max(new, _NEAR_BLACK)
    is_relit = max(brighter, darker) > _RELIT_SHARE * count
    return total / max(count, 1), changed / max(count, 1), new_light / old_light if is_relit else 1.0


@inline
def _sum(rows: np.ndarray, start: int, step: int) -> int:
    total = 0
    for index in range(RUN):
        total += item(rows, start + index * step)
    return total
