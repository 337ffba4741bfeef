"""Render the pictures of a job, whether it is converted in one piece or in several."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from videodehaze.engine.pipeline import Pipeline
from videodehaze.engine.processor import Processed, Processor
from videodehaze.engine.views import DEPTH16
from videodehaze.files.convert.job import HazeStats, Job, Options
from videodehaze.media.picture import Picture
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import Reader


class Renderer:
    """Renders the pictures of one job. Its processor runs on the file's clock, so that a part agrees with the whole."""

    def __init__(self, job: Job) -> None:
        self._options = job.options
        self.processor = Processor(job.options.settings, job.source, job.options.rate)

    def preroll(self, reader: Reader, *, upright: bool, check: Callable[[], None] = lambda: None) -> None:
        """Call it before the first of the reader's pictures. `upright` says whether those are turned first."""
        if start := self._options.start:
            first = reader.opening.picture if isinstance(reader, VideoReader) else None
            until = start + min(0, first.timestamp if first else 0)
            for _ in self.processor.preroll(until, upright=upright):
                check()

    def process(self, picture: Picture) -> tuple[Processed, HazeStats]:
        """Take a picture with its time in the file."""
        done = self.processor.process(picture)
        hazy = done.estimate.effect > 0
        stats = HazeStats.of_frame(
            done.estimate.haze_level, is_hazy=hazy, is_changed=hazy and done.settings.strength > 0
        )
        return done, stats

    def render(self, picture: Picture) -> tuple[Picture, HazeStats]:
        done, stats = self.process(replace(picture, timestamp=self._options.start + picture.timestamp))
        return replace(done.view(view_of(self._options)), timestamp=picture.timestamp), stats


def view_of(options: Options) -> str:
    return DEPTH16 if options.depth16 else options.settings.view


def first_result(reader: VideoReader, job: Job, *, turned: bool) -> Picture:
    """Return the first picture of the output, which decides its size and format."""
    opening = reader.opening
    assert opening.picture
    picture = opening.picture.upright() if turned else opening.picture
    return Renderer(job).render(picture)[0]


def wait_out(pipeline: Pipeline[Any, Any]) -> None:
    """Wait through any further Ctrl-C: closing the files under the threads would crash FFmpeg."""
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            pipeline.wait()
            return
