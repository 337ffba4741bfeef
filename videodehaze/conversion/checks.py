"""Refuse a job before any work is done."""

import os
import sys
from pathlib import Path

from videodehaze.conversion.job import Job, Options
from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.containers import STILLS, container_for
from videodehaze.media.reading.inputs import PIPE
from videodehaze.media.stills.recognising import is_still, still_extension
from videodehaze.media.stills.sequences import Pattern
from videodehaze.media.writing.codecs import check_encoder
from videodehaze.media.writing.whole_file import check_target

_SIXTEEN_BITS = (".png", ".tif", ".tiff", ".pgm")


def extension_of(job: Job) -> str:
    """Return the extension that decides what is written."""
    if job.options.extension:
        return job.options.extension
    if job.target != PIPE:
        return job.target.suffix.lower()
    return still_extension(job.source) or ".mkv"


def pattern_of(job: Job) -> Pattern | None:
    """Return the pattern of numbered outputs. A still's output is one file, whatever percent signs its name has."""
    return None if is_still(job.source) or extension_of(job) not in STILLS else Pattern.of(job.target)


def check_job(job: Job) -> None:
    extension = extension_of(job)
    check_encoding(job.options, extension)
    if job.target == PIPE:
        if sys.stdout.isatty():
            raise SettingsError("standard output is a terminal; pipe it to a player or redirect it to a file")
        return
    pattern = pattern_of(job)
    targets = [pattern.path(number) for number in pattern.numbers()] if pattern else []
    if {_identity(path) for path in _sources(job)} & {_identity(path) for path in [job.target, *targets]} - {None}:
        raise MediaError(f"{job.target} is the input, which is never overwritten")
    for target in [job.target, *targets[:1]]:
        check_target(target, overwrite=job.options.overwrite)


def check_encoding(options: Options, extension: str) -> None:
    settings = options.settings
    if extension not in STILLS:
        check_encoder(settings, container_for(extension).codec)
    if options.depth16 and extension not in _SIXTEEN_BITS and settings.codec != "ffv1":
        raise SettingsError(
            f"depth16 needs an output that holds 16 bits: {', '.join(_SIXTEEN_BITS)}, or the codec ffv1"
        )


def _sources(job: Job) -> list[Path | int]:
    if job.source == PIPE:
        return [sys.stdin.fileno()]
    pattern = None if _identity(job.source) else Pattern.of(job.source)
    return [pattern.path(number) for number in pattern.numbers()] if pattern else [job.source]


def _identity(file: Path | int) -> tuple[int, int] | None:
    """Return what is the same for every name of a file, links and other spellings included."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def makes_one_image(job: Job) -> bool:
    return extension_of(job) in STILLS and not pattern_of(job)
