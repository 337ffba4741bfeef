"""Read a file, and tell its haze second by second."""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from videodehaze.core.dehazer import Dehazer
from videodehaze.engine.processor import measure_picture
from videodehaze.errors import Warn
from videodehaze.files.scan.report import Level
from videodehaze.media.images.recognising import is_still
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.media.read.sampling import Pacer, SamplingReader
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_LONGEST_STEP = 0.5  # Seconds between the frames that are analysed. Haze that lasts for less may be missed.
_LONGEST_GAP = 3600  # Seconds without a frame that are filled with levels. One wild timestamp can lie years ahead.
_ROUNDING = 1e-3  # Seconds.


def measure(
    path: Path, settings: Settings | None = None, every: float = 1.0, fast: bool = False, warn: Warn = log.warning
) -> Generator[Level, None, None]:
    """Yield a level for each `every` seconds as the file is read. Closing the generator closes the file."""
    with Scanner(path, settings or Settings(), every, fast=fast, warn=warn) as scanner:
        yield from (level for level, _ in scanner)


class Scanner:
    """Opens a file. Iterating yields each level with the frame that had its highest reading.

    Whatever method the settings name, `auto` judges, since no other can tell a clear scene. `fast` reads keyframes
    alone. Times count from `start`. `on_frame` is called for each frame that is analysed, and may raise.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        every: float = 1.0,
        *,
        fast: bool = False,
        start: float = 0.0,
        duration: float | None = None,
        rate: Fraction | None = None,
        warn: Warn = log.warning,
        on_frame: Callable[["Scanner"], None] = lambda _: None,
    ) -> None:
        self._path, self._every, self._on_frame = path, every, on_frame
        self._step = every / math.ceil(every / _LONGEST_STEP)
        self._dehazer = Dehazer(smoothing=settings.smoothing, region=settings.region)
        self.duration = 0.0  # As far as the file has been read.
        video = partial(SamplingReader, step=self._step, keyframes=fast)
        warn = (lambda _: None) if is_still(path) else warn  # Those tell only what a conversion would drop.
        with reading(path):
            self.reader: Reader = open_input(path, start=start, duration=duration, rate=rate, warn=warn, video=video)

    def __iter__(self) -> Iterator[tuple[Level, DemuxedFrame]]:
        row, peak, latest = 0, None, None
        for found, demuxed in self._readings():
            if peak and latest and (own_row := self._row_of(found.seconds)) > row:
                yield from self._rows(row, own_row, peak, latest)
                peak = None
            if peak is None:
                row = self._row_of(found.seconds) if latest else 0
            latest = found, demuxed
            peak = max(peak or latest, latest, key=lambda pair: (pair[0].hazy, pair[0].haze_level))
        if peak and latest:
            yield from self._rows(row, math.ceil((self.duration - _ROUNDING) / self._every), peak, latest)

    @property
    def share(self) -> float | None:
        """How much has been read, if the file states its length."""
        return min(1.0, self.duration / self.reader.length) if self.reader.length else None

    def __enter__(self) -> "Scanner":
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()

    def _row_of(self, seconds: float) -> int:
        return math.floor((seconds + _ROUNDING) / self._every)

    def _rows(
        self, first: int, end: int, peak: tuple[Level, DemuxedFrame], latest: tuple[Level, DemuxedFrame]
    ) -> Iterator[tuple[Level, DemuxedFrame]]:
        """Yield a row with its peak. The rows after it had no frame of their own, and keep the latest reading."""
        end = min(end, first + math.ceil(_LONGEST_GAP / self._every))
        for row in range(first, max(end, first + 1)):
            level, demuxed = peak if row == first else latest
            yield replace(level, seconds=round(row * self._every, 3)), demuxed

    def _readings(self) -> Iterator[tuple[Level, DemuxedFrame]]:
        reader, pacer = self.reader, Pacer(self._step)  # Numbered images come unthinned.
        with reading(self._path):
            for demuxed in reader:
                if (picture := demuxed.picture) and pacer.is_due(picture.timestamp):
                    self.duration = picture.timestamp
                    self._on_frame(self)
                    estimate = measure_picture(self._dehazer, picture)
                    level = Level(picture.timestamp, round(estimate.haze_level, 3), estimate.effect > 0)
                    yield level, replace(demuxed, packets=())
        end = reader.end if isinstance(reader, SamplingReader) else None
        self.duration = round(max(self.duration, end or reader.length or 0), 3)
