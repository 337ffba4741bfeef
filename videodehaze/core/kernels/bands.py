"""Let any number of threads share the rows of one kernel. Each takes the next free band, so none waits for a slow one.

A kernel loops from `first_row` through `next_row` for as long as the row is in the image.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from videodehaze.core.jit import inline, kernel

# This job's counters; the next job's; and whether this thread, once out of work, stays awake for that job to begin.
Bands = tuple[np.ndarray, np.ndarray, bool]

_BANDS = 32
_TAKEN, _DONE = range(2)
_PATIENCE = 900  # It takes 400,000 tries, or about 2 ms, to count this far.


def new_counters() -> np.ndarray:
    return np.zeros(2, np.int64)


@inline
def first_row(bands: Bands, rows: int) -> int:
    counters, following, stay_awake = bands
    y = _count(counters, _TAKEN) * (rows // _BANDS + 1)
    if y >= rows:
        _count(counters, _DONE)
        if stay_awake:
            _reaches_soon(following, _TAKEN, 1)
    return y


@inline
def next_row(bands: Bands, rows: int, y: int) -> int:
    if y + 1 < rows and (y + 1) % (rows // _BANDS + 1):
        return y + 1
    _count(bands[0], _DONE)
    return first_row(bands, rows)


@kernel
def are_done_soon(counters: np.ndarray) -> bool:
    """Once no band is free, wait a moment for those that other threads have taken."""
    while True:
        taken = _read(counters, _TAKEN)
        if not _reaches_soon(counters, _DONE, taken):
            return False
        if _read(counters, _TAKEN) == taken:  # Or a latecomer, who found nothing, was counted for a thread at work.
            return True


@inline
def _reaches_soon(counters: np.ndarray, index: int, goal: int) -> bool:
    clock = 1.0
    while clock < _PATIENCE:
        if _read(counters, index) >= goal:
            return True
        clock = clock + 1 / clock  # Slow on any processor, which leaves a shared core to its other thread.
    return False


def _atomic(build: Any) -> Any:
    def typed(typing_context: Any, counters: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(counters)(context, builder, arguments[0]).data
            return build(builder, builder.gep(data, [arguments[1]]))

        return types.int64(counters, types.intp), generate

    return intrinsic(typed)


_read = _atomic(lambda builder, counter: builder.load_atomic(counter, "seq_cst", 8))
# Add 1, and return what it was.
_count = _atomic(lambda builder, counter: builder.atomic_rmw("add", counter, ir.IntType(64)(1), "seq_cst"))
