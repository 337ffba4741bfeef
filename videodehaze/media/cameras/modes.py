"""The sizes and frame rates that a camera offers on macOS or Windows, and the choice among them.

Left to themselves, AVFoundation takes the last mode that is listed and DirectShow the first, however square or slow.
"""

import re
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av

from videodehaze.errors import MediaError
from videodehaze.media.cameras.driver_log import driver_log

_USUAL_RATE = 30
_USUAL_PIXELS = 1920 * 1080
# AVFoundation lists its modes only when it is asked for one that it lacks.
_QUESTIONS = {"avfoundation": {"video_size": "2x2"}, "dshow": {"list_options": "true"}}
_LISTED = {
    "avfoundation": re.compile(r"(\d+)x(\d+)@\[[\d.]+ +([\d.]+)\]fps"),
    "dshow": re.compile(r"max s=(\d+)x(\d+) fps=([\d.]+)"),
}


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
