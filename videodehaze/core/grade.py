"""What a method makes of a thumbnail, and the same in the form that the full frame follows."""

from typing import NamedTuple

import numpy as np


class Dehazed(NamedTuple):
    """A thumbnail with its haze taken off."""

    # (3, height, width): the new luma, the gain for detail that is finer than its pixels, and the gain for colour.
    planes: np.ndarray
    tints: np.ndarray  # As a Grade's.
    gain: np.ndarray  # 1 over the transmission, in the shape of a map of `tints`.
    lamp: float | None  # As a Grade's.


class Grade(NamedTuple):
    """A straight line for luma and a change of colour at every place of one frame."""

    lines: np.ndarray  # (2, height, width): gain and offset of luma from 0 to 1.
    color_gain: np.ndarray  # (1, any, any)
    tints: np.ndarray  # (4, any, any): the haze's (B - Y) / Y and (R - Y) / Y, and what is added to those.
    # The nearer luma comes to this, the less colour may change, or a white lamp would turn blue. A published method has
    # None: its result is clipped as its paper's is, and not rolled off.
    lamp: float | None


def joined_at_the_edges(maps: np.ndarray) -> np.ndarray:
    """Return smooth maps with their left and right edges drawn to meet, as those of a 360-degree picture do."""
    across = np.linspace(-1, 1, maps.shape[-1], dtype=np.float32)
    return maps + (maps[..., :1] - maps[..., -1:]) * (across**5 / 2)
