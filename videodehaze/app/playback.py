"""The preview of one file: seek, play, and make the frame on screen what an export would make it."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from videodehaze.app.preview_request import Frame, Wish
from videodehaze.core.dehazer import Dehazer
from videodehaze.engine.precompile import warm_up_in_background
from videodehaze.engine.processor import dehaze_picture, preroll_seconds
from videodehaze.media.cursor import Cursor
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

# A frame to send, or the seconds to wait. A newer wish may end the work after any step.
Step = Frame | float

_STEP = 0.25  # Seconds of video. A move within this is a step, and a longer one is a jump.
_LONG = 1.0  # Seconds. A wait or a gap of this length is no longer part of the usual flow.
_PATIENCE = 0.1  # Seconds that a jump, or slow playback, may go without showing a picture.
_REST = 0.2  # Seconds without a new wish, after which the frame is sent without loss.
_BEFORE_RUN_UP = 0.4  # Seconds more. Opening the file for it would hold up the next move of a slider.
_LATE = 0.06  # Seconds behind the clock, from which a frame is not shown.
_JUMPS_A_COLLECTION = 8  # Each leaves a closed decoder behind, with its frames.
# These leave the analysis alone.
_RESTORING = ("strength", "warmth", "tint", "saturation", "brightness", "keep_distance")


class _Track:
    """A cursor, and the dehazer that follows it."""

    def __init__(self, path: Path) -> None:
        self.cursor = Cursor(path)
        self._dehazer: Dehazer | None = None
        self._followed_since = 0.0

    @property
    def is_run_up(self) -> bool:
        """Whether the dehazer has seen enough of the past to agree with an export."""
        assert self._dehazer
        return self._followed_since <= max(0, self.cursor.picture.timestamp - preroll_seconds(self._dehazer.settings))

    @property
    def is_hazy(self) -> bool:
        assert self._dehazer and self._dehazer.estimate
        return self._dehazer.estimate.effect > 0

    def jump(self, goal: float) -> None:
        self._dehazer = None
        self.cursor.approach(goal)

    def skip(self, until: float) -> bool:
        self._dehazer = None
        return self.cursor.advance(until)

    def follow(self, settings: Settings, until: float = math.inf) -> bool:
        """Go to the next frame and dehaze it."""
        if not self._dehazer:
            self.restore(settings)
        assert self._dehazer
        if not self.cursor.advance(until):
            return False
        self._adopt(settings)
        self.after = dehaze_picture(self._dehazer, self.cursor.picture)
        return True

    def restore(self, settings: Settings) -> None:
        """Dehaze the present frame under these settings, with as little work as that takes."""
        if not self._dehazer or not _analyses_alike(settings, self._dehazer.settings):
            self._dehazer = Dehazer(settings=settings)
            self._begin_following()
            self.after = dehaze_picture(self._dehazer, self.cursor.picture)
        elif self._adopt(settings):
            self.after = dehaze_picture(self._dehazer, self.cursor.picture, again=True)

    def _adopt(self, settings: Settings) -> bool:
        """A frame also depends a little on the results before it, so any change calls for a new run-up."""
        assert self._dehazer
        if has_changed := settings != self._dehazer.settings:
            self._dehazer.update(**vars(settings))
            self._begin_following()
        return has_changed

    def _begin_following(self) -> None:
        self._followed_since = self.cursor.picture.timestamp if self.cursor.has_moved else 0.0


class Playback:
    def __init__(self, path: Path) -> None:
        self._path, self._track = path, _Track(path)
        self._run_up: _Track | None = None
        self._run_up_for: tuple[float, Settings] | None = None
        self._jumps = itertools.count(1)
        self._seek: int | None = None
        self._has_kernels: dict[str, threading.Event] = {}
        self._due: tuple[float, float] | None = None  # While playing: a moment, and the video's time at that moment.
        self._problem: str | None = None

    @property
    def cursor(self) -> Cursor:
        return self._track.cursor

    def steps(self, wish: Wish) -> Iterator[Step]:
        """The first step is always a frame, so that a stream of wishes cannot starve the page."""
        yield from self._await_kernels(wish.settings)
        if wish.seek != self._seek:
            yield from self._go_to(wish)
        if wish.is_playing:
            yield from self._play(wish.settings)
        self._due = None
        self._track.restore(wish.settings)
        yield self._frame()
        yield _REST
        if not self._track.is_run_up:
            yield replace(self._frame(), is_lossless=True)
            yield _BEFORE_RUN_UP
            yield from self._replace_with_run_up(wish.settings)
        yield replace(self._frame(), is_lossless=True, is_final=True)

    def close(self) -> None:
        self._drop_run_up()
        self.cursor.close()

    def _await_kernels(self, settings: Settings) -> Iterator[Step]:
        """On a first run, the original is shown while they are compiled."""
        picture = self.cursor.picture
        if settings.method not in self._has_kernels:
            self._has_kernels[settings.method] = warm_up_in_background(settings, picture)
        if not (ready := self._has_kernels[settings.method]).is_set():
            yield Frame(
                picture, picture, self.cursor.display, self._facts() | {"isOnTheWay": True, "isCompiling": True}
            )
        while not ready.is_set():
            yield _PATIENCE

    def _go_to(self, wish: Wish) -> Iterator[Step]:
        began, distance = time.monotonic(), wish.time - self.cursor.picture.timestamp
        self._due = None
        if self.cursor.is_at(wish.time) or 0 <= distance <= _STEP:
            while self._track.follow(wish.settings, wish.time):
                pass
        else:
            if next(self._jumps) % _JUMPS_A_COLLECTION == 0:
                free_codecs()
            self._track.jump(wish.time)
            # A step back shows no keyframe on its way, since that would flash.
            patience, has_shown = _PATIENCE if abs(distance) > _STEP else _LONG, False
            while self._track.skip(wish.time):
                if has_shown:
                    yield 0.0
                elif has_shown := time.monotonic() > began + patience:
                    self._track.restore(wish.settings)
                    yield self._frame(isOnTheWay=True)
        self._seek = wish.seek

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

    def _replace_with_run_up(self, settings: Settings) -> Iterator[Step]:
        """The work is kept between wishes, so that a change of view does not start it over."""
        goal = self.cursor.picture.timestamp
        if self._run_up_for != (goal, settings):
            self._drop_run_up()
            self._run_up = _Track(self._path)
            yield 0.0
            self._run_up.jump(max(0, goal - preroll_seconds(settings)))
            self._run_up_for = goal, settings
        assert self._run_up
        while self._run_up.follow(settings, goal):
            yield 0.0
        self._track, self._run_up = self._run_up, self._track
        self._drop_run_up()

    def _drop_run_up(self) -> None:
        if self._run_up:
            self._run_up.cursor.close()
            self._run_up = self._run_up_for = None
            free_codecs()

    def _frame(self, **more: bool) -> Frame:
        facts = self._facts() | {"isClear": not self._track.is_hazy, **more}
        return Frame(self.cursor.picture, self._track.after, self.cursor.display, facts)

    def _facts(self) -> dict[str, Any]:
        cursor = self.cursor
        now, following = cursor.picture.timestamp, cursor.next_time
        if following == math.inf and cursor.length and now + max(_LONG, 2 / cursor.rate) < cursor.length:
            self._problem = f"The file is cut off: its video ends after {now:.1f} of {cursor.length:.1f} seconds."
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


def _analyses_alike(one: Settings, other: Settings) -> bool:
    return all(value == getattr(other, name) for name, value in vars(one).items() if name not in _RESTORING)
