"""Spare a file without haze its conversion: copy it, or leave it out."""

import os
from collections.abc import Callable

from videodehaze.errors import Warn
from videodehaze.files.convert.checks import check_targets
from videodehaze.files.convert.job import HazeStats, Job, Progress, Report
from videodehaze.files.convert.origin import Part, note_origin
from videodehaze.files.scan.levels import Scanner
from videodehaze.system.whole_file import WholeFile

_BLOCK = 4 << 20


def copy_or_skip_if_clear(job: Job, progress: Progress | None, check: Callable[[], None], warn: Warn) -> Report | None:
    """Return None as soon as haze is found, and the file is to be converted."""
    options, stats = job.options, HazeStats()
    warnings: list[str] = []  # A conversion would give them again.
    with Scanner(
        job.source,
        options.settings,
        start=options.start,
        duration=options.duration,
        rate=options.rate,
        warn=warnings.append,
    ) as scanner:
        for level, _ in scanner:
            check()
            if level.hazy:
                return None
            stats += HazeStats.of_frame(level.haze_level, is_hazy=False, is_changed=False)
            if progress:
                progress(0, scanner.share)
    for text in warnings:
        warn(text)
    if options.if_clear == "skip":
        return Report(job.source, job.target, "skipped", **stats.findings())
    _copy(job := job.as_copy(), check)
    return Report(job.source, job.target, "copied", **stats.findings())


def _copy(job: Job, check: Callable[[], None]) -> None:
    check_targets(job)
    modified = os.stat(job.source).st_mtime_ns if job.options.keep_mtime else None
    with (
        WholeFile(job.target, overwrite=job.options.overwrite, modified=modified) as file,
        job.source.open("rb") as source,
        file.path.open("wb") as target,
    ):
        while block := source.read(_BLOCK):
            check()
            target.write(block)
    note_origin(job, Part())
