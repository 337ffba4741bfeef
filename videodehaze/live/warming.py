"""Load or compile the kernels that a stream will need, before its frames depend on them."""

import os
import threading
from contextlib import suppress

from videodehaze.compiling import load_cached, load_or_compile
from videodehaze.errors import DependencyError
from videodehaze.filters import matting
from videodehaze.media.picture import Picture
from videodehaze.methods import PUBLISHED
from videodehaze.rehearsal import Rehearsal
from videodehaze.settings import Settings

_WAIT = "VIDEODEHAZE_WAIT_FOR_KERNELS"


def is_available(method: str) -> bool:
    return method not in PUBLISHED or not PUBLISHED[method].needs_matting or matting.is_installed()


def check_available(method: str) -> None:
    if not is_available(method):
        raise DependencyError(matting.INSTALL_ADVICE)


def warm_up(settings: Settings, like: Picture | None = None) -> None:
    """Get ready for frames of the same kind as `like`. In a first run, this waits for the compiler."""
    check_available(settings.method)
    load_or_compile(Rehearsal.of(settings, like, is_steerable=True))


def warm_up_in_background(settings: Settings, like: Picture | None = None) -> threading.Event:
    """Return an event that is set once the kernels are ready. Until then, a stream passes its frames on untouched."""
    check_available(settings.method)
    ready = threading.Event()

    def work() -> None:
        with suppress(Exception):  # The first frame that is dehazed meets the same error, and reports it.
            warm_up(settings, like)
        ready.set()

    if os.environ.get(_WAIT) == "1" or load_cached(Rehearsal.of(settings, like, is_steerable=True)):
        work()
    else:
        threading.Thread(target=work, name="videodehaze-compile", daemon=True).start()
    return ready
