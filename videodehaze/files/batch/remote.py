"""Share files out on a cluster: a long one piece by piece among all workers, and each of the others to one."""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from videodehaze.files.batch.task import convert_file, failure
from videodehaze.files.batch.threads import Progress, on_threads
from videodehaze.files.cluster import Cluster
from videodehaze.files.convert.job import Job, Report
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.plan import is_long
from videodehaze.media.images.recognising import is_still
from videodehaze.media.read.survey import seconds_of

_FEWEST_SLOTS = 8  # That are reckoned with, since workers may still be joining.
_SPREAD_AT_ONCE = 3  # Workers go on with one file while another is read through or joined.


def on_cluster(jobs: Sequence[Job], address: str, progress: Progress[Job] | None) -> Generator[Report, None, None]:
    with Cluster(address) as cluster:
        spread = _worth_spreading(jobs, cluster.slots)
        whole = [job for job in jobs if job not in spread]
        if spread:
            with closing(on_threads(partial(_in_pieces, cluster), spread, _SPREAD_AT_ONCE, progress)) as outcomes:
                for job, report in outcomes:
                    if report:
                        yield report
                    else:
                        whole.append(job)
        for index, outcome in cluster.map(convert_file, [_for_workers(job) for job in whole]) if whole else ():
            yield _as_report(whole[index], outcome)


def _worth_spreading(jobs: Sequence[Job], slots: int) -> list[Job]:
    """This machine reads and joins a file that is spread, so only those that would keep the rest waiting are."""
    sizes = [os.path.getsize(job.source) if os.path.isfile(job.source) else 0 for job in jobs]
    least = max(1, sum(sizes) / (2 * max(slots, _FEWEST_SLOTS)))
    large = [job for job, size in zip(jobs, sizes, strict=True) if size >= least and not is_still(job.source)]
    return [job for job in large if is_long(job, seconds_of(job.source))]


def _in_pieces(
    cluster: Cluster, job: Job, progress: Callable[[int, float | None], None], check: Callable[[], None]
) -> tuple[Job, Report | None]:
    from videodehaze.files.convert.pieces.encode import make_piece  # Loads numba, which sending whole files can spare.

    try:
        report = convert_file(_for_workers(job), progress, check, partial(cluster.follow, make_piece))
    except Uncuttable:
        return job, None
    return job, _as_report(job, report)


def _for_workers(job: Job) -> Job:
    """They share the storage, but not the current folder. Each thread of theirs stands for one piece at a time."""
    copy_target = job.copy_target and job.copy_target.absolute()
    return Job(job.source.absolute(), job.target.absolute(), replace(job.options, workers=1), copy_target=copy_target)


def _as_report(job: Job, outcome: Report | str) -> Report:
    if not isinstance(outcome, Report):
        return failure(job, outcome)
    return replace(outcome, input=job.source, output=job.target.with_name(outcome.output.name))
