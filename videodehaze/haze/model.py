"""What passes between the dehazer and a method: a scene goes in and a description of its haze comes out."""

from dataclasses import dataclass

import numpy as np

from videodehaze.haze.estimate import Estimate


@dataclass(frozen=True)
class Scene:
    """The thumbnail of one frame: C-contiguous float32 from 0 to 1, new for each frame. Grey has three equal planes."""

    bgr: np.ndarray  # (3, height, width)
    luma: np.ndarray  # (height, width)
    scale: float  # Thumbnail pixels for each pixel of the frame: 1 at full size.
    elapsed: float | None  # Seconds since the frame before; None at the start and after a cut.


@dataclass(frozen=True)
class Haze:
    """The haze model `I = J t + A (1 - t)` for one frame, ready to be inverted at full size.

    With Y the full-size luma, `t = clip(slope * Y + offset, t_min, t_max)`; the result is `exposure * J`.
    """

    slope: np.ndarray
    offset: np.ndarray
    t_min: float
    t_max: float
    airlight: np.ndarray  # BGR from 0 to 1: (3,), or (3, height, width) where it varies across the frame.
    exposure: float
    estimate: Estimate


@dataclass(frozen=True)
class Grade:
    """What `auto` does to one frame: a straight line for luma and a gain for colour at every place.

    It can say more than a Haze can: the veil, the detail and the exposure each have their own gain.
    """

    lines: np.ndarray | None  # (2, height, width): gain and offset of luma from 0 to 1. None leaves the frame alone.
    colors: np.ndarray  # (3, any, any): the gain of colour; then the haze's (B - Y) / Y and (R - Y) / Y.
    light: float  # The airlight's luma. What is brighter is a lamp or a caption, and keeps its colour.
    estimate: Estimate


def amount_for(strength: float) -> float:
    """Return the share of a method's change that is made. At 1 little haze is left, so more strength counts half."""
    return min(strength, (1 + strength) / 2)
