"""Find out which kernels a stream will need, and load those that are cached."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from videodehaze.dehazer import Dehazer
from videodehaze.haze import plain  # noqa: F401  It puts the stand-ins in place.
from videodehaze.jit import Missing, standing_in
from videodehaze.media.picture import Picture
from videodehaze.rendering import dehaze_picture
from videodehaze.settings import Settings

_SIZE = 256, 144
_done: set[object] = set()


@contextmanager
def rehearsed(settings: Settings, like: Picture | None) -> Iterator[set[Missing]]:
    """Dehaze made-up frames of the same kind as `like`, or of the usual kind, and yield the kernels that are missing.

    Each kind is done once in a process.
    """
    settings = replace(settings, strength=2.0, threads=1)  # So strong that `auto` acts on any picture.
    pixel_format = like.frame.format.name if like else "yuv420p"
    order = like.field_order if like else None
    kind = settings, pixel_format, like.color.transfer if like else "sdr", order
    if kind in _done:
        yield set()
        return
    dehazer = Dehazer(settings=settings)
    with standing_in() as missing:
        # The real picture may well be clear, and then most kernels would not run until the fog comes.
        for timestamp, haze in (0.0, 0.9), (0.1, 0.9), (0.2, 0.9), (0.3, 0.0):
            picture = Picture.from_array(_scene(haze), timestamp * settings.smoothing).converted(pixel_format)
            color = like.color if like else picture.color
            dehaze_picture(dehazer, replace(picture, color=color, field_order=order))
        yield missing.copy()
    _done.add(kind)


def _scene(haze: float) -> np.ndarray:
    """Return coloured blocks that fade into fog towards the top."""
    width, height = _SIZE
    random = np.random.default_rng(0)
    blocks = random.uniform(0, 200, (height // 4, width // 4, 3)).repeat(4, 0).repeat(4, 1)
    transmission = np.linspace(1 - haze, 1 - haze / 2, height)[:, None, None]
    foggy = blocks * transmission + 215 * (1 - transmission) + random.normal(0, 2, blocks.shape)
    return np.clip(foggy, 0, 255).astype(np.uint8)
