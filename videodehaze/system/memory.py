"""Keep a long run's memory flat under glibc, which holds on to what each short-lived thread has freed."""

import ctypes
import gc
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_arenas() -> None:
    """Let all threads reuse one another's freed memory. This changes the whole process, so only commands call it."""
    if libc := _glibc():
        libc.mallopt(_M_ARENA_MAX, 1)


def reuse_frame_memory() -> None:
    """Fresh pages for each frame would cost more than dehazing it. This too changes the whole process."""
    share_arenas()
    if libc := _glibc():
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)  # It no longer follows the other by itself.


def free_codecs() -> None:
    """Closed readers and filter graphs are cycles that hold threads and frames, and a steady run hardly collects."""
    gc.collect()
    return_free_memory()


def return_free_memory() -> None:
    """Give back to the system what a codec or a connection has just freed."""
    if libc := _glibc():
        libc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
