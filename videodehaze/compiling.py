"""Compile kernels in a child process, and load them from the cache. Run as a module, this is the child.

A thread would fight the frames for the GIL, and the compiler's memory would stay with the stream for good.
"""

import os
import pickle
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress

from videodehaze.jit import Missing
from videodehaze.jit.notes import announce_compiling
from videodehaze.media.children import end_child, start_child

_one_child = threading.Lock()


def compile_in_background(missing: Iterable[Missing]) -> None:
    # The kernels that visit every pixel come first.
    jobs = sorted(missing, key=lambda job: ".kernels." not in job.kernel.py_func.__module__)
    for job in jobs:
        job.expect()
    if jobs:
        announce_compiling()
        threading.Thread(target=_compile, args=(jobs,), name="videodehaze-compile", daemon=True).start()


def compile_and_wait(missing: Iterable[Missing]) -> None:
    if jobs := list(missing):
        announce_compiling()
        _compile(jobs)


def _compile(jobs: list[Missing]) -> None:
    """What the child fails to cache, for whatever reason, is compiled on this thread."""
    with _one_child, ExitStack() as ending:
        done = None
        with suppress(OSError):
            child = start_child(__name__)
            assert child.stdin and child.stdout
            done = ending.enter_context(child.stdout)
            ending.callback(end_child, child, 0)
            pickle.dump(jobs, child.stdin)
            child.stdin.flush()
        for job in jobs:
            if done:
                done.read(1)
            with suppress(Exception):  # The next frame that needs the kernel meets the error, and reports it.
                job.compile()


def _work() -> None:
    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    jobs = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    for job in jobs:
        job.compile()
        os.write(sys.stdout.fileno(), b".")


if __name__ == "__main__":
    _work()
