"""Resample a row: each new value is a weighted sum of a short run of old ones.

A gather would fetch them one by one. Here each load takes four, and sixteen sums are finished together.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.core.jit import inline
from videodehaze.core.kernels.vectors import FLOATS, Vector, load, pointer, shuffled, splat, store

# Where each run starts; and the weights as (blocks of 16 runs, quads of taps, 4, 4, 4), in the order of `_quads`.
Windows = tuple[np.ndarray, np.ndarray]

_ZERO = np.float32(0)


def pack_windows(starts: np.ndarray, weights: np.ndarray) -> Windows:
    """`weights` is (runs, taps)."""
    weights = weights[:, : np.flatnonzero(weights.any(axis=0))[-1] + 1]
    more_runs, more_taps = -len(starts) % FLOATS, -weights.shape[1] % 4
    weights = np.pad(weights, ((0, more_runs), (0, more_taps)))
    blocks = weights.reshape(len(weights) // FLOATS, 4, 4, -1, 4).transpose(0, 3, 2, 1, 4)
    return np.pad(starts, (0, more_runs)).astype(np.int64), np.ascontiguousarray(blocks, np.float32)


def unpack_windows(windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Undo `pack_windows`, but for its padding."""
    starts, blocks = windows
    return starts, blocks.transpose(0, 3, 2, 1, 4).reshape(len(starts), -1)


@inline
def overrun(windows: Windows) -> int:
    """Say how many values past its end a row is read. They must be finite."""
    return 4 * windows[1].shape[1]


@inline
def resample(old: np.ndarray, windows: Windows, new: np.ndarray) -> None:
    """Write a whole number of vectors into `new`."""
    starts, weights = windows
    blocks, quads = weights.shape[:2]
    for block in range(blocks):
        a = b = c = d = splat(_ZERO)
        run = block * FLOATS
        for quad in range(quads):
            at = (block * quads + quad) * 4 * FLOATS
            a = a + _quads(old, starts, run, 4 * quad) * load(weights, at, _ZERO)
            b = b + _quads(old, starts, run + 1, 4 * quad) * load(weights, at + FLOATS, _ZERO)
            c = c + _quads(old, starts, run + 2, 4 * quad) * load(weights, at + 2 * FLOATS, _ZERO)
            d = d + _quads(old, starts, run + 3, 4 * quad) * load(weights, at + 3 * FLOATS, _ZERO)
        store(new, run, _add_pairs(_add_pairs(a, b), _add_pairs(c, d)))


@intrinsic
def _quads(typing_context: Any, row: Any, starts: Any, run: Any, tap: Any) -> Any:
    """Return four values, from `tap` on, of this run and of the 4th, 8th and 12th after it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def quad(later: int) -> Any:
            data = context.make_array(starts)(context, builder, given[1]).data
            start = builder.load(builder.gep(data, [builder.add(given[2], ir.IntType(64)(later))]))
            return builder.load(pointer(context, builder, row, given[0], builder.add(start, given[3]), 4), align=4)

        first, second = (shuffled(builder, quad(later), quad(later + 4), range(8)) for later in (0, 8))
        return shuffled(builder, first, second, range(FLOATS))

    return Vector(types.float32)(row, starts, types.intp, types.intp), generate


@intrinsic
def _add_pairs(typing_context: Any, first: Any, second: Any) -> Any:
    """In each quad, return the sums of the first vector's two pairs, and then those of the second's."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        evens = [quad + pick for quad in range(0, FLOATS, 4) for pick in (0, 2, FLOATS, FLOATS + 2)]
        return builder.fadd(*(shuffled(builder, given[0], given[1], (pick + odd for pick in evens)) for odd in (0, 1)))

    return first(first, second), generate
