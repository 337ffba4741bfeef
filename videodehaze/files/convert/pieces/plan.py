"""Decide whether a video is cut, and where. The cuts depend on nothing but the input and the options."""

import hashlib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from videodehaze import __version__
from videodehaze.engine.lut import load_lut
from videodehaze.engine.processor import preroll_seconds
from videodehaze.files.convert.checks import extension_of
from videodehaze.files.convert.job import Job
from videodehaze.files.convert.pieces.seams import checksum_of
from videodehaze.media.containers import STILLS, container_for
from videodehaze.media.read.inputs import is_pipe
from videodehaze.media.read.survey import Survey, survey
from videodehaze.media.read.timeline import Span
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import LIBRARY_VERSIONS
from videodehaze.media.write.pieces import can_join
from videodehaze.media.write.shape import choose_encoder
from videodehaze.system.whole_file import pieces_folder

_PACKAGE = Path(__file__).resolve().parents[3]
_CODE_AND_WEIGHTS = (".py", ".onnx")
_LEAST_PREROLL = 1e-4  # Seconds. A piece always reads the frame before it, by which its seam is checked.
_PREROLLS_A_PIECE = 4  # At least, or the prerolls would cost too much.
_SHORT = 1.8  # Times a piece's length.
_LEEWAY = 0.1  # Of a piece's length...
_MOST_LEEWAY = 0.01  # ...and of the video's, since a core stands idle at the end for as long as the parts differ.
_PREROLL_COST = 0.2  # Of a frame that is encoded too.
_FEWEST_FRAMES = 8  # More than an encoder reorders.


@dataclass(frozen=True)
class Cut:
    """Where a piece begins, in the reader's seconds."""

    time: float
    keyframe: float | None = None  # Where its preroll begins. None is the beginning of the video.


@dataclass(frozen=True)
class PiecePlan:
    job: Job
    cuts: tuple[Cut, ...]
    length: float
    pixels: int
    encoder: str
    # As a reader finds them that has searched the file for late tracks, which a piece is spared.
    span: Span
    info: StreamInfo
    folder: Path
    identity: str
    code: str
    source_state: tuple[int, int]

    def path(self, index: int) -> Path:
        return self.folder / f"{self.identity}-{index}.piece"

    def start(self, index: int) -> float:
        return self.cuts[index].time if index < len(self.cuts) else math.inf

    def seconds(self, index: int) -> float:
        return min(self.start(index + 1), self.length) - self.start(index)


def is_long(job: Job, seconds: float | None) -> bool:
    """Tell whether `seconds` of video may be worth cutting. A file that states no length may have any."""
    return seconds is None or seconds >= _SHORT * _piece_seconds(job)


def plan_for(job: Job, reader: VideoReader, check: Callable[[], None]) -> PiecePlan | None:
    """Return None for a video that is converted in one piece. `check` is called often, and may raise."""
    extension = extension_of(job)
    if is_pipe(job.source) or is_pipe(job.target) or extension in STILLS or not is_long(job, reader.length):
        return None
    if not can_join(container_for(extension), job.options.settings):
        return None
    state, found = state_of(job.source), survey(job.source, reader, check)
    if not found or not len(found.times) or not is_long(job, length := float(found.times[-1])):
        return None
    cuts = choose_cuts(found, _piece_seconds(job), _preroll(job))
    if len(cuts) < 2:
        return None
    identity = identity_of(job, reader, found.digest, cuts)
    pixels = reader.video.width * reader.video.height
    assert reader.opening.picture
    encoder = choose_encoder(
        reader.opening.picture, container_for(extension), job.options.settings, reader.info, False
    ).name
    folder = pieces_folder(job.target)
    return PiecePlan(
        job, cuts, length, pixels, encoder, reader.span, reader.info, folder, identity, code_digest(), state
    )


def choose_cuts(found: Survey, piece_seconds: float, preroll: float) -> tuple[Cut, ...]:
    """Cut into parts of equal work. A cut moves a little if it can then lie just `preroll` after a keyframe."""
    length = float(found.times[-1])
    count = 2 * math.ceil(length / piece_seconds / 2)  # An odd last piece would leave one of two cores idle.
    count = min(count, len(found.times))  # One wild timestamp can make a video last for years.
    first_extra = round(_PREROLL_COST * preroll, 3)  # The first piece has no preroll.
    step = (length - first_extra) / count
    leeway = min(_LEEWAY * step, _MOST_LEEWAY * length)
    cuts, frames_before = [Cut(0.0)], 0
    for number in range(1, count):
        time = first_extra + number * step
        usable = found.keyframes[: np.searchsorted(found.keyframes, time + leeway - preroll, "right")]
        keyframe = float(usable[-1]) if len(usable) else None
        if keyframe is not None:
            time = keyframe + preroll if keyframe + preroll > time - leeway else time
        frames = int(np.searchsorted(found.times, time))
        is_near_a_keyframe = time - (keyframe or 0) <= preroll + step
        if is_near_a_keyframe and min(frames - frames_before, len(found.times) - frames) >= _FEWEST_FRAMES:
            cuts.append(Cut(time, keyframe))
            frames_before = frames
    return tuple(cuts)


def _preroll(job: Job) -> float:
    return max(preroll_seconds(job.options.settings), _LEAST_PREROLL)


def _piece_seconds(job: Job) -> float:
    return max(job.options.piece_seconds, _PREROLLS_A_PIECE * _preroll(job))


def identity_of(job: Job, reader: VideoReader, video_digest: str, cuts: object) -> str:
    """The input and the LUT count by their content, so they may be moved or copied between two runs."""
    options = replace(job.options, extension=extension_of(job), overwrite=False, keep_mtime=False, workers=None)
    options = replace(options, if_clear="convert", record=False)
    if lut := options.settings.lut:
        options = replace(options, settings=replace(options.settings, lut=load_lut(Path(lut)).sha256))
    first = reader.opening.picture
    assert first
    tags = first.color, first.field_order, first.frame.color_primaries, first.frame.color_trc, first.frame.colorspace
    source = video_digest, reader.info, reader.span, tags, checksum_of(first)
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
