"""Bring a dehazer to the state that it would have after reading a file from its start."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from videodehaze.core.dehazer import Dehazer
from videodehaze.engine.processor import dehaze_picture
from videodehaze.errors import MediaError
from videodehaze.media.images.recognising import is_still
from videodehaze.media.read.inputs import is_pipe, open_input, reading
from videodehaze.media.read.seeking import PieceReader
from videodehaze.settings import Settings

_TIMES_SMOOTHING = 8  # The slowest part of a method's state has then faded to under a hundredth.


def preroll_seconds(settings: Settings) -> float:
    return _TIMES_SMOOTHING * settings.smoothing


def preroll(
    dehazer: Dehazer,
    source: Path,
    until: float,
    *,
    upright: bool,
    rate: Fraction | None = None,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Show the dehazer the frames that lead up to the time `until`, stamped with their times in the file.

    `upright` says whether the frames that follow will be turned. A pipe cannot be read twice, and gets no run-up.
    """
    start = max(0.0, until - preroll_seconds(dehazer.settings))
    if start >= until or is_pipe(source) or is_still(source):
        return
    with (
        suppress(MediaError),  # These frames are not part of the output, and there may be none.
        reading(source),
        open_input(source, start=start, duration=until - start, rate=rate, warn=_ignore, video=PieceReader) as reader,
    ):
        for demuxed in reader:
            check()
            if picture := demuxed.picture:
                picture = picture.upright() if upright else picture
                dehaze_picture(dehazer, replace(picture, timestamp=start + picture.timestamp))


def _ignore(_: str) -> None:
    pass
