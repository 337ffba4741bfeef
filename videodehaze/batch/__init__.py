"""Convert many files, side by side on this machine or on a cluster."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path

from videodehaze.batch.task import convert_file, failure, finished
from videodehaze.conversion.job import Job, Report
from videodehaze.media.writing.whole_file import sweep

Progress = Callable[[Job, int, float | None], None]


class _Stopped(BaseException):
    """Ends a conversion from inside its progress callback."""


def run_jobs(
    jobs: Sequence[Job], *, at_once: int = 1, cluster: str | None = None, progress: Progress | None = None
) -> Generator[Report, None, None]:
    """Yield a report for each job as it ends. Closing the generator stops the work and removes unfinished files."""
    pending = []
    for job in jobs:
        if report := finished(job):
            yield report
        else:
            pending.append(job)
    if pending:
        yield from _on_cluster(pending, cluster) if cluster else _on_threads(pending, at_once, progress)
    sweep(job.target for job in jobs)


def _on_threads(jobs: list[Job], at_once: int, progress: Progress | None) -> Generator[Report, None, None]:
    """Threads are enough, because decoding, dehazing and encoding all let go of the GIL."""
    stopping = threading.Event()
    at_once = min(at_once, len(jobs))

    def work(job: Job) -> Report:
        def on_frame(frames: int, share: float | None) -> None:
            if stopping.is_set():
                raise _Stopped
            if progress:
                progress(job, frames, share)

        return convert_file(replace(job, sharers=at_once), on_frame)

    pool = ThreadPoolExecutor(at_once, "videodehaze-job")
    try:
        for future in as_completed([pool.submit(work, job) for job in jobs]):
            yield future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: list[Job], address: str) -> Generator[Report, None, None]:
    from videodehaze.cluster import map_on_cluster

    # The workers share the storage, but not the current folder.
    sent = [replace(job, source=_absolute(job.source), target=_absolute(job.target)) for job in jobs]
    for index, outcome in map_on_cluster(address, convert_file, sent):
        job = jobs[index]
        if isinstance(outcome, Report):
            yield replace(outcome, input=job.source, output=job.target)
        else:
            yield failure(job, outcome)


def _absolute(path: Path) -> Path:
    return path if path.is_absolute() else Path(os.getcwd(), path)
