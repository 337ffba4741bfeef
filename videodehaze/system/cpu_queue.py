"""Let heavy work take turns at the processor, in the order in which it was asked for.

Left to the system, the threads of many busy cameras would starve those that read and send, and the delay would grow.
In a queue, every camera gets the same number of frames, and the light work is done at once.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_LEASE = 0.25  # Seconds after which a turn no longer counts, so that a slow method cannot hold up the others.


class CpuQueue:
    def __init__(self, at_once: float = math.inf) -> None:
        self.at_once = at_once
        # Shared, because a camera that went on encoding every frame would leave the others even fewer.
        self.overloaded_until = -math.inf
        self._began: dict[int, float] = {}  # By thread.
        self._waiting: deque[tuple[int, threading.Event]] = deque()
        self._lock = threading.Lock()

    @contextmanager
    def slot(self) -> Iterator[None]:
        """A thread that has its turn may ask again."""
        if (thread := threading.get_ident()) in self._began:
            yield
            return
        with self._lock:
            if is_free := not self._waiting and len(self._began) < self.at_once:
                self._began[thread] = time.monotonic()
        if not is_free:
            self._waiting.append((thread, admitted := threading.Event()))
            self._admit()
            while not admitted.wait(_LEASE):
                self._admit()
        try:
            yield
        finally:
            with self._lock:
                del self._began[thread]
            if self._waiting:
                self._admit()

    def _admit(self) -> None:
        with self._lock:
            now = time.monotonic()
            while self._waiting and sum(now - began < _LEASE for began in self._began.values()) < self.at_once:
                thread, admitted = self._waiting.popleft()
                self._began[thread] = now
                admitted.set()


cpu_queue = CpuQueue()  # That of this process. Only a worker of `serve` limits it.
