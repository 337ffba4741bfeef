"""Compile kernels in a child process, and load them from the cache. Run as a module, this is the child.

A thread would fight the frames for the GIL, and the compiler's memory would stay with the stream for good.
"""

import os
import pickle
import subprocess
import threading
from contextlib import suppress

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


def load_or_compile(rehearsal: Rehearsal) -> None:
    """What the child fails to cache, for whatever reason, is compiled on this thread."""
    if load_cached(rehearsal):
        return
    with _one_child:
        if load_cached(rehearsal):  # Another stream has just had them compiled.
            return
        announce_compiling()
        with suppress(OSError):
            _compile_in_child(rehearsal)
        rehearsal.run()
        _loaded.add(rehearsal)


def _compile_in_child(rehearsal: Rehearsal) -> None:
    child = start_child(__name__, stdout=subprocess.DEVNULL)
    assert child.stdin
    try:
        pickle.dump(rehearsal, child.stdin)
        child.stdin.flush()
        child.wait()
    finally:
        end_child(child, 0)


def _work() -> None:
    def end_with_parent() -> None:
        pipe.read(1)
        os._exit(0)

    pipe = take_input()
    rehearsal = pickle.load(pipe)
    threading.Thread(target=end_with_parent, daemon=True).start()
    rehearsal.run()
    os._exit(0)


if __name__ == "__main__":
    _work()
