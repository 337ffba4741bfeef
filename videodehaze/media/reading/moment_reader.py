"""Read the one frame of a video that is on screen at a given time."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from videodehaze.media.parcel import Parcel
from videodehaze.media.reading.pipes import StandardInput
from videodehaze.media.reading.timeline import Timed
from videodehaze.media.reading.video_reader import EXACT, VideoReader
from videodehaze.media.warn import Warn


class MomentReader(VideoReader):
    """The frame's time is below zero if it began before `start`. Before a video begins, its first frame counts."""

    _searches = False

    def __init__(
        self, source: Path | StandardInput, start: float, _: object, rate: Fraction | None, warn: Warn
    ) -> None:
        super().__init__(source, start, None, rate, warn)

    def __iter__(self) -> Iterator[Parcel]:
        yield self.opening

    def _is_too_early(self, frame: Timed[av.VideoFrame], goal: float) -> bool:
        return frame.time + frame.duration <= goal + EXACT
