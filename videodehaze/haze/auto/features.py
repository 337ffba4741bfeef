"""Put the measures of the cells as the network takes them. Training uses the same code."""

import numpy as np

from videodehaze.haze.auto import cells as cell
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.masks import NO_MASK, fill_masks
from videodehaze.haze.auto.smallmaps import blur, f32, spread
from videodehaze.jit import kernel

FEATURES = 16
MASKED = 0  # The feature that marks a masked cell.

# The anchors: the luma of the light around each cell, and its (B - Y) / Y and (R - Y) / Y. The network gives the
# airlight as a step from these, because a gain of 5 would turn its own small errors into blotches in a flat sky.
ANCHOR_LIGHT, ANCHOR_BLUE, ANCHOR_RED = range(3)


def describe(cells: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the features as (CELLS, CELLS, FEATURES), each about as large as 1, and the anchors."""
    cells = fill_masks(cells, masks)
    anchors = find_anchors(cells)
    low, high, dark, mean = cells[cell.LOW], cells[cell.HIGH], cells[cell.DARK], cells[cell.MEAN]
    features = np.empty((FEATURES, CELLS, CELLS), np.float32)
    features[MASKED], features[1] = masks != NO_MASK, _HEIGHTS
    features[2:6] = 4 * cells[: cell.BLUE] - 2
    features[6:8] = 10 * cells[cell.BLUE : cell.SATURATION]
    features[8] = 8 * (anchors[ANCHOR_LIGHT] - mean) - 1
    # Haze scales detail, so in logarithms it shifts it, and a single level is told from two in the thickest fog.
    features[9:14], features[14], features[15] = cells[cell.SATURATION :], high - low, dark
    features[9:] = np.log(features[9:] + _FLOORS) * f32(0.8) + _CENTRES
    return np.ascontiguousarray(features.transpose(1, 2, 0)), anchors


_HEIGHTS = np.linspace(-1, 1, CELLS, dtype=np.float32)[:, None]
_FLOORS = np.array([0.01, 0.002, 0.002, 0.002, 0.004, 0.008, 0.02], np.float32)[:, None, None]
_CENTRES = np.array([2, 3.4, 3.4, 3.5, 3.2, 2, 1.2], np.float32)[:, None, None]


@kernel
def find_anchors(cells: np.ndarray) -> np.ndarray:
    maps = np.empty((4, CELLS, CELLS), np.float32)
    # A closing fills in dark objects, and keeps the slope of a sky or of a lamp's glow as it is. It reaches
    # a little past a skyline, so that the blur takes nothing from the sky's side, where it would show as a halo.
    light = spread(spread(cells[cell.MEAN], 6, 1), 4, -1)
    for row in range(CELLS):
        for column in range(CELLS):
            weight = (cells[cell.LOW, row, column] + f32(0.02)) ** 2
            maps[ANCHOR_LIGHT, row, column] = light[row, column]
            maps[ANCHOR_BLUE, row, column] = weight * cells[cell.BLUE, row, column]
            maps[ANCHOR_RED, row, column] = weight * cells[cell.RED, row, column]
            maps[3, row, column] = weight * (cells[cell.MEAN, row, column] + f32(0.01))
    for _ in range(2):
        blur(maps[:ANCHOR_BLUE], 1)
        blur(maps[ANCHOR_BLUE:], 4)
    for row in range(CELLS):
        for column in range(CELLS):
            for index in ANCHOR_BLUE, ANCHOR_RED:
                maps[index, row, column] = min(max(maps[index, row, column] / maps[3, row, column], f32(-1)), f32(1))
    return maps[:3]
