"""What converting in one piece and in several have in common."""

import contextlib
from collections.abc import Callable
from typing import Any

from videodehaze.conversion.job import Options
from videodehaze.dehazer import Dehazer
from videodehaze.media.picture import Picture
from videodehaze.media.reading.video_reader import VideoReader
from videodehaze.pipeline import Pipeline
from videodehaze.rendering import DEPTH16, render

Progress = Callable[[int, float | None], None]


def view_of(options: Options) -> str:
    return DEPTH16 if options.depth16 else options.settings.view


def first_result(reader: VideoReader, options: Options, *, turned: bool) -> Picture:
    """Return the first picture of the output, which decides its size and format."""
    opening = reader.opening
    assert opening.picture
    picture = opening.orientation.upright(opening.picture) if turned else opening.picture
    return render(Dehazer(settings=options.settings), picture, view_of(options))


def wait_out(pipeline: Pipeline[Any, Any]) -> None:
    """Wait through any further Ctrl-C: closing the files under the threads would crash FFmpeg."""
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            pipeline.wait()
            return
