"""Carry what `auto` has found from frame to frame. A step is the time since the last frame, over `smoothing`."""

import math

import numpy as np

from videodehaze.haze.auto import regions as region
from videodehaze.haze.auto.blocks import MEAN, MEASURES
from videodehaze.haze.auto.smallmaps import f32, ramp, spread
from videodehaze.haze.auto.verdict import Verdict
from videodehaze.jit import inline, kernel

AFRESH = 100.0  # A step that leaves nothing of the past.

# Paces, as multiples of the one that the `smoothing` setting gives.
_REGION_PACE = 0.7
_QUICK = 5.0
_AMONG_INTRUDERS = 1 / 30

# The background holds the measures of the blocks, then each one's recent level and for how long it has had a visitor.
_LEVEL, _VISIT = MEASURES, MEASURES + 1
_INTRUSION = 0.08  # A block whose mean leaves its recent level by this much has something passing through it...
_LARGEST_INTRUDER = 0.45  # ...unless more than this share of the blocks do: then the view itself is changing.
_SMALLEST_INTRUDER = 0.008  # Fewer blocks than this sway nothing.
_STILL = 0.01
_LONGEST_VISIT = 2.5

_VEIL, _EVEN, _DENSE = map(Verdict._fields.index, ("veil", "even", "dense"))


@inline
def share_of(step: float) -> float:
    """Return how far a value moves towards the new one."""
    return 1 - math.exp(-step)


@inline
def _pace(change: float, rising: float, small: float, dipping: float) -> float:
    """Return one pace for a rise, another for a small fall, and the usual one for a large fall."""
    return rising if change > 0 else dipping if change > -small else 1.0


@kernel
def follow_background(kept: np.ndarray, blocks: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    """Keep what passes through a steady view, such as a lorry or a headlight, out of the judgement of the scene.

    Return the background, and the share of it that intruders cover while the rest of the view is still.
    """
    _, rows, columns = blocks.shape
    if step >= AFRESH or kept.shape[1:] != (rows, columns):
        kept, step = np.zeros((MEASURES + 2, rows, columns), np.float32), AFRESH
    changes, changed, still = np.empty((rows, columns), np.float32), 0, 0
    for row in range(rows):
        for column in range(columns):
            changes[row, column] = abs(blocks[MEAN, row, column] - kept[_LEVEL, row, column]) if step < AFRESH else 0
            changed += changes[row, column] > _INTRUSION
            still += changes[row, column] < _STILL
    passing = _SMALLEST_INTRUDER < changed / changes.size <= _LARGEST_INTRUDER
    # The blocks that an intruder only touches have already lost their darkest or brightest pixel.
    nearby, held = spread(changes, 1, 1), 0
    for row in range(rows):
        for column in range(columns):
            intruded = nearby[row, column] > _INTRUSION
            kept[_VISIT, row, column] = kept[_VISIT, row, column] + step if intruded else 0
            if intruded and passing and kept[_VISIT, row, column] < _LONGEST_VISIT:
                held += 1
                continue
            share = 1.0 if intruded else min(1.0, 2 * step)
            kept[_LEVEL, row, column] += share * (blocks[MEAN, row, column] - kept[_LEVEL, row, column])
            for measure in range(MEASURES):
                kept[measure, row, column] = blocks[measure, row, column]
    return kept, held / changes.size * float(ramp(still / max(changes.size - changed, 1), 0.6, 0.85))


@inline
def follow_verdict(kept: np.ndarray, now: Verdict, step: float) -> None:
    for index in range(len(now)):
        change, pace = now[index] - kept[index], 1.0
        # Anything dark that comes near makes haze look thinner, and nothing but haze makes it look thicker.
        if index in (_VEIL, _DENSE):
            pace = _pace(change, _QUICK if index == _VEIL else 2 * _QUICK, 0.04, 0.12)
        elif index == _EVEN:
            pace = _pace(change, 1.0, 0.3, 0.4)
        kept[index] = now[index] if step >= AFRESH else kept[index] + change * share_of(step * pace)


@inline
def follow_lift(kept: float, wanted: float, hidden: float, step: float) -> float:
    # Lift gives back some of the veil, so it is quicker to go than to come. It is measured with intruders in view, so
    # it all but stops while they are.
    pace = _AMONG_INTRUDERS + _pace(kept - wanted, _QUICK, 0.15, 0.25) * math.exp(-100 * hidden)
    return wanted if step >= AFRESH else kept + (wanted - kept) * share_of(step * pace)


@kernel
def follow_surroundings(kept: np.ndarray, found: np.ndarray, step: float) -> None:
    """Hold this frame's maps back, in place."""
    if step < AFRESH and kept.shape == found.shape:
        old, new, share = kept.reshape(-1), found.reshape(-1), f32(share_of(step * _REGION_PACE))
        for i in range(len(new)):
            new[i] = old[i] + share * (new[i] - old[i])


@kernel
def follow_regions(kept: np.ndarray, found: np.ndarray, step: float) -> None:
    """The same, but only where the picture is still."""
    if step >= AFRESH or kept.shape != found.shape:
        return
    old, new = kept.reshape(len(kept), -1), found.reshape(len(found), -1)
    shares, least = np.empty(new.shape[1], np.float32), f32(share_of(step * _REGION_PACE))
    for i in range(len(shares)):
        # The slope tells of an outline that has come or gone nearby.
        moved = ramp(abs(new[region.BASE_SLOPE, i] - old[region.BASE_SLOPE, i]), 0.024, 0.144)
        # A region that lagged would catch up after it has come to rest, which shows as flicker.
        shares[i] = max(least, moved, ramp(abs(new[region.LEVEL, i] - old[region.LEVEL, i]), 0.0025, 0.0125))
    for index in range(len(new)):
        for i in range(len(shares)):
            new[index, i] = old[index, i] + shares[i] * (new[index, i] - old[index, i])
