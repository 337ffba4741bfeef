"""Run a scan behind a progress bar, and tell what it found."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from videodehaze.batch.finding import Search
from videodehaze.batch.scan import find_sources, in_order, scan_files
from videodehaze.cli.files import counted
from videodehaze.cli.messages import printable, say
from videodehaze.cli.progress import FilesProgress, ProgressBar
from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.writing.outputs import writing
from videodehaze.media.writing.whole_file import WholeFile
from videodehaze.scanning.page import write_page
from videodehaze.scanning.report import ScanReport
from videodehaze.scanning.tables import describe, verdict_on, write_csv, write_json
from videodehaze.scanning.task import ScanOptions

_Writer = Callable[[Sequence[ScanReport], TextIO], None]
_WRITERS: dict[str, _Writer] = {".csv": write_csv, ".json": write_json, ".html": write_page, ".htm": write_page}


def run_scan(
    inputs: Sequence[Path],
    targets: Sequence[Path],
    options: ScanOptions,
    *,
    at_once: int,
    cluster: str | None,
    overwrite: bool,
) -> bool:
    """Return whether every file could be read. Whatever is wrong with a target is found before the work begins."""
    began, search = time.monotonic(), Search()
    writers = {target: _writer_for(target) for target in targets}
    options = replace(options, thumbnails=write_page in writers.values())
    sources = find_sources(inputs, search)
    for target in filter(os.path.exists, targets):
        if any(map(target.samefile, filter(os.path.exists, sources))):
            raise MediaError(f"{target} is an input, which is never overwritten")
    with ExitStack() as stack:
        files = {target: stack.enter_context(WholeFile(target, overwrite=overwrite)) for target in writers}
        reports = in_order(_scan(sources, options, at_once, cluster), sources, search)
        for target, write in writers.items():
            path = files[target].path
            with writing(target), path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                write(reports, file)
    _summarise(reports, search, time.monotonic() - began)
    return not any(report.error for report in reports)


def _writer_for(target: Path) -> _Writer:
    if target.suffix.lower() not in _WRITERS:
        raise SettingsError(f"cannot write {target}: the reports of scan end in .csv, .json or .html")
    return _WRITERS[target.suffix.lower()]


def _scan(sources: Sequence[Path], options: ScanOptions, at_once: int, cluster: str | None) -> list[ScanReport]:
    reports = []
    with ProgressBar("scanning") as bar:
        progress = FilesProgress(sources, bar)
        results = scan_files(sources, options, at_once=at_once, cluster=cluster, progress=progress.advance)
        with closing(results):
            for report in results:
                reports.append(report)
                progress.finish(report.file, took_time=not report.error)
                with bar.paused():
                    _print(report)
    return reports


def _print(report: ScanReport) -> None:
    for warning in report.warnings:
        say(f"warning: {report.file}: {warning}")
    if not report.error:
        print(printable(f"{report.file}: {verdict_on(report)}"), flush=True)
    for stretch in report.stretches if report.duration else ():
        print(f"  {describe(stretch)}", flush=True)


def _summarise(reports: Sequence[ScanReport], search: Search, seconds: float) -> None:
    if kinds := search.passed_over():
        say(f"passed over: {kinds}")
    failed = [report for report in reports if report.error]
    for report in failed:
        say(f"failed: {report.file}: {report.error}")
    hazy = sum(bool(report.stretches) for report in reports)
    clear = len(reports) - hazy - len(failed)
    say(f"{counted(len(reports), 'file')} in {seconds:.1f} s: {hazy} hazy, {clear} clear, {len(failed)} failed")
