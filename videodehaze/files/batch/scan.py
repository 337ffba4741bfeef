"""Scan many files, side by side on this machine or on a cluster."""

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from videodehaze.errors import SettingsError
from videodehaze.files.batch.plan import Search
from videodehaze.files.batch.threads import Progress, on_threads
from videodehaze.files.cluster import Cluster
from videodehaze.files.scan.report import ScanReport
from videodehaze.files.scan.task import ScanOptions, scan_file
from videodehaze.media.read.inputs import PIPE
from videodehaze.settings import Settings
from videodehaze.settings.rules import Number, checked

Name = str | os.PathLike[str]


def scan(
    inputs: Name | Iterable[Name],
    *,
    every: float | str = 1.0,
    fast: bool = False,
    rate: float | str | Fraction | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    settings: Settings | None = None,
    **changes: Any,
) -> list[ScanReport]:
    """Find the hazy stretches of videos and images. Nothing is encoded or written.

    Args:
        inputs: a file, a folder or a pattern such as "frames/%04d.png", or a list of those.
        every: the seconds between levels.
        fast: read keyframes alone, and find no cuts.
        rate: the frames a second of numbered stills or of a bare stream.
        jobs: how many files are read at once.
        cluster: the address of a Dask scheduler that is to do the work.
        settings: a `Settings` to start from. Only `region`, `exclude`, `threshold`, `smoothing` and `lut` have an
            effect, also within `shots`.
        changes: any settings by name.

    Returns:
        A report for each file, in the order of the inputs. It has `file`, `duration`, `stretches` (each with `start`,
        `end` and `peak`), `levels` (each with `seconds`, `haze_level` and `hazy`), `cuts` (in seconds) and `warnings`.
        A file that cannot be read has the reason in `error`, and does not stop the rest.

    Raises:
        SettingsError: an option or setting is wrong.
        DehazeError: the inputs hold no video or image, or the cluster cannot be reached.

    Example:
        for report in videodehaze.scan("archive"):
            for stretch in report.stretches:
                print(report.file, stretch.start, stretch.end)
    """
    options = ScanOptions.checked((settings or Settings()).updated(**changes), every=every, fast=fast, rate=rate)
    at_once = checked("jobs", jobs, Number(1, 256, whole=True))
    search = Search()
    sources = find_sources(list(map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs)), search)
    with closing(scan_files(sources, options, at_once=at_once, cluster=cluster)) as results:
        return in_order(results, sources, search)


def find_sources(inputs: Sequence[Path], search: Search) -> list[Path]:
    """Return each file once."""
    found: dict[str, Path] = {}
    for given in inputs:
        for source in search.walk(given) if os.path.isdir(given) else [given]:
            found.setdefault(os.path.abspath(source), source)
    if not found and not search.unreadable:
        raise search.found_nothing(inputs)
    return list(found.values())


def scan_files(
    sources: Sequence[Path],
    options: ScanOptions,
    *,
    at_once: int = 1,
    cluster: str | None = None,
    progress: Progress[Path] | None = None,
) -> Generator[ScanReport, None, None]:
    """Yield a report for each file as it ends. Closing the generator stops the work."""
    task = partial(scan_file, options)
    if not cluster:
        yield from on_threads(task, sources, at_once, progress)
        return
    if PIPE in sources:
        raise SettingsError("a cluster cannot reach a pipe; name files on shared storage")
    with Cluster(cluster) as workers:  # They share the storage, but not the current folder.
        for index, outcome in workers.map(task, [source.absolute() for source in sources]):
            file = sources[index]
            yield replace(outcome, file=file) if isinstance(outcome, ScanReport) else ScanReport(file, error=outcome)


def in_order(reports: Iterable[ScanReport], sources: Sequence[Path], search: Search) -> list[ScanReport]:
    """Return the reports in the order of the files, and then one for each folder that could not be read."""
    places = {source: place for place, source in enumerate(sources)}
    folders = [ScanReport(folder, error=reason) for folder, reason in search.unreadable.items()]
    return sorted(reports, key=lambda report: places[report.file]) + folders
