"""Keep a long run's memory flat under glibc, which holds on to what each short-lived thread has freed."""

import ctypes
import platform
from functools import cache

_M_ARENA_MAX = -8


def share_arenas() -> None:
    """Let all threads reuse one another's freed memory. This changes the whole process, so only commands call it."""
    if libc := _glibc():
        libc.mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Give back to the system what a codec or a connection has just freed."""
    if libc := _glibc():
        libc.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
