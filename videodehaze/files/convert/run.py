"""Carry out one job: in pieces, or else in one go that reads, dehazes and writes, each on its own thread."""

import contextlib
import json
import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from videodehaze.engine.pipeline import Pipeline
from videodehaze.engine.precompile import Warmup, load_or_compile
from videodehaze.engine.views import PHOTOGRAPHS
from videodehaze.errors import MediaError, SettingsError, Warn
from videodehaze.files.convert.checks import (
    check_job,
    extension_of,
    input_pattern,
    makes_one_image,
    pattern_of,
    shows_a_moment,
)
from videodehaze.files.convert.job import HazeStats, Job, Progress, Report
from videodehaze.files.convert.origin import Part, note_origin
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.plan import PiecePlan, plan_for
from videodehaze.files.convert.pieces.pool import Pool, on_this_machine
from videodehaze.files.convert.pieces.run import PiecewiseRun
from videodehaze.files.convert.record import remove_old_records, write_record
from videodehaze.files.convert.render import Renderer, view_of, wait_out
from videodehaze.files.convert.skip_clear import copy_or_skip_if_clear
from videodehaze.files.convert.work_folder import holding
from videodehaze.media.containers import STILLS, container_for
from videodehaze.media.images.recognising import is_still
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import PIPE, is_pipe, open_input, reading
from videodehaze.media.read.seeking import MomentReader
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.stream_info import LightLevels, StreamInfo
from videodehaze.media.write.codecs import encoder_threads, usable_cores
from videodehaze.media.write.file_tags import Stamp
from videodehaze.media.write.outputs import FileOptions, FileOutput, VideoOutput, turned_upright
from videodehaze.system.memory import forget_frames, free_codecs, return_free_memory

log = logging.getLogger("videodehaze")

_INSTANT = 1e-3  # Seconds, in which no second frame begins.


class Conversion:
    """`progress` is called for each frame, with the count so far and the share that is done, if that is known.

    `check` is called often, also while no frame is made. Either may raise to end the run.
    """

    def __init__(
        self,
        job: Job,
        progress: Progress | None = None,
        warn: Warn | None = None,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self._job, self._progress, self._forward, self._check = _on_a_whole_image(job.timed()), progress, warn, check
        self._view, self._is_numbered = view_of(job.options), bool(pattern_of(job))
        self._is_moment = shows_a_moment(job) and not is_still(job.source)
        self._warnings: list[str] = []
        self._stats, self._resumed = HazeStats(), 0
        self._still: dict[str, Any] = {}  # What the report says of one image from a video.
        self._numbers: list[int] = []  # Of the images that are written.

    def run(self, pool: Pool | None = None) -> Report:
        """With a `pool` that makes the pieces elsewhere, raises Uncuttable rather than do the work here."""
        began = time.monotonic()
        job = self._job
        check_job(job)
        report = (
            copy_or_skip_if_clear(job, self._progress, self._check, self._warn)
            if job.options.if_clear != "convert"
            else None
        )
        try:
            report = report or self._convert(pool)
        finally:
            if (pattern := pattern_of(job)) and self._numbers:  # Each image replaces its old one at once.
                remove_old_records([job.target, *map(pattern.path, self._numbers)])
        report = replace(report, seconds=time.monotonic() - began, warnings=tuple(self._warnings))
        if report.status != "skipped" and job.options.record:
            write_record(job, report, self._numbers)
        elif report.status != "skipped":
            remove_old_records([report.output])
        return report

    def _convert(self, pool: Pool | None) -> Report:
        job = self._job
        try:
            with self._open_input() as reader:
                with reading(job.source):
                    plan = plan_for(job, reader, self._check) if isinstance(reader, VideoReader) else None
                forget_frames()
                if isinstance(reader, VideoReader):
                    free_codecs()  # Those of the videos before it, in a folder.
                else:
                    return_free_memory()  # Photos of many sizes leave holes in the heap.
                self._compile_elsewhere(reader, pool)
                if plan:
                    self._in_pieces(plan, pool or on_this_machine)
                elif pool:
                    raise Uncuttable
                else:
                    self._in_one_go()
        except Uncuttable as reason:
            if pool:
                raise
            log.info("%s: starting again in one piece, because %s", job.source, reason)
            with self._open_input():
                self._in_one_go()
        if PIPE not in (job.source, job.target):
            note_origin(job, Part.of(job.options) if isinstance(self._reader, VideoReader) else Part())
        findings = self._stats.findings() | self._still
        return Report(job.source, job.target, "done", self._stats.frames, resumed=self._resumed, **findings)

    def __iter__(self) -> Iterator[DemuxedFrame]:
        with reading(self._job.source):
            for demuxed in self._reader:
                yield demuxed if self._output.keeps_orientation else turned_upright(demuxed)

    def interrupt(self) -> None:
        self._reader.interrupt()

    def _compile_elsewhere(self, reader: Reader, pool: Pool | None) -> None:
        """Or the compiler's memory would add to the encoder's, and it would use only one core."""
        job = self._job
        is_alone = not pool and job.sharers == 1
        settings, is_photo = job.options.settings, reader.is_still
        if is_alone and isinstance(reader, VideoReader) and not makes_one_image(job):
            with reading(job.source):
                like = reader.opening.picture
        elif is_alone and is_photo and settings.method == "auto":
            like = next(iter(reader)).picture
        else:
            return
        load_or_compile(Warmup.of(settings, like, is_steerable=False, is_still=is_photo), usable_cores())

    def _in_one_go(self) -> None:
        self._renderer = Renderer(self._job)
        target = self._job.target
        is_video_file = extension_of(self._job) not in STILLS and not is_pipe(target)
        with holding(target, self._check) if is_video_file else contextlib.nullcontext():
            self._output = self._open_output(self._reader)
            try:
                if self._job.options.stack == 1:  # A stack depends on no frames but those that it names.
                    self._renderer.preroll(self._reader, upright=not self._output.keeps_orientation, check=self._check)
                if self._lays_out_a_still():
                    self._write_still()
                else:
                    self._pump()
                self._output.publish()
            finally:
                self._output.discard()

    def _lays_out_a_still(self) -> bool:
        job = self._job
        is_one_frame = shows_a_moment(job) or (makes_one_image(job) and is_still(job.source))
        return bool(job.options.of_a_still) or (self._view == "side-by-side" and is_one_frame)

    def _write_still(self) -> None:
        from videodehaze.files.convert.still import StillLayout, stacked  # Videos do not wait for OpenCV to load.

        def progress(share: float) -> None:
            self._check()
            if self._progress:
                self._progress(0, share)

        job, options = self._job, self._job.options
        with reading(job.source):
            source, *more = islice((turned_upright(demuxed) for demuxed in self._reader if demuxed.picture), 2)
        if more:
            raise SettingsError(f"{job.source} has many frames; choose one with at")
        assert source.picture
        layout = StillLayout(options, extension_of(job), self._reader, source, self._warn)
        picture = frame = replace(source.picture, timestamp=options.start + source.picture.timestamp)
        if not is_still(job.source):
            self._note_frame(source.picture)
            if options.stack > 1:
                picture, self._still["stacked"] = stacked(job, self._reader, frame, self._warn, progress)
        done, self._stats = self._renderer.process(picture)
        frames = len(self._still["stacked"]) if self._still else None
        self._output.write(layout.image(self._view, self._renderer.processor.graded(frame), done, frames))
        if self._progress:
            self._progress(1, 1.0)

    def _note_frame(self, picture: Picture) -> None:
        time = round(self._job.options.start + picture.timestamp, 6)
        self._still = {"frame_time": time, "stacked": (time,)}

    def _in_pieces(self, plan: PiecePlan, pool: Pool) -> None:
        run = PiecewiseRun(plan, pool, self._progress, self._check, self._warn)
        with holding(self._job.target, self._check):
            output = self._open_output(self._reader)
            assert isinstance(output, VideoOutput) and isinstance(self._reader, VideoReader)
            try:
                run.fill(output, self._reader)
            except BaseException:
                output.abandon()
                raise
            else:
                output.close()
                output.publish()
            finally:
                output.discard()
        self._stats, self._resumed = run.stats, run.resumed

    def _open_input(self) -> Reader:
        job, options = self._job, self._job.options
        is_moment = shows_a_moment(job)
        with reading(job.source):
            self._reader = open_input(
                job.source,
                start=options.start,
                duration=_INSTANT if is_moment else options.duration,
                rate=options.rate,
                as_still=makes_one_image(job),
                warn=self._warn,
                video=MomentReader if is_moment else VideoReader,
            )
        if options.settings.lut:  # The result is not HDR.
            self._reader.info = replace(self._reader.info, light_levels=LightLevels())
        return self._reader

    def _open_output(self, reader: Reader) -> FileOutput:
        job, options, extension = self._job, self._job.options, extension_of(self._job)
        stamp = Stamp.of(options.settings)
        stamp = replace(stamp, settings=json.dumps(json.loads(stamp.settings) | options.of_a_still))
        file_options = FileOptions(options.overwrite, self._modified() if options.keep_mtime else {}, stamp)
        if extension in STILLS:
            from videodehaze.media.write.image_writer import ImageOutput  # Videos do not wait for Pillow to load.

            return ImageOutput(job.target, pattern_of(job), extension, reader, self._view, file_options, self._warn)
        kind, threads = container_for(extension), encoder_threads(job.sharers, options.settings)
        return VideoOutput(job.target, kind, reader, options.settings, file_options, threads=threads, warn=self._warn)

    def _modified(self) -> dict[int | None, int]:
        job = self._job
        pattern = input_pattern(job.source)
        if PIPE in (job.source, job.target) or not (pattern or job.source.is_file()):
            self._warn("a pipe has no modification time to keep")
            return {}
        files = {number: pattern.path(number) for number in pattern.numbers()} if pattern else {0: job.source}
        times: dict[int | None, int] = {}
        for number, file in files.items():
            with contextlib.suppress(OSError):  # The reader names an image that cannot be read.
                times[None] = times[number] = file.stat().st_mtime_ns
        return times

    def _pump(self) -> None:
        pipeline = Pipeline(self, self._process, [self._output], depth=2)
        try:
            pipeline.start()
            pipeline.wait()
        except KeyboardInterrupt:
            pipeline.stop()
            wait_out(pipeline)
            if partial := self._output.keep_partial():
                log.info("interrupted; the frames so far are in %s", partial)
            raise
        if not self._stats.frames:
            raise MediaError(f"{'standard input' if self._job.source == PIPE else self._job.source}: holds no frame")

    def _process(self, demuxed: DemuxedFrame) -> DemuxedFrame:
        if demuxed.picture is None:
            return demuxed
        self._check()
        (picture, stats), extras = self._renderer.render(demuxed.picture), demuxed.extras
        if extras and self._view == "side-by-side" and extras.alpha is not None:
            extras = replace(extras, alpha=np.hstack([extras.alpha] * 2))
        elif extras and self._view not in PHOTOGRAPHS:
            extras = extras.of_a_map()  # A map is no photograph.
        self._stats += stats
        if self._is_moment:
            self._note_frame(picture)
        if self._is_numbered:
            self._numbers.append(self._stats.frames if demuxed.number is None else demuxed.number)
        if self._progress:
            length = self._reader.length
            self._progress(self._stats.frames, min(1.0, max(0.0, picture.timestamp / length)) if length else None)
        return replace(demuxed, picture=picture, extras=extras)

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
            if self._forward:
                self._forward(text)


def _on_a_whole_image(job: Job) -> Job:
    """Move a moment of numbered images to the start of the one that is on screen then."""
    if not (shows_a_moment(job) and input_pattern(job.source)):
        return job
    rate = job.options.rate or StreamInfo().rate
    start = float(math.floor(job.options.start * rate + 1e-6) / rate)
    return replace(job, options=replace(job.options, start=start))
