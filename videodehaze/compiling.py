"""Compile kernels in a child process, and load them from the cache. Run as a module, this is the child.

A thread would fight the frames for the GIL, and the compiler's memory would stay with the stream for good.
"""

import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from videodehaze.errors import MediaError
from videodehaze.jit import UncachedError, cached_only
from videodehaze.jit.notes import announce_compiling
from videodehaze.media.children import end_child, start_child, take_input
from videodehaze.rehearsal import Rehearsal

_one_child = threading.Lock()
_loaded: set[Rehearsal] = set()


def load_cached(rehearsal: Rehearsal) -> bool:
    """Load the kernels, and return True, unless one of them would have to be compiled."""
    if rehearsal not in _loaded:
        with suppress(UncachedError), cached_only():
            rehearsal.run()
            _loaded.add(rehearsal)
    return rehearsal in _loaded


def load_or_compile(rehearsal: Rehearsal, cores: int = 1) -> None:
    """What the child fails to cache, for whatever reason, is compiled on this thread."""
    if load_cached(rehearsal):
        return
    with _one_child:
        if load_cached(rehearsal):  # Another stream has just had them compiled.
            return
        announce_compiling()
        with suppress(MediaError, OSError):
            _run_in_children([rehearsal.run, rehearsal.run_from_the_end] if cores > 1 else [rehearsal.run])
        rehearsal.run()
        _loaded.add(rehearsal)


def _run_in_children(jobs: list[Callable[[], None]]) -> None:
    """Wait for the first job. The others only help it."""
    with ExitStack() as ending:
        children = []
        for job in jobs:
            children.append(child := start_child(__name__, "compile", stdout=subprocess.DEVNULL))
            ending.callback(end_child, child, 0)
            assert child.stdin
            pickle.dump(job, child.stdin)
            child.stdin.flush()
        children[0].wait()


def _work() -> None:
    def end_with_parent() -> None:
        pipe.read(1)
        os._exit(0)

    pipe = take_input()
    job = pickle.load(pipe)
    threading.Thread(target=end_with_parent, daemon=True).start()
    job()
    os._exit(0)


if __name__ == "__main__":
    _work()
