"""What passes between the stages of a published method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from videodehaze.settings.methods import Parameters

# Published sizes are meant for pictures of about this many pixels on the long side.
PUBLISHED_SIDE = 600


@dataclass(frozen=True)
class Scene:
    """The thumbnail of one frame: C-contiguous float32 from 0 to 1, new for each frame. Grey has three equal planes."""

    bgr: np.ndarray  # (3, height, width)
    luma: np.ndarray  # (height, width)
    scale: float  # Thumbnail pixels for each pixel of the frame: 1 at full size.
    elapsed: float | None  # Seconds since the frame before; None at the start and after a cut.


@dataclass(frozen=True)
class Haze:
    """The haze model `I = J t + A (1 - t)` for one frame.

    With Y the luma, `t = clip(slope * Y + offset, t_min, t_max)`; the result is `exposure * J`.
    """

    slope: np.ndarray
    offset: np.ndarray
    t_min: float
    t_max: float
    airlight: np.ndarray  # BGR from 0 to 1: (3,), or (3, height, width) where it varies across the frame.
    exposure: float


@dataclass(frozen=True)
class Tuning:
    """A method's parameters, with their lengths in pixels of the thumbnail."""

    parameters: Parameters
    unit: float  # Thumbnail pixels for each published pixel.
    full_size: bool

    @property
    def patch_radius(self) -> float:
        # Shrinking averages the darkest pixels away. A patch that shrinks more slowly finds a minimum as low again.
        radius = self.parameters.patch // 2 * max(self.unit, self.unit**0.65)
        return radius if radius < 1 else round(radius)

    @property
    def radius(self) -> int:
        return max(1, round(self.parameters.radius * self.unit))


class Prior(NamedTuple):
    veil: np.ndarray  # Each pixel's own brightness relative to the airlight.
    transmission: np.ndarray


class Transmission(NamedTuple):
    """A transmission in the form `slope * luma + offset`, which carries a thumbnail's map to the full frame."""

    slope: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, transmission: np.ndarray) -> "Transmission":
        """Return the form that ignores luma."""
        return cls(np.zeros_like(transmission), transmission)

    def at(self, luma: np.ndarray) -> np.ndarray:
        return self.slope * luma + self.offset


class Layer(NamedTuple):
    """Haze as seen in one colour space."""

    airlight: np.ndarray  # (planes, 1, 1) or (planes, height, width), with one plane or three.
    transmission: Transmission
