"""The contact sheet and the grid video of a comparison, made of labelled tiles in 8-bit BGR."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np

from videodehaze.core.opencv import cv2
from videodehaze.engine.views import lay_out
from videodehaze.files.compare.outcome import COLUMNS, UNTREATED, Moment, Outcome, ReportWriter
from videodehaze.files.compare.pairs import Pair
from videodehaze.media.containers import Container
from videodehaze.media.picture import Picture
from videodehaze.media.reader import DemuxedFrame
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.video_writer import VideoWriter
from videodehaze.settings import Settings

Size = tuple[int, int]  # Width and height.

LABEL_HEIGHT = 24
_GAP = 4
_BACKGROUND = 24
_INK = (235, 235, 235)
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_FONT_SCALE = 0.5

_FRAME_BOX = (1920, 1080)
_STILLS_RATE = Fraction(1)

_TILE_BOX = (400, 300)
_STAGES = ("dark-channel", "coarse-transmission", "transmission", "depth")
_FIGURES = [column for column in COLUMNS if column.name in ("psnr", "ssim")]


def size_within(aspect: float, box: Size) -> Size:
    """Return the largest size of this aspect that fits the box."""
    width = min(box[0], box[1] * aspect)
    return max(1, round(width)), max(1, round(width / aspect))


def tile_size(aspect: float, box: Size) -> Size:
    """Return a size for tiles that leaves room for a label. Its sides are even, as encoders want."""
    width, height = size_within(aspect, box)
    return max(width + width % 2, 160), height + height % 2


def resized(image: np.ndarray, size: Size) -> np.ndarray:
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_LINEAR)


def tile(image: np.ndarray, text: str, aspect: float, size: Size) -> np.ndarray:
    """Return the image, centred in `size`, below a label."""
    width, height = size_within(aspect, size)
    left, top = (size[0] - width) // 2, (size[1] - height) // 2
    canvas = np.full((size[1], size[0], 3), _BACKGROUND, np.uint8)
    canvas[top : top + height, left : left + width] = resized(image, (width, height))
    return np.vstack([label(text, size[0]), canvas])


def label(text: str, width: int) -> np.ndarray:
    """Return a strip with one line of text, made smaller if it would not fit."""
    text = text.encode("unicode_escape").decode()  # OpenCV 4 draws ASCII alone.
    strip = np.full((LABEL_HEIGHT, width, 3), _BACKGROUND, np.uint8)
    (needed, _), _ = cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)
    scale = _FONT_SCALE * max(min(1, (width - 16) / max(needed, 1)), 0.5)
    cv2.putText(strip, text, (4, LABEL_HEIGHT - 7), _FONT, scale, _INK, 1, cv2.LINE_AA)
    return strip


def mosaic(rows: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """Lay out tiles of one size. Rows may differ in length."""
    height, width = rows[0][0].shape[:2]
    canvas = np.full((len(rows) * height, max(map(len, rows)) * (width + _GAP) - _GAP, 3), _BACKGROUND, np.uint8)
    for y, row in enumerate(rows):
        for x, one in enumerate(row):
            canvas[y * height :, x * (width + _GAP) :][:height, :width] = one
    return canvas


class GridVideo(ReportWriter):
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
            self._writer = VideoWriter(self.path, self._kind, self._settings, StreamInfo(rate=rate))
        if moment.pair != self._pair:
            self._pair, self._offset = moment.pair, self._end - moment.timestamp
        timestamp = moment.timestamp + self._offset
        self._end = timestamp + float(1 / rate)

        tiles = [tile(image, text, moment.aspect, self._size) for image, text in images]
        frame = mosaic([tiles[first : first + columns] for first in range(0, len(tiles), columns)])
        self._writer.write(DemuxedFrame(Picture.from_array(frame, timestamp)))

    def finish(self, outcome: Outcome) -> None:
        writer, self._writer = self._writer, None
        assert writer
        writer.close()

    def close(self) -> None:
        if self._writer:
            with suppress(Exception):  # The failure that led here is the one to report.
                self._writer.close()


class Sheet(ReportWriter):
    """Shows the first file: a still, or the middle of a video."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._moment: Moment | None = None

    def show(self, moment: Moment) -> None:
        if moment.is_sample and (self._moment is None or self._moment.pair == moment.pair):
            self._moment = moment

    def finish(self, outcome: Outcome) -> None:
        moment = self._moment
        assert moment
        size = tile_size(moment.aspect, _TILE_BOX)
        canvas = Picture.from_array(resized(moment.before, size_within(moment.aspect, size)))
        # A video that breaks off midway is shown, but has no figures.
        scored = next((file.rows for file in outcome.files if file.pair == moment.pair), [])
        figures = {
            row.variant: "".join(f"   {column.heading} {column.text(row.scores)}" for column in _FIGURES)
            for row in scored
        }

        rows = [[(moment.before, f"input{figures.get(None, '')}")]]
        if moment.truth is not None:
            rows[0].append((moment.truth, "truth"))
        for variant, image, estimate in moment.results:
            stages = [(lay_out(view, canvas, canvas, estimate).to_bgr(), view.replace("-", " ")) for view in _STAGES]
            rows.append([(image, variant.label + figures.get(variant, "")), *stages])
        body = mosaic([[tile(image, text, moment.aspect, size) for image, text in row] for row in rows])
        title = f"{moment.caption}: scores of this file against the {outcome.against}"
        if len(outcome.files) > 1 or outcome.left_out:
            title += f" (the first of {len(outcome.files)} files; {len(outcome.left_out)} left out)"
        self.path.write_bytes(cv2.imencode(".png", np.vstack([label(title, body.shape[1]), body]))[1].tobytes())
