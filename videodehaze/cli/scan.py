"""videodehaze scan"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, TextIO

import typer

from videodehaze.cli.files import ClusterAddress, InputRate, Inputs, Jobs, counted, loading, path_of, stop_gently_once
from videodehaze.cli.messages import printable, say
from videodehaze.cli.options import with_settings
from videodehaze.cli.progress import FilesProgress, ProgressBar
from videodehaze.errors import MediaError, SettingsError
from videodehaze.files.scan.page import write_page
from videodehaze.files.scan.report import (
    WITH_EFFECT,
    ScanReport,
    describe,
    describe_cuts,
    verdict_on,
    write_csv,
    write_json,
)
from videodehaze.files.scan.task import ScanOptions
from videodehaze.settings import Settings
from videodehaze.system.whole_file import WholeFile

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
    with loading():
        from videodehaze.files.batch.plan import Search
        from videodehaze.files.batch.scan import find_sources, in_order
        from videodehaze.media.write.outputs import writing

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
    _summarise(reports, search.passed_over(), time.monotonic() - began)
    return not any(report.error for report in reports)


def _writer_for(target: Path) -> _Writer:
    if target.suffix.lower() not in _WRITERS:
        raise SettingsError(f"cannot write {target}: the reports of scan end in .csv, .json or .html")
    return _WRITERS[target.suffix.lower()]


def _scan(sources: Sequence[Path], options: ScanOptions, at_once: int, cluster: str | None) -> list[ScanReport]:
    from videodehaze.files.batch.scan import scan_files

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
    if report.cuts:
        print(f"  {describe_cuts(report.cuts)}", flush=True)


def _summarise(reports: Sequence[ScanReport], passed_over: str, seconds: float) -> None:
    if passed_over:
        say(f"passed over: {passed_over}")
    failed = [report for report in reports if report.error]
    for report in failed:
        say(f"failed: {report.file}: {report.error}")
    hazy = sum(bool(report.stretches) for report in reports)
    clear = len(reports) - hazy - len(failed)
    say(f"{counted(len(reports), 'file')} in {seconds:.1f} s: {hazy} hazy, {clear} clear, {len(failed)} failed")


@with_settings(without=tuple(setting.name for setting in fields(Settings) if setting.name not in WITH_EFFECT))
def scan(
    inputs: Inputs,
    settings: Settings,
    output: Annotated[
        list[str] | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a report: .csv, .json or .html. May be repeated."),
    ] = None,
    every: Annotated[str, typer.Option(metavar="TIME", help="The time between the levels of a report.")] = "1",
    fast: Annotated[bool, typer.Option("--fast", help="Read keyframes alone, and find no cuts.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace reports that exist.")] = False,
    rate: InputRate = None,
    jobs: Jobs = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Find the hazy stretches and the cuts of videos, images or whole folders. Nothing is encoded.

    videodehaze scan archive/
    videodehaze scan archive/ --fast -o report.html
    videodehaze scan gate.mp4 --every 60 -o levels.csv
    """
    options = ScanOptions.checked(settings, every=every, fast=fast, rate=rate)
    sources, targets = list(map(path_of, inputs)), list(map(path_of, output or ()))
    stop_gently_once()
    if not run_scan(sources, targets, options, at_once=jobs, cluster=cluster, overwrite=overwrite):
        raise typer.Exit(1)
