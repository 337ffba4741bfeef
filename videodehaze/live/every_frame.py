"""Dehaze every frame of a file, as fast as the frames are asked for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from videodehaze.core.dehazer import Dehazer
from videodehaze.core.estimate import Estimate
from videodehaze.engine.preroll import preroll
from videodehaze.engine.processor import dehaze_picture, lay_out
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.settings import Settings


def every_frame(
    path: Path, settings: Settings, start: float, duration: float | None, size: tuple[int, int] | None
) -> Iterator[tuple[Picture, Estimate]]:
    """Yield the chosen view of each frame, upright and with its time in the file."""
    dehazer = Dehazer(settings=settings)
    with reading(path):
        reader = open_input(path, start=start, duration=duration)
    with reader:
        preroll(dehazer, path, start, upright=True)
        with reading(path):
            for picture in reader.pictures():
                before = replace(picture, timestamp=start + picture.timestamp)
                after = dehaze_picture(dehazer, before)
                assert dehazer.estimate
                if size:
                    before, after = (each.converted(each.frame.format.name, size) for each in (before, after))
                yield lay_out(settings.view, before, after, dehazer.estimate), dehazer.estimate
