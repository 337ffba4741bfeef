"""Remove haze, fog and smoke from images and video.

The names in `__all__` and the module `videodehaze.metrics` are public. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from videodehaze.errors import DehazeError, SettingsError
from videodehaze.settings import Settings

if TYPE_CHECKING:
    from videodehaze.batch.scan import scan
    from videodehaze.conversion import convert
    from videodehaze.dehazer import Dehazer, dehaze
    from videodehaze.haze.estimate import Estimate
    from videodehaze.live import frames

__version__ = "0.2.0"
__all__ = ["DehazeError", "Dehazer", "Estimate", "Settings", "SettingsError", "convert", "dehaze", "frames", "scan"]

# Loaded on first use, so that `--help` pays for neither numba, OpenCV nor FFmpeg.
_HOMES = {
    "Dehazer": "dehazer",
    "Estimate": "haze.estimate",
    "convert": "conversion",
    "dehaze": "dehazer",
    "frames": "live",
    "scan": "batch.scan",
}


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return import_module("videodehaze.metrics")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"videodehaze.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
