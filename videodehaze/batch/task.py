"""The work on one file of an archive, which is the same on this machine and on a cluster."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from videodehaze.conversion.job import Job, Report
from videodehaze.errors import DehazeError
from videodehaze.media.writing.whole_file import write_error

_ORIGIN = "user.videodehaze.source"  # An extended attribute, where the file system has them.


def finished(job: Job) -> Report | None:
    """Return a report if the output is there already. Only whole files get their real name."""
    if job.options.overwrite or not os.path.isfile(job.target):
        return None
    with contextlib.suppress(OSError, AttributeError):
        # Cameras use the same names again, and skipping the new recording would look like success.
        if os.getxattr(job.target, _ORIGIN) != _fingerprint(job.source):
            return failure(job, f"{job.target} was made from another file; use --overwrite, or another folder")
    return Report(job.source, job.target, "skipped")


def convert_file(job: Job, progress: Callable[[int, float | None], None] | None = None) -> Report:
    """Convert one file. Whatever goes wrong is in the report."""
    if report := finished(job):
        return report
    from videodehaze.conversion.run import Conversion

    try:
        job.target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        return failure(job, str(write_error(job.target.parent, error)))
    try:
        report = Conversion(job, progress).run()
    except DehazeError as error:
        return failure(job, str(error).removeprefix(f"{job.source}: "))
    except Exception as error:  # A fault that one odd file brings out must not cost the rest of the archive.
        return failure(job, f"{type(error).__name__}: {error}")
    with contextlib.suppress(OSError, AttributeError):
        os.setxattr(job.target, _ORIGIN, _fingerprint(job.source))
    return report


def failure(job: Job, reason: str) -> Report:
    return Report(job.source, job.target, "failed", error=reason)


def _fingerprint(source: Path) -> bytes:
    with source.open("rb") as file:
        return f"{source.stat().st_size}-{hashlib.sha256(file.read(1 << 16)).hexdigest()[:16]}".encode()
