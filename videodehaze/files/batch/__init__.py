"""Work on many files, side by side on this machine or on a cluster."""

from collections.abc import Generator, Sequence
from dataclasses import replace

from videodehaze.files.batch.task import convert_file, finished
from videodehaze.files.batch.threads import Progress, on_threads
from videodehaze.files.convert.job import Job, Report
from videodehaze.files.convert.work_folder import tidy


def run_jobs(
    jobs: Sequence[Job], *, at_once: int = 1, cluster: str | None = None, progress: Progress[Job] | None = None
) -> Generator[Report, None, None]:
    """Yield a report for each job as it ends. Closing the generator stops the work and removes unfinished files."""
    pending = []
    for job in jobs:
        if report := finished(job):
            yield report
        else:
            pending.append(job)
    if pending and cluster:
        from videodehaze.files.batch.remote import on_cluster

        yield from on_cluster(pending, cluster, progress)
    elif pending:
        sharers = min(at_once, len(pending))
        yield from on_threads(convert_file, [replace(job, sharers=sharers) for job in pending], at_once, progress)
    tidy(job.target for job in jobs)
