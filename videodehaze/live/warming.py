"""Load or compile the kernels that a stream will need, before its frames depend on them."""

from videodehaze.compiling import compile_in_background
from videodehaze.errors import DependencyError
from videodehaze.filters import matting
from videodehaze.media.picture import Picture
from videodehaze.methods import PUBLISHED
from videodehaze.rehearsal import rehearsed
from videodehaze.settings import Settings


def is_available(method: str) -> bool:
    return method not in PUBLISHED or not PUBLISHED[method].needs_matting or matting.is_installed()


def check_available(method: str) -> None:
    if not is_available(method):
        raise DependencyError(matting.INSTALL_ADVICE)


def warm_up(settings: Settings, like: Picture | None = None) -> None:
    """Get ready for frames of the same kind as `like`. Kernels that are not cached are compiled in the background."""
    check_available(settings.method)
    with rehearsed(settings, like) as missing:
        compile_in_background(missing)
