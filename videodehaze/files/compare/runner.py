"""Dehaze every file with every variant, score the results, and write the reports, each whole or not at all."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from videodehaze.engine.processor import Processed, Processor
from videodehaze.errors import MediaError, SettingsError
from videodehaze.files.compare.outcome import FileOutcome, Moment, Outcome, ReportWriter, Row, ScoreMeter, VariantResult
from videodehaze.files.compare.page import Page
from videodehaze.files.compare.pairs import Pair, Pairing, find_pairs
from videodehaze.files.compare.pictures import GridVideo, Sheet
from videodehaze.files.compare.tables import CsvReport, JsonReport
from videodehaze.files.compare.variants import Sweep, Variant, make_variants
from videodehaze.media.containers import VIDEOS
from videodehaze.media.images.recognising import is_still
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.media.reader import Reader
from videodehaze.media.write.codecs import check_encoder
from videodehaze.media.write.outputs import writing
from videodehaze.settings import Settings
from videodehaze.settings.methods import needs_matting
from videodehaze.system.whole_file import WholeFile

log = logging.getLogger("videodehaze")
_KINDS: dict[str, type[ReportWriter]] = {
    ".csv": CsvReport,
    ".json": JsonReport,
    ".png": Sheet,
    ".html": Page,
    ".htm": Page,
}


@dataclass(frozen=True)
class Excerpt:
    """The part of each video that is compared. All its frames are dehazed, and one in `every` is scored."""

    start: float = 0.0
    duration: float | None = None
    every: int = 10


class _UnusableError(MediaError):
    """One pair cannot be compared, though others may."""


class Runner:
    """`show` is given each moment, and `progress` the frames so far and the share that is done, if known."""

    def __init__(
        self,
        variants: Sequence[Variant],
        excerpt: Excerpt,
        show: Callable[[Moment], None],
        progress: Callable[[int, float | None], None],
    ) -> None:
        self._variants, self._excerpt = variants, excerpt
        self._show, self._progress = show, progress
        self._warm_formats: set[str] = set()
        self._frames = 0

    def run(self, pairing: Pairing, outcome: Outcome) -> None:
        """Fill in `outcome`. In a folder, a pair that cannot be used is named and the rest go on."""

        def leave_out(path: Path, reason: str) -> None:
            outcome.left_out[path] = reason
            log.warning("left out %s: %s", path, reason)

        def warn(text: str) -> None:
            outcome.warnings.append(text)
            log.warning("%s", text)

        for path, reason in pairing.left_out.items():
            leave_out(path, reason)
        for index, pair in enumerate(pairing.pairs):
            try:
                outcome.files.append(self._compare(pair, warn, index, len(pairing.pairs)))
            except _UnusableError as error:
                if not pairing.is_folder:
                    raise
                leave_out(pair.hazy, str(error).removeprefix(f"{pair.hazy}: "))
        if not outcome.files:
            raise MediaError(f"{outcome.source} holds nothing that can be compared")

    def _compare(self, pair: Pair, warn: Callable[[str], None], index: int, count: int) -> FileOutcome:
        processors = [Processor(variant.settings) for variant in self._variants]
        meters = [ScoreMeter() for _ in range(len(processors) + 1)]  # The first is the input's.
        frames = scored = 0
        still, past_middle = is_still(pair.hazy), False
        with ExitStack() as stack:
            readers = [stack.enter_context(self._open(path, warn)) for path in (pair.hazy, pair.truth) if path]
            length, info = None if still else readers[0].length, readers[0].info.upright()
            for picture, truth_picture in _in_step(pair, readers, warn):
                self._warm_up(picture)
                in_file = replace(picture, timestamp=self._excerpt.start + picture.timestamp)
                done = [_timed(each, in_file, meter) for each, meter in zip(processors, meters[1:], strict=True)]
                before, truth = done[0].before.to_bgr(), truth_picture.to_bgr() if truth_picture else None
                results = [
                    VariantResult(variant, each.after.to_bgr(), each.estimate)
                    for variant, each in zip(self._variants, done, strict=True)
                ]
                is_scored = frames % self._excerpt.every == 0
                for meter, after in zip(meters, [before, *(result.image for result in results)], strict=True):
                    if is_scored:
                        meter.score(before, after, truth)
                    if not still:
                        meter.flicker.add(before, after)

                share = min(picture.timestamp / length, 1) if length else 0
                is_sample = not frames or (share >= 0.5 and not past_middle)
                past_middle = past_middle or share >= 0.5
                aspect = picture.size[0] / picture.size[1] * float(info.pixel_aspect or 1)
                rate = None if still else info.rate
                self._show(Moment(pair, in_file.timestamp, rate, aspect, is_sample, before, truth, results))
                frames, scored, self._frames = frames + 1, scored + is_scored, self._frames + 1
                self._progress(self._frames, (index + share) / count if length or count > 1 else None)
        rows = [Row(variant, meter.total()) for variant, meter in zip([None, *self._variants], meters, strict=True)]
        return FileOutcome(pair, frames, scored, rows)

    def _open(self, path: Path, warn: Callable[[str], None]) -> Reader:
        with _using(path):
            return open_input(
                path,
                start=self._excerpt.start,
                duration=self._excerpt.duration,
                warn=lambda text: warn(f"{path}: {text}"),
            )

    def _warm_up(self, picture: Picture) -> None:
        """Load or compile the kernels for this pixel format, so that no variant's time includes that."""
        if (name := picture.frame.format.name) in self._warm_formats:
            return
        self._warm_formats.add(name)
        for variant in self._variants:
            is_slow = needs_matting(variant.settings.method)
            processor = Processor(variant.settings.updated(analysis_size=32) if is_slow else variant.settings)
            for _ in range(2):  # Some kernels run only once there is a frame before.
                processor.process(picture)


def _timed(processor: Processor, picture: Picture, meter: ScoreMeter) -> Processed:
    began = time.perf_counter()
    processed = processor.process(picture)
    meter.milliseconds.append(1000 * (time.perf_counter() - began))
    return processed


def _in_step(
    pair: Pair, readers: Sequence[Reader], warn: Callable[[str], None]
) -> Iterator[tuple[Picture, Picture | None]]:
    """Yield each picture with its truth. A still is the truth of every frame, as for a fixed camera."""
    pictures = _pictures(pair.hazy, readers[0])
    if pair.truth is None:
        yield from ((picture, None) for picture in pictures)
        return
    truths, is_fixed = _pictures(pair.truth, readers[1]), is_still(pair.truth)
    truth = None
    for count, picture in enumerate(pictures):
        truth = truth if truth and is_fixed else next(truths, None)
        if truth is None:
            warn(f"{pair.hazy} is longer than its truth {pair.truth}; the first {count} frames are compared")
            return
        if truth.size != picture.size:
            sizes = ["{}x{}".format(*one.size) for one in (picture, truth)]
            raise _UnusableError(f"{pair.hazy}: is {sizes[0]}, but its truth {pair.truth} is {sizes[1]}")
        yield picture, truth
    if next(truths, None):
        warn(f"{pair.hazy} is shorter than its truth {pair.truth}; their first frames are compared")


def _pictures(path: Path, reader: Reader) -> Iterator[Picture]:
    with _using(path):
        pictures = reader.pictures()
        if (first := next(pictures, None)) is None:
            raise MediaError("holds no picture")
        yield first
        yield from pictures


@contextmanager
def _using(path: Path) -> Iterator[None]:
    try:
        with reading(path):
            yield
    except MediaError as error:
        raise _UnusableError(str(error)) from None


def compare(
    source: Path,
    truth: Path | None,
    settings: Settings,
    *,
    spell_command: Callable[[Sequence[str]], str],
    methods: Sequence[str] = (),
    sweep: Sweep | None = None,
    excerpt: Excerpt | None = None,
    targets: Sequence[Path] = (),
    overwrite: bool = False,
    progress: Callable[[int, float | None], None] = lambda frames, share: None,
) -> Outcome:
    """Compare methods on a file or a folder. Whatever is wrong with a target is found before the work begins."""
    variants = make_variants(settings, methods, sweep)
    makers = {target: _maker(target, settings) for target in targets}
    pairing = find_pairs(source, truth)
    outcome = Outcome(source, sweep, spell_command)
    with ExitStack() as stack:
        reports = {}
        for target, make in makers.items():
            _refuse_input(target, pairing)
            file = stack.enter_context(WholeFile(target, overwrite=overwrite))
            reports[target] = stack.enter_context(closing(make(file.path)))

        def show(moment: Moment) -> None:
            for target, report in reports.items():
                with writing(target):
                    report.show(moment)

        Runner(variants, excerpt or Excerpt(), show, progress).run(pairing, outcome)
        for target, report in reports.items():
            with writing(target):
                report.finish(outcome)
    return outcome


def _maker(target: Path, settings: Settings) -> Callable[[Path], ReportWriter]:
    extension = target.suffix.lower()
    if extension in _KINDS:
        return _KINDS[extension]
    if extension not in VIDEOS:
        raise SettingsError(f"cannot write {target}: reports end in .csv, .json, .png, .html, or .mp4 or another video")
    check_encoder(settings, VIDEOS[extension].codec)
    return partial(GridVideo, kind=VIDEOS[extension], settings=settings)


def _refuse_input(target: Path, pairing: Pairing) -> None:
    inputs = (path for pair in pairing.pairs for path in (pair.hazy, pair.truth) if path and os.path.exists(path))
    if os.path.exists(target) and any(map(target.samefile, inputs)):
        raise MediaError(f"{target} is one of the inputs, which are never overwritten")
