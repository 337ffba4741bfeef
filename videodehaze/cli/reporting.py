"""Run conversions behind a progress bar, and tell what came of them."""

import json
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from videodehaze import __version__
from videodehaze.cli.files import counted
from videodehaze.cli.messages import say
from videodehaze.cli.progress import FilesProgress, ProgressBar
from videodehaze.errors import MediaError, reason_for
from videodehaze.files.batch import run_jobs
from videodehaze.files.batch.plan import Plan, make_plan
from videodehaze.files.batch.task import failure
from videodehaze.files.convert import convert_one
from videodehaze.files.convert.checks import check_encoding, check_job
from videodehaze.files.convert.job import Job, Options, Report

_STATUSES = ("done", "copied", "skipped", "failed")


def run_one(job: Job, *, cluster: str | None, as_json: bool) -> bool:
    began = time.monotonic()
    try:
        with ProgressBar(job.source.name) as bar:
            report = _remotely(job, cluster, bar) if cluster else convert_one(job, bar.show)
    except MediaError as error:
        if as_json:
            _print_json([failure(job, reason_for(error, job.source))], job.options, time.monotonic() - began)
        raise
    say(_closing_line(report, job.options))
    if as_json:
        _print_json([report], job.options, time.monotonic() - began)
    return True


def run_many(
    sources: Sequence[Path], folder: Path | None, options: Options, *, at_once: int, cluster: str | None, as_json: bool
) -> bool:
    began = time.monotonic()
    plan = make_plan(sources, folder, options)
    if not cluster:  # Workers may have other encoders.
        for extension in {job.target.suffix.lower() for job in plan.jobs}:
            check_encoding(options, extension)
    reports = list(plan.failures)
    try:
        with ProgressBar("converting") as bar:
            progress = FilesProgress([job.source for job in plan.jobs], bar)

            def advance(job: Job, frames: int, share: float | None) -> None:
                progress.advance(job.source, frames, share, is_resumed=frames > 1)

            with closing(run_jobs(plan.jobs, at_once=at_once, cluster=cluster, progress=advance)) as results:
                for report in results:
                    reports.append(report)
                    progress.finish(report.input, report.frames - report.resumed, took_time=report.clear is not None)
                    for warning in report.warnings:
                        say(f"warning: {report.input}: {warning}")
    except KeyboardInterrupt:
        say("interrupted; run the same command again to resume")
        raise
    finally:
        reports.sort(key=lambda report: report.input)
        _summarise(reports, plan, time.monotonic() - began)
        if as_json:
            _print_json(reports, options, time.monotonic() - began, [*plan.search.ignored, *plan.search.hidden])
    return all(report.status != "failed" for report in reports)


def _remotely(job: Job, cluster: str, bar: ProgressBar) -> Report:
    check_job(job)
    (report,) = run_jobs([job], cluster=cluster, progress=lambda _, frames, share: bar.show(frames, share))
    if report.error:
        raise MediaError(f"{job.source}: {report.error}")
    for warning in report.warnings:
        say(f"warning: {warning}")
    return report


def _closing_line(report: Report, options: Options) -> str:
    if report.status == "skipped":
        return (
            f"{report.input}: no haze found, so it was left out" if report.clear else f"{report.output} exists already"
        )
    if report.status == "copied":
        return f"{report.output}: no haze found, so the input was copied"
    made = report.frames - report.resumed
    remarks = [f"{report.resumed} resumed"] * bool(report.resumed) + [f"{made / report.seconds:.1f} fps"] * (made > 1)
    speed = f" ({', '.join(remarks)})" if remarks else ""
    if options.stack > 1:
        speed = f" ({len(report.stacked) or 1} of {options.stack} frames stacked)"
    name = "standard output" if report.output == Path("-") else report.output
    return f"{name}: {counted(report.frames, 'frame')} in {report.seconds:.1f} s{speed}{_effect_on([report])}"


def _effect_on(reports: Sequence[Report]) -> str:
    done = [report for report in reports if report.status == "done"]
    if not done:
        return ""
    if all(report.clear for report in done):
        return "; no haze found (--always dehazes every frame)"
    changed, frames = sum(report.changed_frames for report in done), sum(report.frames for report in done)
    percent = min(max(round(100 * changed / frames), changed > 0), 99 + (changed == frames))  # 0 and 100 are exact.
    return f"; {changed} dehazed ({percent:d}%)"


def _summarise(reports: Sequence[Report], plan: Plan, seconds: float) -> None:
    if kinds := plan.search.passed_over():
        say(f"passed over: {kinds}")
    for report in reports:
        if report.error:
            say(f"failed: {report.input}: {report.error}")
    if clear := sum(bool(report.clear) for report in reports):
        say(f"{counted(clear, 'file')} without haze")
    counts = Counter[str](report.status for report in reports)
    outcomes = [f"{counts[status]} {status}" for status in _STATUSES if counts[status] or status != "copied"]
    outcomes += [f"{counted(len(plan.search.ignored), 'other file')} ignored"] * bool(plan.search.ignored)
    frames = counted(sum(report.frames for report in reports), "frame")
    if reports:
        say(f"{', '.join(outcomes)}; {frames} in {seconds:.1f} s{_effect_on(reports)}")


def _print_json(reports: Sequence[Report], options: Options, seconds: float, passed_over: Sequence[Path] = ()) -> None:
    whole = {
        "version": __version__,
        **{status: sum(report.status == status for report in reports) for status in _STATUSES},
        "seconds": round(seconds, 3),
        "files": [report.as_json() for report in reports],
        "passed_over": sorted(passed_over),
        "settings": asdict(options.settings),
    }
    print(json.dumps(whole, indent=2, default=str))
