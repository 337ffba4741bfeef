"""Move about in a video, as a player does."""

import math
from collections.abc import Iterator
from pathlib import Path

import av

from videodehaze.errors import MediaError
from videodehaze.media.display import Display
from videodehaze.media.images.recognising import is_still
from videodehaze.media.picture import Picture
from videodehaze.media.read.demuxer import Demuxer
from videodehaze.media.read.inputs import open_input
from videodehaze.media.read.seeking import PieceReader
from videodehaze.media.reader import DemuxedFrame

_ROUNDING = 1e-4  # Seconds.


class Cursor:
    """`picture` is the frame that is on screen, as it is stored. A photo is a video of one frame.

    Errors do not repeat the file's name.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._next: DemuxedFrame | None = None
        self._index: Demuxer | None = None
        self.is_still = is_still(path)
        self._open()

    @property
    def damaged(self) -> int:
        """The packets that could not be decoded, of those read so far."""
        return self._reader.damaged if isinstance(self._reader, PieceReader) else 0

    @property
    def next_time(self) -> float:
        """When the next frame is due. Infinite after the last."""
        self._next = self._next or next(self._frames, None)
        return self._next.picture.timestamp if self._next and self._next.picture else math.inf

    def is_at(self, time: float) -> bool:
        return self.picture.timestamp <= time + _ROUNDING < self.next_time

    def advance(self, until: float = math.inf) -> bool:
        """Go to the next frame. Return False if there is none, or if it is due later than `until`."""
        if self.next_time == math.inf or self.next_time > until + _ROUNDING:
            return False
        assert self._next
        self._take(self._next)
        return True

    def approach(self, time: float) -> None:
        """Go to the keyframe from which `time` can be reached, unless the present frame lies between the two."""
        if self.is_still or self.is_at(time):
            return
        keyframe = self._keyframe_before(time, self._reader) if isinstance(self._reader, PieceReader) else 0.0
        if keyframe <= self.picture.timestamp <= time + _ROUNDING:
            return
        if keyframe > 0 and isinstance(self._reader, PieceReader):
            self._reader.jump(keyframe)
            self._frames = self._read()
            if first := next(self._frames, None):
                self._take(first)
                return
        self._reader.close()
        self._open()

    def close(self) -> None:
        self._reader.close()
        if self._index:
            self._index.close()

    def _open(self) -> None:
        self._reader = open_input(self._path, warn=_ignore, video=PieceReader)
        self.length, self.rate = self._reader.length, float(self._reader.info.rate)
        self._frames = self._read()
        self._take(next(self._frames))
        self.has_moved = False  # From the first frame.

    def _read(self) -> Iterator[DemuxedFrame]:
        try:
            yield from (demuxed for demuxed in self._reader if demuxed.picture)
        except av.FFmpegError as error:
            raise MediaError(error.strerror) from None

    def _take(self, demuxed: DemuxedFrame) -> None:
        assert demuxed.picture
        self.picture: Picture = demuxed.picture
        self._next = None
        self.has_moved = True
        profile = demuxed.extras.metadata.get("icc_profile") if demuxed.extras else None
        self.display = Display(demuxed.picture.orientation, self._reader.info.pixel_aspect, profile)

    def _keyframe_before(self, time: float, reader: PieceReader) -> float:
        self._index = self._index or Demuxer(self._path, 0)
        found = self._index.keyframe_before(reader.span.origin + time)
        return 0.0 if found is None else found - reader.span.origin


def _ignore(_: str) -> None:
    """A reader warns of what a conversion would drop, and looking drops nothing."""
