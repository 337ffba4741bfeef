"""What the dehazer found in a frame."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

Maps = Callable[[], np.ndarray]
Rgb = tuple[float, float, float]


class Estimate:
    """The haze in one frame. The maps are float32, as large as `analysis_size` says, and made when first read.

    Attributes:
        haze_level: 0 for a clear scene, 1 for one that is hidden. It is the same measurement with every method.
        effect: from 0, where no haze is found and the frame is left as it is, to 1. `strength` comes on top of it.
        is_cut: whether this frame starts a shot. The first frame of a stream does.

    Example:
        dehazer.process(frame)
        if dehazer.estimate.haze_level > 0.5:
            print("fog")
    """

    def __init__(
        self,
        haze_level: float,
        airlight: Rgb | Callable[[], Rgb],
        *,
        transmission: Maps,
        coarse_transmission: Maps,
        dark_channel: Maps,
        effect: float = 1.0,
    ) -> None:
        self.haze_level = haze_level
        self._airlight = airlight
        self.effect = effect
        self.is_cut = False
        self._transmission = transmission
        self._coarse_transmission = coarse_transmission
        self._dark_channel = dark_channel

    @cached_property
    def airlight(self) -> Rgb:
        """The colour of the haze as red, green and blue from 0 to 255, like the `airlight` setting."""
        return self._airlight() if callable(self._airlight) else self._airlight

    @cached_property
    def transmission(self) -> np.ndarray:
        """The share of the scene's light that reaches the camera, from 0 to 1."""
        return self._transmission()

    @cached_property
    def coarse_transmission(self) -> np.ndarray:
        """The transmission before it was refined."""
        return self._coarse_transmission()

    @cached_property
    def dark_channel(self) -> np.ndarray:
        """The minimum over colours and over a patch, from 0 to 1."""
        return self._dark_channel()

    @cached_property
    def depth(self) -> np.ndarray:
        """Optical depth, -ln(transmission): distance times the unknown density of the haze."""
        return -np.log(np.clip(self.transmission, 1e-3, 1))


def _even(value: float) -> Maps:
    return lambda: np.full((1, 1), value, np.float32)


# Of a frame that was not looked at.
NO_HAZE = Estimate(
    0.0, (255, 255, 255), transmission=_even(1), coarse_transmission=_even(1), dark_channel=_even(0), effect=0
)
