"""The maps that a frame is cleared by: the network's, and three that say where those apply."""

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.background import MOVED
from videodehaze.haze.auto.cells import CELLS, HIGH, LOW
from videodehaze.haze.auto.masks import NO_MASK
from videodehaze.haze.auto.smallmaps import ZERO, f32, spread
from videodehaze.haze.kernels.fixed import least, most
from videodehaze.haze.kernels.vectors import FLOATS, load, store
from videodehaze.jit import kernel

# After the network's maps come the range of luma that it saw around each cell, and from 0 to 1 whether it is masked.
DARKEST, BRIGHTEST, MASKED = range(out.MAPS, out.MAPS + 3)
_MARGIN = 0.03  # The thumbnail is a little sharper than what the network saw.
# Caution moves the transmission this share of the way to 1.
HARMLESS_LAG, CAUTION_PER_LAG, MOST_CAUTION = f32(0.02), f32(10), f32(0.3)


@kernel
def complete_maps(read: np.ndarray, background: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    maps = np.empty((MASKED + 1, CELLS, CELLS), np.float32)
    darkest, brightest = spread(background[LOW], 1, -1), spread(background[HIGH], 1, 1)
    for row in range(CELLS):
        for index in range(out.MAPS):
            for column in range(CELLS):
                maps[index, row, column] = read[index, row, column]
        for column in range(CELLS):
            maps[DARKEST, row, column] = min(max(darkest[row, column] - _MARGIN, out.NEARLY_BLACK), out.NEARLY_WHITE)
            maps[BRIGHTEST, row, column] = min(
                max(brightest[row, column] + _MARGIN, out.NEARLY_BLACK), out.NEARLY_WHITE
            )
            maps[MASKED, row, column] = masks[row, column] != NO_MASK
    return maps, spread(background[MOVED], 1, 1)


@kernel
def approach(maps: np.ndarray, goal: np.ndarray, moved: np.ndarray, slow: f32, quick: f32) -> np.ndarray:
    """A cell that has moved follows quickly, or it would leave a trail. A still one does not, or it would flicker.

    The gain multiplies any lag in the light, which would show as a dark blotch. So less haze is removed while it lags.
    """
    result = np.empty(maps.shape, np.float32)
    for cell in range(0, CELLS * CELLS, FLOATS):
        share, at = slow + (quick - slow) * load(moved, cell, ZERO), out.LIGHT * CELLS * CELLS + cell
        lag = load(maps, at, ZERO) - load(goal, at, ZERO)
        caution = least(most(most(lag, 0 - lag) - HARMLESS_LAG, ZERO) * CAUTION_PER_LAG, MOST_CAUTION)
        for index in range(len(maps)):
            at = index * CELLS * CELLS + cell
            old, new = load(maps, at, ZERO), load(goal, at, ZERO)
            if index == out.SLOPE:
                new = new - caution * new
            elif index == out.OFFSET:
                new = new + caution * (1 - new)
            store(result, at, old + share * (new - old))
    return result
