"""What passes between the dehazer and a method: a scene goes in and a description of its haze comes out."""

from dataclasses import dataclass

import numpy as np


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


@dataclass(frozen=True)
class Clearing:
    """A thumbnail with its haze taken off, before the controls of the look are applied."""

    lumas: np.ndarray  # (2, height, width): the new luma, and the gain for detail that is finer than its pixels.
    colors: np.ndarray  # As a Grade's.
    transmission: np.ndarray  # In the shape of a map of `colors`.
    light: float


@dataclass(frozen=True)
class Grade:
    """A straight line for luma and a change of colour at every place of one frame.

    It can say more than a Haze can: the veil, the detail, the exposure and the colour each have their own gain.
    """

    lines: np.ndarray  # (2, height, width): gain and offset of luma from 0 to 1.
    # (5, any, any): the gain of colour; the haze's tint, as (B - Y) / Y and (R - Y) / Y; and what is added to those.
    colors: np.ndarray
    light: float  # The airlight's luma.
    lamp: float  # The nearer luma comes to this, the less colour may change, or a white lamp would turn blue.


def joined_at_the_edges(maps: np.ndarray) -> np.ndarray:
    """Return smooth maps with their left and right edges drawn to meet, as those of a 360-degree picture do."""
    across = np.linspace(-1, 1, maps.shape[-1], dtype=np.float32)
    return maps + (maps[..., :1] - maps[..., -1:]) * (across**5 / 2)


def amount_for(strength: float) -> float:
    """Return the share of a method's change that is made. At 1 little haze is left, so more strength counts half."""
    return min(strength, (1 + strength) / 2)
