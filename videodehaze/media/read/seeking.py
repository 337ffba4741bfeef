"""Decode a video from the middle, with the times that a reader from its start would give."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av

from videodehaze.errors import Warn
from videodehaze.media.read.demuxer import Demuxer
from videodehaze.media.read.opening import StandardInput
from videodehaze.media.read.timeline import Timed
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import DemuxedFrame

_PAST_ROUNDING = 5e-7  # Seconds. A seek that falls one tick short lands a whole keyframe earlier.


class MomentReader(VideoReader):
    """The frame's time is below zero if it began before `start`."""

    _searches = False

    def __init__(
        self, source: Path | StandardInput, start: float, _: object, rate: Fraction | None, warn: Warn
    ) -> None:
        super().__init__(source, start, None, rate, warn)

    def __iter__(self) -> Iterator[DemuxedFrame]:
        yield self.opening

    def _first_of_the_part(self, shown: Timed[av.VideoFrame]) -> Timed[av.VideoFrame]:
        return shown


class PieceReader(VideoReader):
    """Reads pictures alone. The other tracks, and the warnings of damage, are left to whoever joins the pieces."""

    _searches = False
    _has_jumped = False

    @property
    def damaged(self) -> int:
        """The packets so far that the decoder found fault with."""
        return self._damaged

    def jump(self, time: float) -> None:
        """Let the iteration begin with the picture that is on screen at `time`, which is best that of a keyframe."""
        self.close()
        self._demuxer, self._has_jumped = Demuxer(self._source, self._reach), True
        first = self._find_first(self._origin + time - self._demuxer.start + _PAST_ROUNDING)
        self._timed = chain([first] if first else [], self._timed)

    def _pace(self, packets: list[av.Packet]) -> tuple[Fraction, bool]:
        return (self._rate, self._steady) if self._has_jumped else super()._pace(packets)

    def _rest_of_the_sound(self) -> list[av.Packet]:
        return []

    def _report_damage(self) -> None:
        pass
