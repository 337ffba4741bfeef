"""What converting in one piece and in several have in common."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from videodehaze.core.dehazer import Dehazer
from videodehaze.engine.pipeline import Pipeline
from videodehaze.engine.preroll import preroll
from videodehaze.engine.processor import DEPTH16, render
from videodehaze.files.convert.job import Job, Options
from videodehaze.files.convert.stats import Stats
from videodehaze.media.picture import Picture
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import Reader

Progress = Callable[[int, float | None], None]


class Renderer:
    """Renders the pictures of one job. Its dehazer runs on the file's clock, so that a part agrees with the whole."""

    def __init__(self, job: Job) -> None:
        self._job, self._options = job, job.options
        self._dehazer = Dehazer(settings=job.options.settings)

    def preroll(self, reader: Reader, *, upright: bool, check: Callable[[], None] = lambda: None) -> None:
        """Call it before the first of the reader's pictures. `upright` says whether those are turned first."""
        if start := self._options.start:
            first = reader.opening.picture if isinstance(reader, VideoReader) else None
            until = start + min(0, first.timestamp if first else 0)
            preroll(self._dehazer, self._job.source, until, upright=upright, rate=self._options.rate, check=check)

    def render(self, picture: Picture) -> tuple[Picture, Stats]:
        in_file = replace(picture, timestamp=self._options.start + picture.timestamp)
        result = render(self._dehazer, in_file, view_of(self._options))
        estimate = self._dehazer.estimate
        assert estimate
        hazy = estimate.effect > 0
        stats = Stats.of_frame(
            estimate.haze_level, is_hazy=hazy, is_changed=hazy and self._options.settings.strength > 0
        )
        return replace(result, timestamp=picture.timestamp), stats


def view_of(options: Options) -> str:
    return DEPTH16 if options.depth16 else options.settings.view


def first_result(reader: VideoReader, options: Options, *, turned: bool) -> Picture:
    """Return the first picture of the output, which decides its size and format."""
    opening = reader.opening
    assert opening.picture
    picture = opening.picture.upright() if turned else opening.picture
    return render(Dehazer(settings=options.settings), picture, view_of(options))


def wait_out(pipeline: Pipeline[Any, Any]) -> None:
    """Wait through any further Ctrl-C: closing the files under the threads would crash FFmpeg."""
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            pipeline.wait()
            return
