"""Refuse a job before any work is done."""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from videodehaze.errors import MediaError, SettingsError
from videodehaze.files.convert.job import MOMENT, Job, Options
from videodehaze.media.containers import STILLS, container_for
from videodehaze.media.images.recognising import is_still, still_extension
from videodehaze.media.images.sequences import Pattern
from videodehaze.media.read.inputs import PIPE, is_pipe
from videodehaze.media.write.codecs import check_encoder, check_format
from videodehaze.system.whole_file import check_target, fitted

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


def record_of(output: Path) -> Path:
    return output.with_name(fitted(output.name, ".json"))


def check_job(job: Job) -> None:
    options = job.options
    check_encoding(options, extension_of(job))
    if options.is_at and not makes_one_image(job):
        raise SettingsError("at writes one frame, so the output must be an image, such as still.png")
    if options.of_a_still and not makes_one_image(job):
        raise SettingsError(
            f"{next(iter(options.of_a_still))} makes one image; use at, and an output such as still.png"
        )
    if options.stack > 1 and is_pipe(job.source):
        raise SettingsError("stack needs a file, and cannot go with a pipe")
    is_stream = is_pipe(job.source) or is_pipe(job.target)
    if is_stream and (options.record or options.if_clear != "convert"):
        raise SettingsError(f"{'record' if options.record else 'if_clear'} needs files, and cannot go with a pipe")
    if options.if_clear == "copy" and (pattern_of(job) or input_pattern(job.source)):
        raise SettingsError("numbered images cannot be copied as one file; use skip or convert for a clear input")
    if job.target != PIPE:
        check_targets(job)
    elif sys.stdout.isatty():
        raise SettingsError("standard output is a terminal; pipe it to a player or redirect it to a file")


def check_targets(job: Job) -> None:
    pattern = pattern_of(job)
    targets = [pattern.path(number) for number in pattern.numbers()] if pattern else []
    if {_identity(path) for path in _sources(job)} & {_identity(path) for path in [job.target, *targets]} - {None}:
        raise MediaError(f"{job.target} is the input, which is never overwritten")
    for target in [job.target, *targets[:1], *[record_of(job.target)] * job.options.record]:
        check_target(target, overwrite=job.options.overwrite)


def check_encoding(options: Options, extension: str) -> None:
    settings = options.settings
    if extension not in STILLS:
        check_encoder(settings, container_for(extension).codec)
        check_format(settings, container_for(extension))
    if options.depth16 and extension not in _SIXTEEN_BITS and settings.codec != "ffv1":
        raise SettingsError(
            f"depth16 needs an output that holds 16 bits: {', '.join(_SIXTEEN_BITS)}, or the codec ffv1"
        )


def input_pattern(source: Path) -> Pattern | None:
    """A file that has the very name of a pattern is no pattern."""
    return None if os.path.exists(source) else Pattern.of(source)


def files_of(source: Path) -> list[Path]:
    pattern = input_pattern(source)
    return [pattern.path(number) for number in pattern.numbers()] if pattern else [source]


def _sources(job: Job) -> Sequence[Path | int]:
    return [sys.stdin.fileno()] if job.source == PIPE else files_of(job.source)


def _identity(file: Path | int) -> tuple[int, int] | None:
    """Return what is the same for every name of a file, links and other spellings included."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def makes_one_image(job: Job) -> bool:
    return extension_of(job) in STILLS and not pattern_of(job)


def shows_a_moment(job: Job) -> bool:
    return makes_one_image(job) and (job.options.duration or math.inf) <= MOMENT
