"""Read a file, and tell its haze second by second, its cuts, and how each hazy stretch looks."""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from videodehaze.engine.processor import Processor
from videodehaze.errors import Warn
from videodehaze.files.scan.report import Level, clock_time, with_effect
from videodehaze.media.images.extras import Extras
from videodehaze.media.images.recognising import is_still
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.media.read.sampling import KeyframeReader, ScanReader
from videodehaze.media.reader import Reader
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.shape import Shape
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_LONGEST_STEP = 0.5  # Seconds between the keyframes that a fast scan reads, if the file has that many.
_ROUNDING = 1e-3  # Seconds.
# The time between frames is filled with rows, but a wrong rate or one wild timestamp can make it last for years.
_FILLED_FOR_FREE, _FILLED_A_FRAME, _LONGEST_GAP = 120, 1, 3600  # Seconds.

_Reading = tuple[Level, Picture]
_LONG_SIDE = 240


def measure(
    path: Path,
    settings: Settings | None = None,
    every: float = 1.0,
    fast: bool = False,
    warn: Warn = log.warning,
    on_cut: Callable[[float], None] = lambda _: None,
) -> Generator[Level, None, None]:
    """Yield a level for each `every` seconds as the file is read. Closing the generator closes the file."""
    with Scanner(path, settings or Settings(), every, fast=fast, warn=warn, on_cut=on_cut) as scanner:
        yield from (level for level, _ in scanner)


class Scanner:
    """Opens a file. Iterating yields each level with the picture that had its highest reading.

    Whatever method the settings name, `auto` judges, since no other can tell a clear scene. `fast` reads keyframes
    alone, and finds no cuts. Times count from `start`. `on_cut` gets the time of the first frame of each shot but the
    first. `on_frame` is called for each frame that is analysed, and may raise.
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
        on_cut: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._path, self._every, self._is_fast = path, every, fast
        self._on_frame, self._on_cut = on_frame, on_cut
        self._warn = (lambda _: None) if is_still(path) else warn  # Those tell only what a conversion would drop.
        self._start, self.processor = start, Processor(with_effect(settings), path, rate)
        self.duration = 0.0  # As far as the file has been read.
        self._analysed, self._filled, self._left_out = 0, 0.0, 0.0
        video = partial(KeyframeReader, step=every / math.ceil(every / _LONGEST_STEP)) if fast else ScanReader
        with reading(path):
            self.reader: Reader = open_input(
                path, start=start, duration=duration, rate=rate, warn=self._warn, video=video
            )

    def __iter__(self) -> Iterator[_Reading]:
        row, peak, latest = 0, None, None
        for found in self._readings():
            own_row = math.floor((found[0].seconds + _ROUNDING) / self._every)
            if peak and latest and own_row > row:
                yield from self._rows(row, own_row, peak, latest)
                row, peak = own_row, None
            latest = found
            peak = max(peak or latest, latest, key=lambda pair: (pair[0].hazy, pair[0].haze_level))
        if peak and latest:
            yield from self._rows(row, math.ceil((self.duration - _ROUNDING) / self._every), peak, latest)
        if self._left_out:
            self._warn(
                f"it has only {self.frames} frames in {clock_time(round(self.duration))}, so its frame rate or its "
                "clock may be wrong; the long gaps between frames have no rows"
            )

    @property
    def frames(self) -> int:
        """How many have been read, decoded or not."""
        return self.reader.packets if isinstance(self.reader, KeyframeReader) else self._analysed

    @property
    def share(self) -> float | None:
        """How much has been read, if the file states its length."""
        return min(1.0, self.duration / self.reader.length) if self.reader.length else None

    def __enter__(self) -> "Scanner":
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()

    def _rows(self, first: int, end: int, peak: _Reading, latest: _Reading) -> Iterator[_Reading]:
        """Yield a row with its peak. The rows after it had no frame of their own, and keep the latest reading."""
        gap = max(0, end - first - 1) * self._every
        if gap > min(_LONGEST_GAP, _FILLED_FOR_FREE + _FILLED_A_FRAME * self.frames - self._filled):
            self._left_out, end = self._left_out + gap, first
        else:
            self._filled += gap
        for row in range(first, max(end, first + 1)):
            level, picture = peak if row == first else latest
            yield replace(level, seconds=round(row * self._every, 3)), picture

    def _readings(self) -> Iterator[_Reading]:
        reader, end = self.reader, 0.0
        with reading(self._path):
            for picture in (demuxed.picture for demuxed in reader if demuxed.picture):
                self._analysed += 1
                self.duration, end = picture.timestamp, picture.timestamp + picture.duration
                self._on_frame(self)
                estimate = self.processor.measure(replace(picture, timestamp=self._start + picture.timestamp))
                if estimate.is_cut and self._analysed > 1 and not self._is_fast:
                    self._on_cut(round(picture.timestamp, 6))
                yield Level(picture.timestamp, round(estimate.haze_level, 3), estimate.effect > 0), picture
        if isinstance(reader, KeyframeReader):
            end = max(end, reader.end)
        self.duration = round(end if isinstance(reader, ScanReader) else reader.length or end, 3)


class StretchThumbnails:
    """A small JPEG of each stretch at its haziest. Show it every level in turn; it holds one frame at most."""

    def __init__(self, scanner: Scanner) -> None:
        self._aspect, self._processor = scanner.reader.info.upright().pixel_aspect or 1, scanner.processor
        self._jpegs: dict[float, bytes] = {}
        self._start = self._peak = 0.0
        self._haziest: Picture | None = None

    def see(self, level: Level, picture: Picture) -> None:
        if not level.hazy:
            self._end_stretch()
        elif self._haziest is None:
            self._start, self._peak, self._haziest = level.seconds, level.haze_level, picture
        elif level.haze_level > self._peak:
            self._peak, self._haziest = level.haze_level, picture

    def finish(self) -> dict[float, bytes]:
        """Return the JPEGs by the start of their stretch."""
        self._end_stretch()
        return self._jpegs

    def _end_stretch(self) -> None:
        picture, self._haziest = self._haziest, None
        if picture:
            self._jpegs[self._start] = self._jpeg(self._processor.graded(picture).upright())

    def _jpeg(self, picture: Picture) -> bytes:
        from videodehaze.media.images.encoding import encode_still  # A scan without a page does not load Pillow.

        sides = picture.size[0] * self._aspect, picture.size[1]
        width, height = (max(2, round(side * _LONG_SIDE / max(sides))) for side in sides)
        conformer = Conformer(Shape((width, height), "bgr24", "bt709", True, stretch=True, sdr=True))
        (frame,) = conformer.conform(replace(picture, field_order=None))  # Shrinking blends the fields.
        return encode_still(Picture.from_frame(frame, 0).planes[0], ".jpg", Extras(), lambda _: None)
