"""The camera drivers of macOS and Windows: the modes that they offer, and why they fail.

They give one code for most failures, and tell causes and modes only in their log.

Left to themselves, AVFoundation takes the last mode that is listed and DirectShow the first, however square or slow.
"""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import NamedTuple

import av
import av.logging

from videodehaze.errors import MediaError

_TALKATIVE = ("avfoundation", "dshow")

_changing = threading.Lock()
_listeners = 0
_before: tuple[int | None, bool] = None, True

_USUAL_RATE = 30
_USUAL_PIXELS = 1920 * 1080
# AVFoundation lists its modes only when it is asked for one that it lacks.
_QUESTIONS = {"avfoundation": {"video_size": "2x2"}, "dshow": {"list_options": "true"}}
_LISTED = {
    "avfoundation": re.compile(r"(\d+)x(\d+)@\[[\d.]+ +([\d.]+)\]fps"),
    "dshow": re.compile(r"max s=(\d+)x(\d+) fps=([\d.]+)"),
}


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


class Mode(NamedTuple):
    size: tuple[int, int]
    rate: float  # Its highest, the only one that AVFoundation accepts.


def list_modes(driver: str, name: str) -> list[Mode]:
    """Return none for a device that does not tell, such as a screen or a camera that cannot be opened."""
    with driver_log(driver) as logged:
        with suppress(av.FFmpegError):
            av.open(name, "r", driver, _QUESTIONS[driver]).close()
        listed = _LISTED[driver].findall(logged())
    return [Mode((int(width), int(height)), float(rate)) for width, height, rate in listed if float(rate)]


def choose_mode(modes: list[Mode], size: tuple[int, int] | None, fps: Fraction | None) -> Mode:
    """Prefer a wide picture, then the full rate, then the most pixels up to 1080p."""
    fitting = [mode for mode in modes if size in (None, mode.size)]
    if not fitting:
        sizes = ", ".join(f"{width}x{height}" for width, height in sorted({mode.size for mode in modes}))
        raise MediaError(f"the camera lacks this size; it offers {sizes}")
    enough = 0.99 * float(fps or _USUAL_RATE)

    def merit(mode: Mode) -> tuple[float, ...]:
        (width, height), rate = mode
        pixels = width * height
        # The usual rate is only a wish, for which a camera of 25 frames a second need not give up its size.
        speed = min(rate, enough if fps else 0.8 * enough)
        return width > height, speed, pixels if pixels <= _USUAL_PIXELS else -pixels, min(rate, enough), -rate

    return max(fitting, key=merit)
