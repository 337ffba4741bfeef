"""Load or compile the kernels that a stream will need, before its frames depend on them."""

from dataclasses import replace

import numpy as np

from videodehaze.dehazer import Dehazer
from videodehaze.errors import DependencyError
from videodehaze.filters import matting
from videodehaze.media.picture import Picture
from videodehaze.methods import PUBLISHED
from videodehaze.rendering import dehaze_picture
from videodehaze.settings import Settings

_SIZE = 256, 144
_done: set[object] = set()


def is_available(method: str) -> bool:
    return method not in PUBLISHED or not PUBLISHED[method].needs_matting or matting.is_installed()


def check_available(method: str) -> None:
    if not is_available(method):
        raise DependencyError(matting.INSTALL_ADVICE)


def warm_up(settings: Settings, like: Picture | None = None) -> None:
    """Dehaze made-up frames of the same kind as `like`, or of the usual kind. Each kind is done once in a process."""
    check_available(settings.method)
    settings = replace(settings, strength=2.0, threads=1)  # So strong that `auto` acts on any picture.
    pixel_format = like.frame.format.name if like else "yuv420p"
    order = like.field_order if like else None
    kind = settings, pixel_format, like.color.transfer if like else "sdr", order
    if kind in _done:
        return
    dehazer = Dehazer(settings=settings)
    # The real picture may well be clear, and then most kernels would not run until the fog comes.
    for number, haze in enumerate((0.9, 0.9, 0.4, 0.0)):
        picture = Picture.from_array(_scene(haze), number / 5).converted(pixel_format)
        color = like.color if like else picture.color
        dehaze_picture(dehazer, replace(picture, color=color, field_order=order))
    _done.add(kind)


def _scene(haze: float) -> np.ndarray:
    """Return coloured blocks that fade into fog towards the top."""
    width, height = _SIZE
    random = np.random.default_rng(0)
    blocks = random.uniform(0, 200, (height // 4, width // 4, 3)).repeat(4, 0).repeat(4, 1)
    transmission = np.linspace(1 - haze, 1 - haze / 2, height)[:, None, None]
    foggy = blocks * transmission + 215 * (1 - transmission) + random.normal(0, 2, blocks.shape)
    return np.clip(foggy, 0, 255).astype(np.uint8)
