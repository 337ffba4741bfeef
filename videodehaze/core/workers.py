"""Share the rows of a frame among threads."""

import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from videodehaze.core.kernels.bands import are_done_soon, new_counters

# Below this many pixels a share, waking a thread costs more than it saves.
_SMALLEST_SHARE = 200_000
_SHORT_PAUSE = 0.0015  # Seconds.

Kernel = Callable[..., None]
_Jobs = SimpleQueue[tuple[Kernel, tuple[Any, ...]] | None]


class Workers:
    """The caller's thread and `threads - 1` helpers, which start on first use and end with this object.

    The caller never waits for a helper to begin: what they do not take, it does itself. A helper that sleeps can take a
    millisecond to wake, so it stays awake after a kernel that was followed closely by another the last time.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers: list[_Jobs] = []
        self._following = new_counters()
        self._pause_after: dict[Kernel, float] = {}
        self._last: tuple[Kernel, float] | None = None

    def share(self, kernel: Kernel, pixels: int, *arguments: Any) -> None:
        """Run a kernel whose first argument is the Bands, to its end."""
        counters, self._following = self._following, new_counters()
        count = min(self.threads, pixels // _SMALLEST_SHARE) - 1
        if count < 1:
            return kernel((counters, counters, False), *arguments)
        if self._last:
            self._pause_after[self._last[0]] = time.perf_counter() - self._last[1]
        bands = counters, self._following, self._pause_after.get(kernel, 0) < _SHORT_PAUSE
        for jobs in self._start_helpers(count):
            if jobs.empty():  # Jobs hold frames, and must not pile up for a helper that is starved or lost to a fork.
                jobs.put((kernel, (bands, *arguments)))
        kernel((counters, counters, False), *arguments)
        while not are_done_soon(counters):
            time.sleep(1e-4)
        self._last = kernel, time.perf_counter()

    def _start_helpers(self, count: int) -> list[_Jobs]:
        while len(self._helpers) < count:
            self._helpers.append(jobs := _Jobs())
            threading.Thread(target=_help, args=(jobs,), name="dehazer-helper", daemon=True).start()
            weakref.finalize(self, jobs.put, None)
        return self._helpers[:count]


def _help(jobs: _Jobs) -> None:
    while job := jobs.get():
        with suppress(Exception):  # A kernel can fail only before it takes a band, and the caller runs the same one.
            job[0](*job[1])
        del job
