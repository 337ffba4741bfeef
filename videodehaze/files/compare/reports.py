"""Run a comparison and write its reports, each under a temporary name until it is whole."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from videodehaze.errors import MediaError, SettingsError
from videodehaze.files.compare.outcome import Moment, Outcome, Report
from videodehaze.files.compare.page import Page
from videodehaze.files.compare.pairs import Pairing, find_pairs
from videodehaze.files.compare.pictures import GridVideo, Sheet
from videodehaze.files.compare.runner import Excerpt, Runner
from videodehaze.files.compare.tables import CsvReport, JsonReport
from videodehaze.files.compare.variants import Sweep, make_variants
from videodehaze.media.containers import VIDEOS
from videodehaze.media.write.codecs import check_encoder
from videodehaze.media.write.outputs import writing
from videodehaze.settings import Settings
from videodehaze.system.whole_file import WholeFile

_KINDS: dict[str, type[Report]] = {".csv": CsvReport, ".json": JsonReport, ".png": Sheet, ".html": Page, ".htm": Page}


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


def _maker(target: Path, settings: Settings) -> Callable[[Path], Report]:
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
