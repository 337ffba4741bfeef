"""Find what a camera has blanked out, and leave it as it is: privacy masks, and the corners of a fisheye's frame."""

import numpy as np

from videodehaze.core.auto.outputs import BLUE, CELLS, HIGH, LOW, MEAN, RED
from videodehaze.core.jit import inline, kernel
from videodehaze.core.kernels.fixed import ONE, f32

NO_MASK = f32(-1)
SAME = f32(2 / 255)  # What an encoder leaves of one flat level.
_EVEN = f32(0.4 / 255)  # Away from its edge, a painted level is exact. A smooth road or wall is not.
_STEP = f32(5 / 255)  # Fog is flat too, but it fades into what lies around it, and a mask ends in a step.
_STEPPED_BORDER = 0.7
_FEWEST_CELLS = 4
BLACK, _PALEST = f32(0.08), f32(0.78)
_TINTED = f32(0.03)  # A flat patch with more colour than this is a piece of sky or of a wall.
_DIMMEST_SKY = f32(0.55)
_FADED = f32(1e-3)
_LARGEST_GREY = CELLS * CELLS // 2


class Masks:
    """The masks of one stream. They fade in and out, since smooth fog can look like one for a moment."""

    def __init__(self) -> None:
        self._levels = np.full((CELLS, CELLS), NO_MASK)  # Of the last mask in each cell.
        self._found, self._shares = np.zeros((2, CELLS, CELLS), np.float32)
        self._is_any = False

    def find(self, statistics: np.ndarray) -> None:
        levels = find_masks(statistics)
        self._found = (levels != NO_MASK).astype(np.float32)
        np.copyto(self._levels, levels, where=levels != NO_MASK)
        self._is_any = bool(self._found.any() or self._shares.max() > _FADED)

    def follow(self, share: float) -> None:
        if self._is_any:
            self._shares += (self._found - self._shares) * share

    def spare(self, luma: np.ndarray, planes: np.ndarray, tints: np.ndarray) -> None:
        """Undo the masks' share of a Dehazed."""
        if self._is_any:
            spare_masks(luma, self._shares, self._levels, planes, tints)


@kernel
def find_masks(cells: np.ndarray) -> np.ndarray:
    """Return the level of the mask in each cell that one covers or reaches into, and NO_MASK elsewhere."""
    levels = np.full((CELLS, CELLS), NO_MASK)
    patches = np.zeros((CELLS, CELLS), np.int64)  # The number of the last patch that held the cell or bordered on it.
    taken = np.zeros((CELLS, CELLS), np.bool_)
    found = np.empty((CELLS * CELLS, 2), np.int64)
    palest = f32(0)
    for seed in range(CELLS * CELLS):
        palest = max(palest, cells[MEAN, seed // CELLS, seed % CELLS])
    for seed in range(CELLS * CELLS):
        row, column = seed // CELLS, seed % CELLS
        level = cells[MEAN, row, column]
        if taken[row, column] or level > _PALEST or _departure(cells, row, column, level) > SAME / 2:
            continue
        if level > BLACK and max(abs(cells[BLUE, row, column]), abs(cells[RED, row, column])) > _TINTED:
            continue
        found[0, 0], found[0, 1], patches[row, column] = row, column, seed + 1
        count, done, inside, even, stepped, sides = 1, 0, 0, 0, 0, 0
        while done < count:
            row, column = found[done, 0], found[done, 1]
            done += 1
            departure = _departure(cells, row, column, level)
            if departure > SAME:
                stepped += int(departure > _STEP)
                continue
            taken[row, column] = True
            inside += 1
            even += int(departure < _EVEN)
            sides |= (row == 0) + 2 * (column == 0) + 4 * (column == CELLS - 1)
            for y in range(max(row - 1, 0), min(row + 2, CELLS)):
                for x in range(max(column - 1, 0), min(column + 2, CELLS)):
                    if patches[y, x] != seed + 1:
                        found[count, 0], found[count, 1], patches[y, x] = y, x, seed + 1
                        count += 1
        is_sky = level > BLACK and (sides == 7 or inside > _LARGEST_GREY or level > max(palest - _STEP, _DIMMEST_SKY))
        is_flat = inside >= _FEWEST_CELLS and (level <= BLACK or even >= max(_FEWEST_CELLS, inside // 2))
        if is_flat and stepped > _STEPPED_BORDER * (count - inside) and not is_sky:
            for index in range(count):
                levels[found[index, 0], found[index, 1]] = level
    return levels


@inline
def _departure(cells: np.ndarray, row: int, column: int, level: f32) -> f32:
    return max(cells[HIGH, row, column] - level, level - cells[LOW, row, column])


@kernel
def spare_masks(
    luma: np.ndarray, shares: np.ndarray, levels: np.ndarray, planes: np.ndarray, tints: np.ndarray
) -> None:
    height, width = luma.shape
    for row in range(CELLS):
        for column in range(CELLS):
            share = shares[row, column]
            if share <= _FADED:
                continue
            for y in range(row * height // CELLS, (row + 1) * height // CELLS):
                for x in range(column * width // CELLS, (column + 1) * width // CELLS):
                    if abs(luma[y, x] - levels[row, column]) <= SAME:
                        for index, kept in enumerate((luma[y, x], ONE, ONE)):
                            planes[index, y, x] += share * (kept - planes[index, y, x])
            # Black has no colour to change, so the cells at the edge of a black mask can keep theirs.
            for index in range(4 if levels[row, column] > BLACK else 0):
                tints[index, row, column] *= ONE - share
