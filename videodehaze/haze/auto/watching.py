"""Show the network a stream a few times a second, without making any one frame wait for all of it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from videodehaze.haze.auto import outputs as out
from videodehaze.haze.auto.background import MOVED, follow_background, new_background
from videodehaze.haze.auto.cells import CELLS, HIGH, LOW, MEASURES, measure_cells, to_canvas
from videodehaze.haze.auto.features import describe
from videodehaze.haze.auto.masks import NO_MASK, find_masks
from videodehaze.haze.auto.network import Reading, shipped_weights
from videodehaze.haze.auto.smallmaps import spread

# After the network's maps come the range of luma that it saw around each cell, and from 0 to 1 whether it is masked.
DARKEST, BRIGHTEST, MASKED = range(out.MAPS, out.MAPS + 3)
_MARGIN = 0.03  # The thumbnail is a little sharper than what the network saw.

# Times are multiples of the `smoothing` setting.
_BETWEEN_READINGS = 0.2
_OFF_BEAT = 1e-4  # Keeps frames from falling right on a beat, where rounding would decide.
_STAGES = 3


class Sighting:
    """What the network made of one thumbnail."""

    def __init__(self, background: np.ndarray, masks: np.ndarray, reading: Reading) -> None:
        self._background, self.masks, self._reading, self.numbers = background, masks, reading, reading.numbers

    @cached_property
    def maps(self) -> np.ndarray:
        maps = np.empty((MASKED + 1, CELLS, CELLS), np.float32)
        maps[: out.MAPS], maps[MASKED] = self._reading.maps(), self.masks != NO_MASK
        maps[DARKEST] = spread(self._background[LOW], 1, -1) - _MARGIN
        maps[BRIGHTEST] = spread(self._background[HIGH], 1, 1) + _MARGIN
        maps[DARKEST:MASKED] = maps[DARKEST:MASKED].clip(out.NEARLY_BLACK, out.NEARLY_WHITE)
        return maps

    @cached_property
    def moved(self) -> np.ndarray:
        return spread(self._background[MOVED], 1, 1)


class Watcher:
    """`latest` is of the first thumbnail at once, and later of one that is a few frames old."""

    def __init__(self, bgr: np.ndarray) -> None:
        self._background, self._waited = new_background(measure_cells(to_canvas(bgr))), 0.0
        self._stages = _read(self._background)
        self.latest = next(filter(None, self._stages))

    def watch(self, bgr: np.ndarray, step: float, time: float) -> None:
        """`step` is the time since the last thumbnail and `time` this one's timestamp, both over `smoothing`."""
        self._waited += step
        # The timestamps set the beat, so that runs which began at different frames come to agree.
        if (time + _OFF_BEAT) % _BETWEEN_READINGS < step or self._waited > 2 * _BETWEEN_READINGS:
            self._advance(_STAGES)
            follow_background(self._background, measure_cells(to_canvas(bgr)), self._waited)
            self._stages, self._waited = _read(self._background), 0.0
        self._advance(max(1, round(_STAGES * min(step / _BETWEEN_READINGS, 1))))

    def _advance(self, count: int) -> None:
        for _ in range(count):
            self.latest = next(self._stages, None) or self.latest


def _read(background: np.ndarray) -> Iterator[Sighting | None]:
    """Pause after each of the _STAGES."""
    background = background.copy()
    masks = find_masks(background[:MEASURES])
    description = describe(background[:MEASURES], masks)
    yield None
    sighting = Sighting(background, masks, Reading(shipped_weights(), *description))
    yield None
    yield sighting  # Its maps are worked out when they are first needed: in this frame, unless the scene is clear.
