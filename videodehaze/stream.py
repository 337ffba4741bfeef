"""One stream's state: its settings, its clock, its bars and cuts, and its method."""

import math
import threading
from typing import Any

from videodehaze.errors import FrameError
from videodehaze.haze import hdr
from videodehaze.haze.bars import Bars
from videodehaze.haze.choosing import method_for
from videodehaze.haze.controls import Look
from videodehaze.haze.cuts import Cuts
from videodehaze.haze.estimate import NO_HAZE, Estimate
from videodehaze.haze.frame import Box, Frame
from videodehaze.haze.region import region_box, soft_edges
from videodehaze.haze.restoring import Restoration
from videodehaze.haze.sampled_rows import sample_rows
from videodehaze.haze.thumbnail import ColorDemand, Thumbnail
from videodehaze.haze.ticks import is_tick
from videodehaze.haze.workers import Workers
from videodehaze.settings import Settings

_USUAL_INTERVAL = 1 / 30
_BETWEEN_PROBES = 0.25
_LONGEST_INTERVAL, _LONGEST_TIME = 1e6, 1e15  # Seconds. They keep any finite timestamp from overflowing.


class Stream:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._updating = threading.Lock()
        self._workers = Workers(settings.threads)
        self._color_demand = ColorDemand()
        self.reset()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._settings

    @property
    def estimate(self) -> Estimate | None:
        """The haze level, airlight and transmission of the latest frame; None before the first."""
        return self._estimate

    def update(self, **changes: Any) -> None:
        """Change settings from the next frame on. Any thread may call this.

        The controls of the look, such as `warmth`, glide to their new values within a second.

        Example:
            dehazer.update(strength=0.5)
        """
        with self._updating:
            self._settings = self._settings.updated(**changes)

    def reset(self) -> None:
        """Forget the frames so far, as after a seek. Scene cuts are found without it."""
        self._adopted = self._settings
        self._method = method_for(self._adopted)
        self._look = self._wanted_look = Look.of(self._adopted)
        self._bars, self._unfollowed = Bars(), 0.0
        self._between_bars: Box | None = None
        self._cuts = Cuts()
        self._estimate: Estimate | None = None
        self._timestamp: float | None = None
        self._time = 0.0

    def analyse(
        self, frame: Frame, timestamp: float | None, *, again: bool = False, measure_only: bool = False
    ) -> Restoration | None:
        """Return what dehazes this frame, or None if it is to be left alone. This is for the package's own use.

        With `again`, it is the latest frame once more, and no time has passed.
        """
        settings = self._adopt_settings()
        elapsed = 0.0 if again and self._estimate else self._advance_clock(timestamp)
        is_gliding = elapsed and settings.smoothing and self._estimate
        self._look = look = self._look.towards(self._wanted_look, elapsed) if is_gliding else self._wanted_look
        found = self._find_picture(frame, elapsed, settings)
        if found is None:
            self._estimate = NO_HAZE
            return None
        between_bars, box, thumbnail = found
        if box != between_bars:
            look = look._replace(soft_edges=soft_edges(box, between_bars))
        self._estimate, restoration = self._method.measure(thumbnail, look), None
        if self._estimate.effect and settings.strength and not measure_only:
            correction = self._method.correct(thumbnail, look)
            if frame.color.transfer != "sdr":
                correction = hdr.to_signal(correction, thumbnail.luma, frame.color.transfer)
            restoration = Restoration(frame, box, correction, settings, self._workers)
        thumbnail.release(self._color_demand)
        return restoration

    def _adopt_settings(self) -> Settings:
        settings = self._settings
        if settings is not self._adopted:
            if not self._method.adopt(settings):
                self._method = method_for(settings)
            self._adopted, self._wanted_look = settings, Look.of(settings)
        if settings.threads != self._workers.threads:
            self._workers = Workers(settings.threads)
        return settings

    def _advance_clock(self, timestamp: float | None) -> float:
        if timestamp is not None:
            timestamp = _checked(timestamp)
        last, self._timestamp = self._timestamp, timestamp
        elapsed = _USUAL_INTERVAL if timestamp is None or last is None or timestamp <= last else timestamp - last
        elapsed = min(elapsed, _LONGEST_INTERVAL)
        self._time = self._time + elapsed if timestamp is None else math.fmod(timestamp, _LONGEST_TIME)
        return elapsed

    def _find_picture(self, frame: Frame, elapsed: float, settings: Settings) -> tuple[Box, Box, Thumbnail] | None:
        """Return the box between any bars, the part of that to dehaze, and what a method sees of it."""

        def in_region(box: Box) -> Box | None:
            is_whole = self._look.region == (0, 0, 1, 1)
            return box if is_whole else region_box(self._look.region, frame, box)

        between_bars = self._follow_bars(frame, elapsed if settings.smoothing else None)
        if (box := in_region(between_bars)) is None:
            return None
        picture = frame.crop(box)
        cut = self._cuts.is_cut(picture, rows := sample_rows(picture))
        if cut and self._follow_bars(frame, None) != between_bars:
            self._cuts = Cuts()
            return self._find_picture(frame, elapsed, settings)
        since = None if cut else elapsed
        return between_bars, box, Thumbnail(picture, rows, settings.analysis_size, since, self._time, self._workers)

    def _follow_bars(self, frame: Frame, elapsed: float | None) -> Box:
        """New bars are believed only after a while, so a picture that has none is probed only now and then."""
        whole = 0, frame.size[0], 0, frame.size[1]
        self._unfollowed += elapsed or 0
        if elapsed is not None and self._between_bars == whole and not is_tick(self._time, elapsed, _BETWEEN_PROBES):
            return whole
        self._between_bars, self._unfollowed = self._bars.follow(frame, elapsed and self._unfollowed), 0.0
        return self._between_bars


def _checked(timestamp: Any) -> float:
    try:
        seconds = math.nan if isinstance(timestamp, str | bytes) else float(timestamp)
    except (TypeError, ValueError, OverflowError):
        seconds = math.nan
    if not math.isfinite(seconds):
        shown = repr(timestamp)[:40] if isinstance(timestamp, float | str) else f"this {type(timestamp).__name__}"
        raise FrameError(f"timestamp must be a number of seconds, not {shown}")
    return seconds
