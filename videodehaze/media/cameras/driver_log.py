"""The drivers of macOS and Windows give one code for most failures, and tell causes and modes only to FFmpeg's log."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import av.logging

_TALKATIVE = ("avfoundation", "dshow")

_changing = threading.Lock()
_listeners = 0
_before: tuple[int | None, bool] = None, True


@contextmanager
def driver_log(driver: str) -> Iterator[Callable[[], str]]:
    """Yield a function that returns what this thread has logged so far."""
    if driver not in _TALKATIVE:
        yield str
        return
    _count_listener(1)
    try:
        with av.logging.Capture() as records:
            yield lambda: "".join(message for _, _, message in records)
    finally:
        _count_listener(-1)


def _count_listener(change: int) -> None:
    """The log's level belongs to the whole process, in which several cameras may be opening at once."""
    global _listeners, _before
    with _changing:
        if not _listeners:
            _before = av.logging.get_level(), av.logging.get_skip_repeated()
        _listeners += change
        level, skips_repeats = (av.logging.INFO, False) if _listeners else _before
        av.logging.set_level(level)
        av.logging.set_skip_repeated(skips_repeats)
