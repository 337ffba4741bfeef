"""Keep a long run's memory flat under glibc, which holds on to what each short-lived thread has freed."""

import ctypes
import gc
import platform
import threading
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_FULL_HD_FRAME, _MOST_FROM_THE_HEAP = 7 << 19, 32 << 20  # Bytes. The second is glibc's limit.

_reusing = threading.Event()
_largest = _FULL_HD_FRAME


def share_arenas() -> None:
    """Let all threads reuse one another's freed memory. This changes the whole process, so only commands call it."""
    if libc := _glibc():
        libc.mallopt(_M_ARENA_MAX, 1)


def reuse_frame_memory() -> None:
    """Fresh pages for each frame would cost more than dehazing it. This too changes the whole process."""
    share_arenas()
    _reusing.set()
    forget_frames()


def forget_frames() -> None:
    """The frames so far say nothing of those that follow, as between the files of a folder."""
    global _largest
    _largest = _FULL_HD_FRAME
    expect_frames(0)


def expect_frames(size: int) -> None:
    """Serve frames of so many bytes from the heap, but not an encoder's larger blocks, which would leave holes."""
    global _largest
    if _reusing.is_set() and (libc := _glibc()):
        _largest = min(max(size * 9 // 8, _largest), _MOST_FROM_THE_HEAP)  # Another stream may have larger frames.
        libc.mallopt(_M_MMAP_THRESHOLD, _largest)
        libc.mallopt(_M_TRIM_THRESHOLD, 16 * _largest)  # It no longer follows the other by itself.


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
