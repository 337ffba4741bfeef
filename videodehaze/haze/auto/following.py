"""What `auto` believes about one scene, and how that follows the network's readings in time."""

import math

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.gate import Gate
from videodehaze.haze.auto.masks import NO_MASK
from videodehaze.haze.auto.smallmaps import f32
from videodehaze.haze.auto.watching import Watcher
from videodehaze.jit import kernel

# Multiples of the pace that the `smoothing` setting gives.
_STILL_PACE, _MOVING_PACE = 0.5, 3.0


class Belief:
    """Starts from one thumbnail alone."""

    def __init__(self, bgr: np.ndarray) -> None:
        self._watcher = Watcher(bgr)
        self.numbers = self._watcher.latest.numbers.copy()
        self.gate = Gate(float(self.numbers[out.EVIDENCE]))
        self.mask_levels = np.full((CELLS, CELLS), NO_MASK)  # Of the last mask in each cell.
        self._maps: np.ndarray | None = None
        self._unfollowed = 0.0

    def follow(self, bgr: np.ndarray, step: float, time: float) -> None:
        """Move on to the next thumbnail. `step` is the time gone by and `time` its timestamp, both over `smoothing`."""
        self._watcher.watch(bgr, step, time)
        numbers = self._watcher.latest.numbers
        self.gate.follow(float(numbers[out.EVIDENCE]), step)
        self.numbers += (numbers - self.numbers) * _share(step * _STILL_PACE)
        self._unfollowed += step

    def maps(self) -> np.ndarray:
        """Return the maps, which nothing changes later. They cost nothing for as long as nobody asks."""
        seen, step, self._unfollowed = self._watcher.latest, self._unfollowed, 0.0
        np.copyto(self.mask_levels, seen.masks, where=seen.masks != NO_MASK)
        kept = seen.maps if self._maps is None else self._maps
        self._maps = _approach(kept, seen.maps, seen.moved, _share(step * _STILL_PACE), _share(step * _MOVING_PACE))
        return self._maps


def _share(step: float) -> f32:
    """Return how far a value moves towards the new one."""
    return f32(-math.expm1(-step))


@kernel
def _approach(maps: np.ndarray, goal: np.ndarray, moved: np.ndarray, slow: f32, quick: f32) -> np.ndarray:
    """A cell that has moved follows quickly, or it would leave a trail. A still one does not, or it would flicker."""
    result = np.empty(maps.shape, np.float32)
    for index in range(len(maps)):
        for row in range(CELLS):
            for column in range(CELLS):
                old, share = maps[index, row, column], slow + (quick - slow) * moved[row, column]
                result[index, row, column] = old + share * (goal[index, row, column] - old)
    return result
