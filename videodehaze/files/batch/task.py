"""The work on one file of an archive, which is the same on this machine and on a cluster."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from videodehaze.errors import reason_for
from videodehaze.files.convert.checks import record_of
from videodehaze.files.convert.job import Job, Report
from videodehaze.files.convert.origin import Part, is_from_another_source, part_in
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.media.images.recognising import is_still
from videodehaze.media.read.survey import lasts_beyond, seconds_of
from videodehaze.system.whole_file import write_error

if TYPE_CHECKING:
    from videodehaze.files.convert.job import Progress
    from videodehaze.files.convert.pieces.pool import Pool

_SLACK = 0.5  # Seconds by which formats may differ about one video's length.


def finished(job: Job) -> Report | None:
    """Return a report if an output that is there already settles the job. Only whole files get their real name."""
    if job.options.if_clear == "copy" and not os.path.isfile(job.target):
        job = job.as_copy()
    if job.options.overwrite or not os.path.isfile(job.target):
        return None
    if is_from_another_source(job):
        # Cameras use the same names again, and skipping the new recording would look like success.
        return failure(job, f"{job.target} was made from another file; use --overwrite, or another folder")
    wanted, held = Part.of(job.options), part_in(job.target)
    if held is None and (seconds := _too_short(job, wanted)):
        return failure(job, f"{job.target} holds only {seconds:.1f} s of it; delete that file, or use --overwrite")
    if held is None or held.covers(wanted):
        lacks_record = job.options.record and not os.path.isfile(record_of(job.target))
        warnings = (f"{job.target} exists without a record; use --overwrite to make both",) * lacks_record
        return Report(job.source, job.target, "skipped", warnings=warnings)
    if wanted.covers(held):  # A trial, of which nothing is lost when it is replaced.
        return None
    return failure(job, f"{job.target} holds {held}; use --overwrite, or another folder")


def convert_file(
    job: Job, progress: "Progress | None" = None, check: Callable[[], None] = lambda: None, pool: "Pool | None" = None
) -> Report:
    """Convert one file as `Conversion` does. Whatever goes wrong is in the report."""
    try:
        return finished(job) or _convert(job, progress, check, pool)
    except Uncuttable:
        raise
    except Exception as error:  # A fault that one odd file brings out must not cost the rest of the archive.
        return failure(job, reason_for(error, job.source))


def failure(job: Job, reason: str) -> Report:
    return Report(job.source, job.target, "failed", error=reason)


def _convert(job: Job, progress: "Progress | None", check: Callable[[], None], pool: "Pool | None") -> Report:
    from videodehaze.files.convert.run import Conversion

    try:
        job.target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(job.target.parent, error) from None
    if part_in(job.target):
        job = replace(job, options=replace(job.options, overwrite=True))
    return Conversion(job, progress, check=check).run(pool)


def _too_short(job: Job, wanted: Part) -> float | None:
    """Return the length of an output that ends before its input does, which is all that tells of an unmarked trial."""
    if not os.path.isfile(job.source) or is_still(job.source):
        return None
    seconds = seconds_of(job.target)
    if seconds is None or (end := wanted.start + seconds + _SLACK) >= wanted.end:
        return None
    return seconds if lasts_beyond(job.source, end, job.options.rate) else None
