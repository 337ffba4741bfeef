"""Run conversions behind a progress bar, and tell what came of them."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from videodehaze.batch import run_jobs
from videodehaze.batch.plan import Plan, make_plan
from videodehaze.batch.task import failure
from videodehaze.cli.files import counted
from videodehaze.cli.messages import say
from videodehaze.cli.progress import FilesProgress, ProgressBar
from videodehaze.conversion import convert_one
from videodehaze.conversion.checks import check_encoding, check_job
from videodehaze.conversion.job import Job, Options, Report
from videodehaze.errors import MediaError, reason_for


def run_one(job: Job, *, cluster: str | None, as_json: bool) -> bool:
    began = time.monotonic()
    try:
        with ProgressBar(job.source.name) as bar:
            report = _remotely(job, cluster, bar) if cluster else convert_one(job, bar.show)
    except MediaError as error:
        if as_json:
            _print_json([failure(job, reason_for(error, job.source))], time.monotonic() - began)
        raise
    made = report.frames - report.resumed
    remarks = [f"{report.resumed} resumed"] * bool(report.resumed) + [f"{made / report.seconds:.1f} fps"] * (made > 1)
    speed = f" ({', '.join(remarks)})" if remarks else ""
    name = "standard output" if job.target == Path("-") else job.target
    say(f"{name}: {counted(report.frames, 'frame')} in {report.seconds:.1f} s{speed}")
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
            progress = FilesProgress([job.source for job in plan.jobs], bar)

            def advance(job: Job, frames: int, share: float | None) -> None:
                progress.advance(job.source, frames, share, is_resumed=frames > 1)

            with closing(run_jobs(plan.jobs, at_once=at_once, cluster=cluster, progress=advance)) as results:
                for report in results:
                    reports.append(report)
                    progress.finish(report.input, report.frames - report.resumed, took_time=report.status == "done")
                    for warning in report.warnings:
                        say(f"warning: {report.input}: {warning}")
    except KeyboardInterrupt:
        say("interrupted; run the same command again to resume")
        raise
    finally:
        reports.sort(key=lambda report: report.input)
        _summarise(reports, plan, time.monotonic() - began)
        if as_json:
            _print_json(reports, time.monotonic() - began, [*plan.search.ignored, *plan.search.hidden])
    return all(report.status != "failed" for report in reports)


def _remotely(job: Job, cluster: str, bar: ProgressBar) -> Report:
    check_job(job)
    (report,) = run_jobs([job], cluster=cluster, progress=lambda _, frames, share: bar.show(frames, share))
    if report.error:
        raise MediaError(f"{job.source}: {report.error}")
    for warning in report.warnings:
        say(f"warning: {warning}")
    return report


def _summarise(reports: Sequence[Report], plan: Plan, seconds: float) -> None:
    if kinds := plan.search.passed_over():
        say(f"passed over: {kinds}")
    for report in reports:
        if report.error:
            say(f"failed: {report.input}: {report.error}")
    counts = Counter(report.status for report in reports)
    others = f", {counted(len(plan.search.ignored), 'other file')} ignored" if plan.search.ignored else ""
    frames = counted(sum(report.frames for report in reports), "frame")
    if reports:
        say(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed{others}; "
            f"{frames} in {seconds:.1f} s")  # fmt: skip


def _print_json(reports: Sequence[Report], seconds: float, passed_over: Sequence[Path] = ()) -> None:
    totals = {status: sum(report.status == status for report in reports) for status in ("done", "skipped", "failed")}
    files = [asdict(report) | {"seconds": round(report.seconds, 3)} for report in reports]
    whole = {**totals, "seconds": round(seconds, 3), "files": files, "passed_over": sorted(passed_over)}
    print(json.dumps(whole, indent=2, default=str))
