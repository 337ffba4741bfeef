"""Keep an encoder from taking over the machine."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def priority_kept() -> Iterator[None]:
    """Run as root, SVT-AV1 gives real-time priority to its threads and to the one that opens it. Take that back."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters, older = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            for thread in {0} | (_threads() - older):
                with suppress(OSError):  # It has ended.
                    os.sched_setscheduler(thread, policy, parameters)


def _threads() -> set[int]:
    try:
        return set(map(int, os.listdir("/proc/self/task")))
    except OSError:
        return set()
