"""Compile each kernel once for a whole parallel run. Run as a module, this compiles those for METHOD:FORMAT pairs."""

import fcntl
import hashlib
import os
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from videodehaze.core.jit.cache import KernelCache

# What nearly every command needs, in two shares that have little in common.
USUAL = ["auto:yuv420p auto:bgr24", "dcp:bgr24 dcp:yuv420p dcp:yuv422p10le auto:yuv422p10le"]
LOCKS = "VIDEODEHAZE_TEST_LOCKS"


def take_turns():
    """Make a process wait for another that is compiling the same kernel, and then find it in the cache."""
    compile_now = Dispatcher.compile

    def compile_in_turn(self, signature):
        if not isinstance(self._cache, KernelCache):
            return compile_now(self, signature)
        name = hashlib.sha256(f"{self.py_func.__qualname__}{signature}".encode()).hexdigest()
        with Path(os.environ[LOCKS], name).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_now(self, signature)

    Dispatcher.compile = compile_in_turn


if __name__ == "__main__":
    import numpy as np

    from videodehaze.engine.precompile import warm_up
    from videodehaze.media.picture import Picture
    from videodehaze.settings import Settings

    take_turns()
    for method, pixel_format in (pair.split(":") for pair in sys.argv[1:]):
        warm_up(Settings(method=method), Picture.from_array(np.zeros((16, 16, 3), np.uint8)).converted(pixel_format))
