"""Digests of all that decides what a piece holds."""

import hashlib
import os
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from videodehaze import __version__
from videodehaze.engine.lut import load_lut
from videodehaze.files.convert.checks import extension_of
from videodehaze.files.convert.job import Job
from videodehaze.media.picture import Picture
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.write.codecs import LIBRARY_VERSIONS

_PACKAGE = Path(__file__).resolve().parents[3]
_CODE_AND_WEIGHTS = (".py", ".onnx")


def identity_of(job: Job, reader: VideoReader, video_digest: str, cuts: object) -> str:
    """The input and the LUT count by their content, so they may be moved or copied between two runs."""
    options = replace(job.options, extension=extension_of(job), overwrite=False, keep_mtime=False, lanes=None)
    options = replace(options, if_clear="convert", record=False)
    if lut := options.settings.lut:
        options = replace(options, settings=replace(options.settings, lut=load_lut(Path(lut)).sha256))
    first = reader.opening.picture
    assert first
    tags = first.color, first.field_order, first.frame.color_primaries, first.frame.color_trc, first.frame.colorspace
    source = video_digest, reader.traits, reader.span, tags, checksum_of(first)
    return hashlib.sha256(repr((code_digest(), LIBRARY_VERSIONS, options, source, cuts)).encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    digest = hashlib.sha256(__version__.encode())
    files = {path.relative_to(_PACKAGE).as_posix(): path for path in _PACKAGE.rglob("*")}
    for name in sorted(name for name in files if name.endswith(_CODE_AND_WEIGHTS)):
        digest.update(name.encode() + hashlib.sha256(files[name].read_bytes()).digest())
    return digest.hexdigest()


def state_of(source: Path) -> tuple[int, int]:
    """Return what changes when a file is written to. Machines that share a disk agree only on whole seconds."""
    try:
        status = os.stat(source)
    except OSError:
        return -1, -1
    return status.st_size, int(status.st_mtime)


def checksum_of(picture: Picture) -> int:
    checksum = 0
    for plane in picture.planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum
