"""A video with the input, the truth and every variant's result side by side."""

import math
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from videodehaze.comparison.drawing import Size, mosaic, tile, tile_size
from videodehaze.comparison.outcome import UNTREATED, Moment, Outcome, Report
from videodehaze.comparison.pairs import Pair
from videodehaze.media.containers import Container
from videodehaze.media.parcel import Parcel
from videodehaze.media.picture import Picture
from videodehaze.media.traits import Traits
from videodehaze.media.writing.video_writer import VideoWriter
from videodehaze.settings import Settings

_FRAME_BOX = (1920, 1080)
_STILLS_RATE = Fraction(1)


class GridVideo(Report):
    """The files of a folder follow one another, and a still lasts a second."""

    def __init__(self, path: Path, kind: Container, settings: Settings) -> None:
        super().__init__(path)
        self._kind, self._settings = kind, settings
        self._writer: VideoWriter | None = None
        self._size: Size = (0, 0)
        self._pair: Pair | None = None
        self._offset = self._end = 0.0

    def show(self, moment: Moment) -> None:
        images = [(moment.before, UNTREATED), *([] if moment.truth is None else [(moment.truth, "truth")])]
        images += [(result.image, result.variant.label) for result in moment.results]
        columns = math.ceil(math.sqrt(len(images)))
        rate = moment.rate or _STILLS_RATE
        if self._writer is None:
            width = min(_FRAME_BOX[0] // columns, moment.before.shape[1])
            self._size = tile_size(moment.aspect, (width, _FRAME_BOX[1] // math.ceil(len(images) / columns)))
            self._writer = VideoWriter(self.path, self._kind, self._settings, Traits(rate=rate))
        if moment.pair != self._pair:
            self._pair, self._offset = moment.pair, self._end - moment.timestamp
        timestamp = moment.timestamp + self._offset
        self._end = timestamp + float(1 / rate)

        tiles = [tile(image, text, moment.aspect, self._size) for image, text in images]
        frame = mosaic([tiles[first : first + columns] for first in range(0, len(tiles), columns)])
        self._writer.write(Parcel(Picture.from_array(frame, timestamp)))

    def finish(self, outcome: Outcome) -> None:
        writer, self._writer = self._writer, None
        assert writer
        writer.close()

    def close(self) -> None:
        if self._writer:
            with suppress(Exception):  # The failure that led here is the one to report.
                self._writer.close()
