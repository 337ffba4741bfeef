"""The preview of one file: seek, play, and make the frame on screen what an export would make it."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from videodehaze.app.preview_request import PreviewFrame, PreviewRequest
from videodehaze.engine.precompile import warm_up_in_background
from videodehaze.engine.processor import Processor
from videodehaze.media.cursor import Cursor
from videodehaze.media.read.truncation import cut_off
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

# A frame to send, or the seconds to wait. A newer request may end the work after any step.
Step = PreviewFrame | float

_STEP = 0.25  # Seconds of video. A move within this is a step, and a longer one is a jump.
_LONG = 1.0  # Seconds. A wait or a gap of this length is no longer part of the usual flow.
_PATIENCE = 0.1  # Seconds that a jump, or slow playback, may go without showing a picture.
_REST = 0.2  # Seconds without a new request, after which the frame is sent without loss.
_BEFORE_PREROLL = 0.4  # Seconds more. Opening the file for it would hold up the next move of a slider.
_LATE = 0.06  # Seconds behind the clock, from which a frame is not shown.
_JUMPS_A_COLLECTION = 8  # Each leaves a closed decoder behind, with its frames.
# These leave the analysis alone.
_RESTORING = ("strength", "warmth", "tint", "saturation", "brightness", "keep_distance")


class _Track:
    """A cursor, and the processor that follows it."""

    def __init__(self, path: Path, processor: Processor) -> None:
        self.cursor, self.processor = Cursor(path), processor
        self._followed_since: float | None = None  # None after a jump.

    @property
    def is_prerolled(self) -> bool:
        """Whether the processor has seen enough of the past to agree with an export."""
        assert self._followed_since is not None
        return self._followed_since <= self.processor.preroll_start(self.cursor.picture.timestamp)

    def jump(self, goal: float) -> None:
        self._followed_since = None
        self.cursor.approach(goal)

    def skip(self, until: float) -> bool:
        self._followed_since = None
        return self.cursor.advance(until)

    def follow(self, settings: Settings, until: float = math.inf) -> bool:
        """Go to the next frame and dehaze it."""
        if self._followed_since is None:
            self.restore(settings)
        if not self.cursor.advance(until):
            return False
        if settings != self.processor.settings:
            self._adopt(settings)
        self.result = self.processor.process(self.cursor.picture)
        return True

    def restore(self, settings: Settings) -> None:
        """Dehaze the present frame under these settings, with as little work as that takes."""
        picture, old = self.cursor.picture, self.processor.settings
        if self._followed_since is None or _analysis(settings, picture.timestamp) != _analysis(old, picture.timestamp):
            self._adopt(settings)
            self.processor.reset()
            self.result = self.processor.process(picture)
        elif settings != old:
            self._adopt(settings)
            self.result = self.processor.process(picture, again=True)

    def _adopt(self, settings: Settings) -> None:
        """A frame also depends a little on the results before it, so any change calls for a new preroll."""
        self.processor.update(**vars(settings))
        self._followed_since = self.cursor.picture.timestamp if self.cursor.has_moved else 0.0


class Playback:
    def __init__(self, path: Path) -> None:
        self._path, self._track = path, _Track(path, Processor(Settings()))
        self._preroll: _Track | None = None
        self._preroll_for: tuple[float, Settings] | None = None
        self._jumps = itertools.count(1)
        self._seek: int | None = None
        self._has_kernels: dict[str, threading.Event] = {}
        self._due: tuple[float, float] | None = None  # While playing: a moment, and the video's time at that moment.
        self._problem: str | None = None

    @property
    def cursor(self) -> Cursor:
        return self._track.cursor

    def steps(self, request: PreviewRequest) -> Iterator[Step]:
        """The first step is always a frame, so that a stream of requests cannot starve the page."""
        yield from self._await_kernels(request.settings.at(request.time))
        if request.seek != self._seek:
            yield from self._go_to(request)
        if request.is_playing:
            yield from self._play(request.settings)
        self._due = None
        self._track.restore(request.settings)
        yield self._frame()
        yield _REST
        if not self._track.is_prerolled:
            yield replace(self._frame(), is_lossless=True)
            yield _BEFORE_PREROLL
            yield from self._replace_with_preroll(request.settings)
        yield replace(self._frame(), is_lossless=True, is_final=True)

    def close(self) -> None:
        self._drop_preroll()
        self.cursor.close()

    def _await_kernels(self, settings: Settings) -> Iterator[Step]:
        """On a first run, the original is shown while they are compiled."""
        picture = self.cursor.picture
        if settings.method not in self._has_kernels:
            self._has_kernels[settings.method] = warm_up_in_background(settings, picture)
        if not (ready := self._has_kernels[settings.method]).is_set():
            yield PreviewFrame(
                picture, picture, self.cursor.display, self._facts() | {"isOnTheWay": True, "isCompiling": True}
            )
        while not ready.is_set():
            yield _PATIENCE

    def _go_to(self, request: PreviewRequest) -> Iterator[Step]:
        began, distance = time.monotonic(), request.time - self.cursor.picture.timestamp
        self._due = None
        if self.cursor.is_at(request.time) or 0 <= distance <= _STEP:
            while self._track.follow(request.settings, request.time):
                pass
        else:
            if next(self._jumps) % _JUMPS_A_COLLECTION == 0:
                free_codecs()
            self._track.jump(request.time)
            # A step back shows no keyframe on its way, since that would flash.
            patience, has_shown = _PATIENCE if abs(distance) > _STEP else _LONG, False
            while self._track.skip(request.time):
                if has_shown:
                    yield 0.0
                elif has_shown := time.monotonic() > began + patience:
                    self._track.restore(request.settings)
                    yield self._frame(isOnTheWay=True)
        self._seek = request.seek

    def _play(self, settings: Settings) -> Iterator[Step]:
        if not self._due:
            self._track.restore(settings)
            self._due = time.monotonic(), self.cursor.picture.timestamp
            yield self._frame(isPlaying=True)
        shown = -math.inf
        while self._track.follow(settings):
            now, timestamp = time.monotonic(), self.cursor.picture.timestamp
            early = self._due[0] + timestamp - self._due[1] - now
            if early < -_LATE and now < shown + _PATIENCE:
                continue
            if not -_LONG / 2 < early < _LONG:  # Decoding is slower than the video, or the video has a gap.
                self._due, early = (now, timestamp), 0.0
            if shown == -math.inf:
                time.sleep(max(0.0, min(early, _PATIENCE)))
            else:
                yield max(0.0, early)
            shown = time.monotonic()
            yield self._frame(isPlaying=True)

    def _replace_with_preroll(self, settings: Settings) -> Iterator[Step]:
        """The work is kept between requests, so that a change of view does not start it over."""
        goal = self.cursor.picture.timestamp
        if self._preroll_for != (goal, settings):
            self._drop_preroll()
            self._preroll = _Track(self._path, Processor(settings))
            yield 0.0
            self._preroll.jump(self._preroll.processor.preroll_start(goal))
            self._preroll_for = goal, settings
        assert self._preroll
        while self._preroll.follow(settings, goal):
            yield 0.0
        self._track, self._preroll = self._preroll, self._track
        self._drop_preroll()

    def _drop_preroll(self) -> None:
        if self._preroll:
            self._preroll.cursor.close()
            self._preroll = self._preroll_for = None
            free_codecs()

    def _frame(self, **more: bool) -> PreviewFrame:
        result = self._track.result
        facts = self._facts() | {"isClear": not result.estimate.effect, **more}
        return PreviewFrame(result.before, result.after, self.cursor.display, facts)

    def _facts(self) -> dict[str, Any]:
        cursor = self.cursor
        now, following = cursor.picture.timestamp, cursor.next_time
        if following == math.inf and cursor.length and now + max(_LONG, 2 / cursor.rate) < cursor.length:
            self._problem = f"The file is {cut_off(now + 1 / cursor.rate, cursor.length)}."
        elif cursor.damaged:
            self._problem = self._problem or "Parts of this file are damaged. What can be read is shown and exported."
        return {
            "time": now,
            "next": None if following == math.inf else following,
            "length": cursor.length,
            "rate": cursor.rate,
            "isHdr": cursor.picture.color.transfer != "sdr",
            "warning": self._problem,
        }


def _analysis(settings: Settings, seconds: float) -> object:
    """Return all that decides how the frame at this time is analysed."""
    shot = settings.shot_at(seconds)
    values = {name: value for name, value in vars(settings.at(seconds)).items() if name not in _RESTORING}
    return shot and shot["start"], values
