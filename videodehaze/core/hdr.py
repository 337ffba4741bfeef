"""Let the methods, which expect ordinary gamma, work on HLG and PQ.

The thumbnail is tone-mapped, and what is found there is mapped back. The frame itself stays in its own signal.
"""

from functools import cache

import numpy as np

from videodehaze.core.color import nits_of
from videodehaze.core.grade import Grade
from videodehaze.core.guided_upsample import halved

_STEPS = 4095
_WHITE_NITS = 203  # Diffuse white in ITU-R BT.2408.
_DARKEST, _BRIGHTEST = 0.04, 0.9  # Past these, a small step in gamma is a huge one in the signal.


def to_gamma(signal: np.ndarray, transfer: str) -> np.ndarray:
    """Return an HDR signal from 0 to 1 as an ordinary display would show it."""
    return _look_up(_tables(transfer)[0], signal)


def from_gamma(levels: np.ndarray, transfer: str) -> np.ndarray:
    return _look_up(_tables(transfer)[1], levels)


def to_signal(grade: Grade, luma: np.ndarray, transfer: str) -> Grade:
    """Restate what was found on a tone-mapped thumbnail, whose luma is given, for the frame's own signal."""
    gain, offset = grade.lines
    luma = luma if luma.shape == gain.shape else halved(luma[None])[0]
    cleared = np.clip(gain * luma + offset, np.minimum(luma, _DARKEST), np.maximum(luma, _BRIGHTEST))
    lines = np.stack([gain, from_gamma(cleared, transfer) - gain * from_gamma(luma, transfer)])
    # The gain of colour is the same in the signal, and tints are not.
    level = min(max(float(luma.mean()), 4 * _DARKEST), _BRIGHTEST)
    return grade._replace(lines=lines, tints=grade.tints * _elasticity(level, transfer))


def _elasticity(level: float, transfer: str) -> float:
    """Return how many percent the signal moves for one percent in gamma."""
    low, high = (_tables(transfer)[1][round(level * share * _STEPS)] for share in (0.9, 1))
    return float(np.log(high / low) / np.log(1 / 0.9))


def _look_up(table: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return table.take((levels * _STEPS + 0.5).astype(np.int32), mode="clip")


@cache
def _tables(transfer: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the tone curve and its inverse."""
    signal = np.linspace(0, 1, _STEPS + 1)
    nits = nits_of(signal, transfer)
    gamma = (nits / (nits + 0.6 * _WHITE_NITS)) ** (1 / 2.2)
    return gamma.astype(np.float32), np.interp(signal, gamma, signal).astype(np.float32)
