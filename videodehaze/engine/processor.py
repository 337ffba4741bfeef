"""Take decoded pictures through their stages: the LUT, the look of their shot, the dehazer and the view."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

from videodehaze.core.dehazer import Dehazer
from videodehaze.core.estimate import Estimate
from videodehaze.core.frame import Frame, copy_planes
from videodehaze.engine.lut import LutFilter, load_lut
from videodehaze.engine.timecodes import timed_settings
from videodehaze.engine.views import lay_out
from videodehaze.errors import MediaError
from videodehaze.media.images.recognising import is_still
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import is_pipe, open_input, reading
from videodehaze.media.read.seeking import PieceReader
from videodehaze.settings import Settings
from videodehaze.settings.model import SHOT_ROUNDING
from videodehaze.system.memory import expect_frames

_FIELD_SECONDS = 1 / 60
_TIMES_SMOOTHING = 8  # The slowest part of a method's state has then faded to under a hundredth.
_DENOISE_SECONDS = 1.5  # More than the denoiser remembers.


@dataclass(frozen=True)
class Processed:
    """A picture that has been through the stages. `before` and `after` have the input's pixel format."""

    estimate: Estimate
    settings: Settings  # Those of its shot.
    _before: Picture
    _after: Picture
    _pixel_format: str

    @cached_property
    def before(self) -> Picture:
        """The picture after the LUT, which is the input itself if there is none."""
        return _as(self._before, self._pixel_format)

    @property
    def after(self) -> Picture:
        """The dehazed picture, which is `before` itself if it was left alone."""
        return self.before if self._after is self._before else self._after

    def view(self, name: str) -> Picture:
        """Return one of `settings.VIEWS`, or `views.DEPTH16`, in a new frame that an encoder can take."""
        after = self.after
        if self._after is self._before:  # A decoder's frame has side data, which an encoder would write.
            after = after.blank()
            copy_planes(self.before.planes, after.planes)
        return after if name == "result" else lay_out(name, self.before, after, self.estimate)


@dataclass(frozen=True)
class _Stages:
    """What follows from the settings. `update` replaces it as a whole, so a picture never meets half of a change."""

    settings: Settings
    timed: Settings  # With the shots in seconds, and without the LUT.
    lut: LutFilter | None


class Processor:
    """Takes the pictures of one stream, in order, with their times in the file.

    `source` is the file, which a preroll and timecodes need, and `rate` that of an input without timestamps.
    Raises SettingsError for a LUT or a timecode that cannot be used.
    """

    def __init__(self, settings: Settings, source: Path | None = None, rate: Fraction | None = None) -> None:
        self._source, self._rate = source, rate
        self._updating = threading.Lock()
        self._stages = self._adopted = self._stages_for(settings, None)
        self._shot: float | None = None  # When the latest picture's began.
        self._size = 0, 0
        self._dehazer = Dehazer(settings=replace(self._stages.timed, shots=None))

    @property
    def settings(self) -> Settings:
        return self._stages.settings

    @property
    def estimate(self) -> Estimate | None:
        return self._dehazer.estimate

    def update(self, **changes: Any) -> None:
        """Change settings from the next picture on. Any thread may call this."""
        with self._updating:
            self._stages = self._stages_for(self.settings.updated(**changes), self._stages)

    def reset(self) -> None:
        """Forget the pictures so far, as after a seek."""
        self._dehazer.reset()

    def process(self, picture: Picture, *, again: bool = False) -> Processed:
        """With `again`, it is the latest picture once more: no time passes, and changed settings hold at once."""
        before, pixel_format = self._prepare(picture), picture.frame.format.name
        after = dehaze_picture(self._dehazer, before, again=again)
        after = before if after is before else _as(after, pixel_format)
        assert self.estimate
        return Processed(self.estimate, self._dehazer.settings, before, after, pixel_format)

    def measure(self, picture: Picture) -> Estimate:
        """Find the haze in a picture without removing it. Pictures may come seconds apart."""
        return measure_picture(self._dehazer, self._prepare(picture))

    def graded(self, picture: Picture) -> Picture:
        """Return the picture after the LUT alone, in its own pixel format."""
        lut = self._stages.lut
        return _as(lut.apply(picture), picture.frame.format.name) if lut else picture

    def preroll_start(self, until: float) -> float:
        """Return the time of the earliest picture on which the one at `until` depends."""
        shot = self._stages.timed.shot_at(until)
        return max(0.0, until - preroll_seconds(self.settings), shot["start"] - SHOT_ROUNDING if shot else 0.0)

    def preroll(self, until: float, *, upright: bool = False) -> Iterator[None]:
        """Process the pictures that lead up to `until`, so that the next is what a whole conversion would make it.

        It yields after each. `upright` says whether those that follow will be turned. A pipe cannot be read twice,
        and gets no preroll.
        """
        source, start = self._source, self.preroll_start(until)
        if start >= until or source is None or is_pipe(source) or is_still(source):
            return
        with (
            suppress(MediaError),  # These frames are not part of the output, and there may be none.
            reading(source),
            open_input(
                source, start=start, duration=until - start, rate=self._rate, warn=lambda _: None, video=PieceReader
            ) as reader,
        ):
            for demuxed in reader:
                if picture := demuxed.picture:
                    picture = picture.upright() if upright else picture
                    self.process(replace(picture, timestamp=start + picture.timestamp))
                    yield

    def _stages_for(self, settings: Settings, old: _Stages | None) -> _Stages:
        if old and old.settings.lut == settings.lut:
            lut = old.lut
        else:
            lut = LutFilter(load_lut(Path(settings.lut))) if settings.lut else None
        return _Stages(settings, timed_settings(replace(settings, lut=None), self._source, self._rate), lut)

    def _prepare(self, picture: Picture) -> Picture:
        """Give the dehazer the look of the picture's shot, and return the picture as the dehazer is to see it."""
        if picture.size != self._size:
            self._size = picture.size
            expect_frames(sum(plane.nbytes for plane in picture.planes))
        stages = self._stages
        shot = stages.timed.shot_at(picture.timestamp)
        began = shot["start"] if shot else None
        if stages is not self._adopted or began != self._shot:
            self._dehazer.update(**vars(stages.timed.at(picture.timestamp)))
            if began != self._shot or stages.lut is not self._adopted.lut:
                self._dehazer.reset()  # Or the look would glide.
            self._adopted, self._shot = stages, began
        return stages.lut.apply(picture) if stages.lut else picture


def preroll_seconds(settings: Settings) -> float:
    """Return how far back the pictures lie on which a result depends, in whichever shot that is farthest."""
    looks = [vars(settings) | shot for shot in ({}, *(settings.shots or ()))]
    return max(max(_TIMES_SMOOTHING * look["smoothing"], _DENOISE_SECONDS * bool(look["denoise"])) for look in looks)


def _as(picture: Picture, pixel_format: str) -> Picture:
    return picture if picture.frame.format.name == pixel_format else picture.converted(pixel_format)


def dehaze_picture(dehazer: Dehazer, picture: Picture, *, again: bool = False) -> Picture:
    """Return the dehazed picture, written straight into a frame that an encoder can take.

    A picture that is left alone is returned itself. With `again`, it is the latest picture once more: no time passes,
    and changed settings hold at once.
    """
    result, fields = picture, _fields(picture)
    for rows, timestamp in fields:
        frame = _frame_of(picture, rows)
        if restoration := dehazer.analyse(frame, timestamp, again=again):
            if result is picture:
                result = picture.blank()
                if len(fields) > 1:  # The other field may be left alone.
                    copy_planes(picture.planes, result.planes)
            restoration.write(Frame(tuple([plane[rows] for plane in result.planes]), frame.color, writable=True))
    return result


def measure_picture(dehazer: Dehazer, picture: Picture) -> Estimate:
    """Find the haze in a picture without removing it. Pictures may come seconds apart."""
    rows, timestamp = _fields(picture)[0]
    dehazer.analyse(_frame_of(picture, rows), timestamp, measure_only=True)
    assert dehazer.estimate
    return dehazer.estimate


def _fields(picture: Picture) -> list[tuple[slice, float]]:
    """Fields are separate moments. One dehazer takes them in turn, so that both get the same airlight and exposure."""
    if picture.field_order is None or len(picture.planes[-1]) < 2:
        return [(slice(None), picture.timestamp)]
    order = (0, 1) if picture.field_order == "tff" else (1, 0)
    return [(slice(row, None, 2), picture.timestamp + turn * _FIELD_SECONDS) for turn, row in enumerate(order)]


def _frame_of(picture: Picture, rows: slice) -> Frame:
    planes = tuple([plane[rows] for plane in picture.planes])
    frame = Frame.from_image(planes[0]) if len(planes) == 1 else Frame.from_yuv(planes, picture.color)
    frame.orientation, frame.is_panorama = picture.orientation, picture.is_panorama
    return frame
