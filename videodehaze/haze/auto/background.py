"""Keep what passes through a steady view, such as a lorry or a headlight, from the network."""

import numpy as np

from videodehaze.haze.auto.cells import CELLS, MEAN, MEASURES
from videodehaze.haze.auto.smallmaps import ramp, spread
from videodehaze.jit import kernel

# After the measures of the cells come each one's recent level, for how long it has had a visitor, and from 0 to 1 how
# much it has just moved.
_LEVEL, _VISIT, MOVED = range(MEASURES, MEASURES + 3)

_INTRUSION = 0.08  # A cell whose mean leaves its recent level by this much has something passing through it...
_LARGEST_INTRUDER = 0.45  # ...unless more than this share of the cells do...
_STILL, _FEWEST_STILL = 0.01, 0.7  # ...or the others are not still: then the view itself is changing.
_LONGEST_VISIT = 2.5  # Times `smoothing`.


def new_background(cells: np.ndarray) -> np.ndarray:
    background = np.zeros((MOVED + 1, CELLS, CELLS), np.float32)
    background[:MEASURES], background[_LEVEL] = cells, cells[MEAN]
    return background


@kernel
def follow_background(kept: np.ndarray, cells: np.ndarray, step: float) -> None:
    """Take on the new measures, but for those of intruders. `step` is the time gone by, over `smoothing`."""
    changes, changed, still = np.empty((CELLS, CELLS), np.float32), 0, 0
    for row in range(CELLS):
        for column in range(CELLS):
            changes[row, column] = abs(cells[MEAN, row, column] - kept[_LEVEL, row, column])
            changed += changes[row, column] > _INTRUSION
            still += changes[row, column] < _STILL
    is_steady = changed <= _LARGEST_INTRUDER * changes.size and still >= _FEWEST_STILL * (changes.size - changed)
    # The cells that an intruder only touches have already lost their darkest or brightest pixel.
    nearby = spread(changes, 2, 1)
    for row in range(CELLS):
        for column in range(CELLS):
            intruded = nearby[row, column] > _INTRUSION
            kept[_VISIT, row, column] = kept[_VISIT, row, column] + step if intruded else 0
            kept[MOVED, row, column] = 0
            if intruded and is_steady and kept[_VISIT, row, column] < _LONGEST_VISIT:
                continue
            kept[MOVED, row, column] = ramp(changes[row, column], 0.02, 0.12)
            share = 1.0 if intruded else min(1.0, 2 * step)
            kept[_LEVEL, row, column] += share * (cells[MEAN, row, column] - kept[_LEVEL, row, column])
            for measure in range(MEASURES):
                kept[measure, row, column] = cells[measure, row, column]
