"""Remove haze, fog and smoke from images and video.

The names in `__all__` and the module `videodehaze.metrics` are public. Every other module is private.
"""

import gc
import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from videodehaze.errors import DehazeError, SettingsError
from videodehaze.settings import Settings

if TYPE_CHECKING:
    from videodehaze.core.dehazer import Dehazer, dehaze
    from videodehaze.core.estimate import Estimate
    from videodehaze.files.batch.scan import scan
    from videodehaze.files.convert import convert
    from videodehaze.live.iteration import frames

__version__ = "0.3.0"
__all__ = ["DehazeError", "Dehazer", "Estimate", "Settings", "SettingsError", "convert", "dehaze", "frames", "scan"]

# A closed decoder or filter graph is a cycle, whose threads live until it is collected. A forked child inherits the
# cycle without the threads, and would wait for them for ever if it collected it.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: gc.freeze() if "av" in sys.modules else None)

# Loaded on first use, so that `--help` pays for neither numba, OpenCV nor FFmpeg.
_HOMES = {
    "Dehazer": "core.dehazer",
    "Estimate": "core.estimate",
    "convert": "files.convert",
    "dehaze": "core.dehazer",
    "frames": "live.iteration",
    "scan": "files.batch.scan",
}


def __getattr__(name: str) -> Any:
    if name == "metrics":
        return import_module("videodehaze.metrics")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"videodehaze.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
