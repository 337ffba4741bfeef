"""Run conversions behind a progress bar, and tell what came of them."""

import json
import os
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from videodehaze.batch import run_jobs
from videodehaze.batch.plan import Plan, make_plan
from videodehaze.batch.task import failure
from videodehaze.cli.messages import say
from videodehaze.cli.progress import ProgressBar
from videodehaze.conversion import convert_one
from videodehaze.conversion.checks import check_encoding, check_job
from videodehaze.conversion.job import Job, Options, Report
from videodehaze.errors import MediaError


def run_one(job: Job, *, cluster: str | None, as_json: bool) -> bool:
    began = time.monotonic()
    try:
        with ProgressBar(job.source.name) as bar:
            report = _remotely(job, cluster, bar) if cluster else convert_one(job, bar.show)
    except MediaError as error:
        if as_json:
            _print_json([failure(job, str(error).removeprefix(f"{job.source}: "))], time.monotonic() - began)
        raise
    made = report.frames - report.resumed
    remarks = [f"{report.resumed} resumed"] * bool(report.resumed) + [f"{made / report.seconds:.1f} fps"] * (made > 1)
    speed = f" ({', '.join(remarks)})" if remarks else ""
    name = "standard output" if job.target == Path("-") else job.target
    say(f"{name}: {_counted(report.frames, 'frame')} in {report.seconds:.1f} s{speed}")
    if as_json:
        _print_json([report], time.monotonic() - began)
    return True


def run_many(
    sources: Sequence[Path], folder: Path, options: Options, *, at_once: int, cluster: str | None, as_json: bool
) -> bool:
    began = time.monotonic()
    plan = make_plan(sources, folder, options)
    if not cluster:  # Workers may have other encoders.
        for extension in {job.target.suffix.lower() for job in plan.jobs}:
            check_encoding(options, extension)
    reports = list(plan.failures)
    try:
        with ProgressBar(folder.name) as bar:
            tally = _Tally(plan.jobs, bar)
            with closing(run_jobs(plan.jobs, at_once=at_once, cluster=cluster, progress=tally.advance)) as results:
                for report in results:
                    reports.append(report)
                    tally.finish(report)
                    for warning in report.warnings:
                        say(f"warning: {report.input}: {warning}")
    except KeyboardInterrupt:
        say("interrupted; run the same command again to resume")
        raise
    finally:
        reports.sort(key=lambda report: report.input)
        _summarise(reports, plan, time.monotonic() - began)
        if as_json:
            _print_json(reports, time.monotonic() - began, [*plan.ignored, *plan.hidden])
    return all(report.status != "failed" for report in reports)


class _Tally:
    """Overall progress, with each file weighed by its size."""

    def __init__(self, jobs: Sequence[Job], bar: ProgressBar) -> None:
        self._sizes = {job.source: _size(job.source) for job in jobs}
        self._total: float = sum(self._sizes.values())
        self._bar = bar
        self._running: dict[Path, tuple[int, float]] = {}
        self._resumed: dict[Path, tuple[int, float]] = {}
        self._files = self._frames = 0
        self._bytes = 0.0
        self._lock = threading.Lock()

    def advance(self, job: Job, frames: int, share: float | None) -> None:
        with self._lock:
            size = (share or 0) * self._sizes[job.source]
            if frames > 1 and job.source not in self._running:  # What was resumed took no time either.
                self._resumed[job.source] = frames, size
                self._total -= size
            frames_before, size_before = self._resumed.get(job.source, (0, 0))
            self._running[job.source] = max(0, frames - frames_before), max(0, size - size_before)
            self._show()

    def finish(self, report: Report) -> None:
        with self._lock:
            self._running.pop(report.input, None)
            self._files += 1
            self._frames += report.frames - report.resumed
            size = self._sizes[report.input] - self._resumed.pop(report.input, (0, 0))[1]
            if report.status == "done":
                self._bytes += size
            else:  # It took no time, and would spoil the estimate of the time left.
                self._total -= size
            self._show()

    def _show(self) -> None:
        frames = self._frames + sum(frames for frames, _ in self._running.values())
        share = (self._bytes + sum(size for _, size in self._running.values())) / max(1, self._total)
        self._bar.show(frames, share, f"{self._files}/{len(self._sizes)} files")


def _remotely(job: Job, cluster: str, bar: ProgressBar) -> Report:
    check_job(job)
    (report,) = run_jobs([job], cluster=cluster, progress=lambda _, frames, share: bar.show(frames, share))
    if report.error:
        raise MediaError(f"{job.source}: {report.error}")
    for warning in report.warnings:
        say(f"warning: {warning}")
    return report


def _summarise(reports: Sequence[Report], plan: Plan, seconds: float) -> None:
    if kinds := plan.passed_over():
        say(f"passed over: {kinds}")
    for report in reports:
        if report.error:
            say(f"failed: {report.input}: {report.error}")
    counts = Counter(report.status for report in reports)
    others = f", {_counted(len(plan.ignored), 'other file')} ignored" if plan.ignored else ""
    frames = _counted(sum(report.frames for report in reports), "frame")
    if reports:
        say(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed{others}; "
            f"{frames} in {seconds:.1f} s")  # fmt: skip


def _print_json(reports: Sequence[Report], seconds: float, passed_over: Sequence[Path] = ()) -> None:
    totals = {status: sum(report.status == status for report in reports) for status in ("done", "skipped", "failed")}
    files = [asdict(report) | {"seconds": round(report.seconds, 3)} for report in reports]
    whole = {**totals, "seconds": round(seconds, 3), "files": files, "passed_over": sorted(passed_over)}
    print(json.dumps(whole, indent=2, default=str))


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _size(path: Path) -> int:
    return os.path.getsize(path) + 1 if os.path.isfile(path) else 1
