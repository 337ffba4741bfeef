"""Decide whether a video is cut, and where. The cuts depend on nothing but the input and the options."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from videodehaze.engine.processor import preroll_seconds
from videodehaze.files.convert.checks import extension_of
from videodehaze.files.convert.job import Job
from videodehaze.files.convert.pieces.identity import code_digest, identity_of, state_of
from videodehaze.media.containers import STILLS, container_for
from videodehaze.media.read.inputs import is_pipe
from videodehaze.media.read.survey import Survey, survey
from videodehaze.media.read.timeline import Span
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.pieces import can_join
from videodehaze.media.write.shape import choose_encoder
from videodehaze.system.whole_file import pieces_folder

_LEAST_WARMING = 1e-4  # Seconds. A piece always reads the frame before it, by which its seam is checked.
_WARMINGS_A_PIECE = 4  # At least, or warming would cost too much.
_SHORT = 1.8  # Times a piece's length.
_LEEWAY = 0.1  # Of a piece's length.
_FEWEST_FRAMES = 8  # More than an encoder reorders.


@dataclass(frozen=True)
class Cut:
    """Where a piece begins, in the reader's seconds."""

    time: float
    keyframe: float | None = None  # Where its warming begins. None is the beginning of the video.


@dataclass(frozen=True)
class Plan:
    job: Job
    cuts: tuple[Cut, ...]
    length: float
    pixels: int
    encoder: str
    # As a reader finds them that has searched the file for late tracks, which a piece is spared.
    span: Span
    traits: StreamInfo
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


def plan_for(job: Job, reader: VideoReader, check: Callable[[], None]) -> Plan | None:
    """Return None for a video that is converted in one piece. `check` is called often, and may raise."""
    extension = extension_of(job)
    if is_pipe(job.source) or is_pipe(job.target) or extension in STILLS or not is_long(job, reader.length):
        return None
    if not can_join(container_for(extension), job.options.settings):
        return None
    state, found = state_of(job.source), survey(job.source, reader, check)
    if not found or not len(found.times) or not is_long(job, length := float(found.times[-1])):
        return None
    cuts = choose_cuts(found, _piece_seconds(job), _warming(job))
    if len(cuts) < 2:
        return None
    identity = identity_of(job, reader, found.digest, cuts)
    pixels = reader.video.width * reader.video.height
    assert reader.opening.picture
    encoder = choose_encoder(
        reader.opening.picture, container_for(extension), job.options.settings, reader.traits, False
    ).name
    folder = pieces_folder(job.target)
    return Plan(job, cuts, length, pixels, encoder, reader.span, reader.traits, folder, identity, code_digest(), state)


def choose_cuts(found: Survey, piece_seconds: float, warming: float) -> tuple[Cut, ...]:
    """Cut into equal parts. A cut moves a little if it can then lie just `warming` after a keyframe."""
    length = float(found.times[-1])
    count = 2 * math.ceil(length / piece_seconds / 2)  # An odd last piece would leave one of two cores idle.
    count = min(count, len(found.times))  # One wild timestamp can make a video last for years.
    step = length / count
    cuts, frames_before = [Cut(0.0)], 0
    for number in range(1, count):
        time = number * step
        usable = found.keyframes[: np.searchsorted(found.keyframes, time + _LEEWAY * step - warming, "right")]
        keyframe = float(usable[-1]) if len(usable) else None
        if keyframe is not None:
            time = keyframe + warming if keyframe + warming > time - _LEEWAY * step else time
        frames = int(np.searchsorted(found.times, time))
        is_near_a_keyframe = time - (keyframe or 0) <= warming + step
        if is_near_a_keyframe and min(frames - frames_before, len(found.times) - frames) >= _FEWEST_FRAMES:
            cuts.append(Cut(time, keyframe))
            frames_before = frames
    return tuple(cuts)


def _warming(job: Job) -> float:
    return max(preroll_seconds(job.options.settings), _LEAST_WARMING)


def _piece_seconds(job: Job) -> float:
    return max(job.options.piece_seconds, _WARMINGS_A_PIECE * _warming(job))
