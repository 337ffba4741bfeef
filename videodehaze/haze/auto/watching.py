"""Show the network a stream a few times a second, without making any one frame wait for all of it."""

from collections.abc import Callable, Iterator

import numpy as np

from videodehaze.haze.auto.background import follow_background, new_background
from videodehaze.haze.auto.cells import MEASURES, measure_cells, to_canvas
from videodehaze.haze.auto.features import describe
from videodehaze.haze.auto.maps import complete_maps
from videodehaze.haze.auto.masks import find_masks
from videodehaze.haze.auto.network import Reading, shipped_weights

# Times are multiples of the `smoothing` setting.
_BETWEEN_READINGS = 0.2
_BETWEEN_IDLE_READINGS = 4 * _BETWEEN_READINGS  # A multiple, so that every idle beat is also a usual one.
_OFF_BEAT = 1e-4  # Keeps frames from falling right on a beat, where rounding would decide.
_STAGES = 3


class Sighting:
    """What the network made of one thumbnail."""

    def __init__(self, background: np.ndarray, masks: np.ndarray, reading: Reading) -> None:
        self._background, self.masks, self._reading, self.numbers = background, masks, reading, reading.numbers
        self._maps: tuple[np.ndarray, np.ndarray] | None = None

    def maps(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the maps, and how much each cell has moved."""
        if self._maps is None:  # No cached_property: in Python 3.11 all streams would wait for its one lock.
            self._maps = complete_maps(self._reading.maps(), self._background, self.masks)
        return self._maps


class Watcher:
    """`latest` is of the first thumbnail at once, and later of one that is a few frames old."""

    def __init__(self, bgr: np.ndarray) -> None:
        self._background, self._waited = new_background(measure_cells(to_canvas(bgr))), 0.0
        self._stages = _read(self._background)
        self.latest = next(filter(None, self._stages))

    def watch(self, look: Callable[[], np.ndarray], step: float, time: float, is_idle: bool) -> None:
        """Move on to the next frame. `look` returns its thumbnail, and is called only if the network is to read it.

        `step` is the time since the last frame and `time` this one's timestamp, both over `smoothing`.
        """
        self._waited += step
        beat = _BETWEEN_IDLE_READINGS if is_idle else _BETWEEN_READINGS
        # The timestamps set the beat, so that runs which began at different frames come to agree.
        if (time + _OFF_BEAT) % beat < step or self._waited > 2 * beat:
            self._advance(_STAGES)
            follow_background(self._background, measure_cells(to_canvas(look())), self._waited)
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
