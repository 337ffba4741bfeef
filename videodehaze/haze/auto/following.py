"""What `auto` believes about one scene, and how that follows the network's readings in time."""

import math
from collections.abc import Callable

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.cells import CELLS
from videodehaze.haze.auto.gate import Gate
from videodehaze.haze.auto.maps import approach
from videodehaze.haze.auto.masks import NO_MASK
from videodehaze.haze.auto.smallmaps import f32
from videodehaze.haze.auto.watching import Sighting, Watcher

# Multiples of the pace that the `smoothing` setting gives.
_STILL_PACE, _MOVING_PACE = 0.52, 0.85
_SURELY_CLEAR = -2.0  # With less evidence than this, and nobody using the maps, the network reads less often.


class Belief:
    """Starts from one thumbnail alone."""

    def __init__(self, bgr: np.ndarray) -> None:
        self._watcher = Watcher(bgr)
        self.numbers = self._watcher.latest.numbers.copy()
        self.gate = Gate(float(self.numbers[out.EVIDENCE]))
        self.mask_levels = np.full((CELLS, CELLS), NO_MASK)  # Of the last mask in each cell.
        self._maps: np.ndarray | None = None
        self._followed: Sighting | None = None
        self._unfollowed = 0.0

    def follow(self, look: Callable[[], np.ndarray], step: float, time: float) -> None:
        """Move on to the next frame. The arguments are those of `Watcher.watch`."""
        is_idle = self._unfollowed > 0 and self._watcher.latest.numbers[out.EVIDENCE] < _SURELY_CLEAR
        self._watcher.watch(look, step, time, is_idle)
        numbers = self._watcher.latest.numbers
        self.gate.follow(float(numbers[out.EVIDENCE]), step)
        self.numbers += (numbers - self.numbers) * _share(step * _STILL_PACE)
        self._unfollowed += step

    def maps(self) -> np.ndarray:
        """Return the maps, which nothing changes later. They cost nothing for as long as nobody asks."""
        seen, step, self._unfollowed = self._watcher.latest, self._unfollowed, 0.0
        maps, moved = seen.maps()
        if seen is not self._followed:
            self._followed = seen
            np.copyto(self.mask_levels, seen.masks, where=seen.masks != NO_MASK)
        kept = maps if self._maps is None else self._maps
        self._maps = approach(kept, maps, moved, _share(step * _STILL_PACE), _share(step * _MOVING_PACE))
        return self._maps


def _share(step: float) -> f32:
    """Return how far a value moves towards the new one."""
    return f32(-math.expm1(-step))
