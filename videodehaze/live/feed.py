"""The pictures of a source, through any number of connections."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from videodehaze.engine.pipeline import Channel
from videodehaze.errors import MediaError
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.causes import silence
from videodehaze.media.capture.connection import Connection
from videodehaze.media.capture.packets import Arrival, Refusal
from videodehaze.media.capture.timing import Timeline
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.system.memory import return_free_memory

log = logging.getLogger("videodehaze")

State = Literal["connecting", "online", "offline", "ended"]

_RELEASE = 0.5  # Seconds that a connection is given to close. A stalled one closes by itself, when its read times out.
_MOST_STUCK = 2  # Threads that a driver or name server has not given back.
_ROUNDING = 6e-4  # Seconds. Matroska and FLV round to a millisecond, which must not carry a frame past the duration.
_FIRST_WAIT = 0.25
_LONGEST_WAIT = 5.0


class Backoff:
    """The waits between tries. A connection that lasts for `steady` seconds has worked, and they start short again."""

    def __init__(self, steady: float = 1.0) -> None:
        self._steady = steady
        self._wait = _FIRST_WAIT
        self._working_since: float | None = None

    def working(self) -> bool:
        """Note a success; return whether successes have gone on for long enough to be trusted."""
        if self._working_since is None:
            self._working_since = time.monotonic()
        steady = time.monotonic() - self._working_since >= self._steady
        if steady:
            self._wait = _FIRST_WAIT
        return steady

    def failed(self) -> float:
        """Return the seconds to wait. They vary a little, so that the cameras of one recorder do not knock at once."""
        wait, self._wait, self._working_since = self._wait, min(_LONGEST_WAIT, 2 * self._wait), None
        return wait * random.uniform(0.8, 1)


class Feed:
    """A pipeline's source. It fails only if there has never been a picture, and with `wait` not even then."""

    def __init__(
        self,
        capture: Capture,
        prepare: Callable[[Picture], None],
        refusal: Refusal,
        *,
        wait: bool,
        duration: float,
        name: str,
    ) -> None:
        self._duration, self._refusal = duration, refusal
        self._capture, self._prepare, self._wait, self._name = capture, prepare, wait, name
        self._stopped = threading.Event()
        self._timeline, self._backoff = Timeline(), Backoff()
        self._attempt: _Attempt | None = None
        self._stuck: list[_Attempt] = []
        self._dropped = 0
        self._has_worked = False
        self._heard = 0.0
        self._counting = threading.Lock()
        self.state: State = "connecting"
        self.problem: str | None = None
        self.broke_off = False  # A recording failed part of the way through, for the reason in `problem`.
        self.reconnects = 0
        self.obstacle: str | None = None  # Why the last connection could not be passed through.

    @property
    def dropped(self) -> int:
        with self._counting:
            return self._dropped + (self._attempt.dropped if self._attempt else 0)

    def silent_for(self) -> float:
        """Return the seconds since the last picture."""
        return time.monotonic() - self._heard

    def __iter__(self) -> Iterator[tuple[Picture | Arrival, StreamInfo]]:
        while not self._stopped.is_set():
            self._stuck = [attempt for attempt in self._stuck if attempt.thread.is_alive()]
            if len(self._stuck) >= _MOST_STUCK:
                self._stopped.wait(1)
                continue
            self._attempt = attempt = _Attempt(self._capture, self._prepare, self._refusal)
            try:
                for picture, step in attempt.pictures(self._stopped):
                    self._note_picture()
                    self.obstacle = attempt.connection.obstacle
                    timestamp = self._timeline.stamp(step, picture.arrived)
                    if timestamp > self._duration - _ROUNDING:
                        self._stopped.set()
                        break
                    if soundtrack := attempt.connection.info.soundtrack:
                        soundtrack.offset = timestamp - picture.timestamp
                    yield replace(picture, timestamp=timestamp), attempt.connection.info
            finally:
                self._release(attempt)
            if self._stopped.is_set() or not (attempt.failure or self._capture.loop):
                break
            if attempt.failure and attempt.connection.is_finite and self.state == "online" and not self._capture.loop:
                self.problem, self.broke_off = attempt.failure, True  # Trying again would play it from the start.
                break
            if attempt.failure:
                self._note_failure(attempt.failure)
                self._stopped.wait(self._backoff.failed())
        self.state = "ended"

    def interrupt(self) -> None:
        self._stopped.set()
        if attempt := self._attempt:
            attempt.stop()

    def _note_picture(self) -> None:
        self._heard = time.monotonic()
        if self.state == "offline":
            self.reconnects += self._has_worked
            log.info("%s: connected", self._name)
        self.state, self.problem, self._has_worked = "online", None, True
        self._backoff.working()

    def _note_failure(self, cause: str) -> None:
        if not self._has_worked and not self._wait:
            raise MediaError(f"{self._name}: {cause}")
        if cause != self.problem:  # A camera that is down for a week makes one line.
            log.warning("%s: %s; trying again", self._name, cause)
        self.state, self.problem = "offline", cause

    def _release(self, attempt: "_Attempt") -> None:
        attempt.stop()
        attempt.thread.join(_RELEASE)
        self._stuck += [attempt] * attempt.thread.is_alive()
        with self._counting:
            self._dropped += attempt.dropped
            self._attempt = None


class _Attempt:
    """A connection on a thread of its own, which can be left behind when FFmpeg does not return."""

    def __init__(self, capture: Capture, prepare: Callable[[Picture], None], refusal: Refusal) -> None:
        self._timeout, self._prepare = capture.timeout, prepare
        self._channel: Channel[tuple[Picture | Arrival, float, bool]] = Channel(4, lossy=True)
        self._clock = 0.0
        self._error: Exception | None = None
        self.failure: str | None = None
        self.connection = Connection(capture, self._get_ready, self._deliver, refusal)
        self.thread = threading.Thread(target=self._run, name="videodehaze-read", daemon=True)
        self.thread.start()

    @property
    def dropped(self) -> int:
        return self.connection.skipped + self.connection.left_out + self._channel.dropped

    def pictures(self, stopped: threading.Event) -> Iterator[tuple[Picture | Arrival, float | None]]:
        """Yield each picture with the source's time since the previous one, if that is known."""
        last: float | None = None
        while not stopped.is_set():
            try:
                picture, clock, timed = self._channel.get(0.1)
            except TimeoutError:
                if time.monotonic() > self.connection.deadline:
                    self.failure = silence(self._timeout)
                    return
            except EOFError:
                if self._error:
                    raise self._error from None
                self.failure = self.connection.failure
                return
            else:
                yield picture, clock - last if timed and last is not None else None
                last = clock

    def stop(self) -> None:
        self.connection.stop()
        self._channel.close(discard=True)

    def _run(self) -> None:
        try:
            self.connection.run()
        finally:
            self._channel.close()
            return_free_memory()

    def _get_ready(self, picture: Picture) -> None:
        try:
            self._prepare(picture)
        except Exception as error:  # No fault of the source, so connecting again would not cure it.
            self._error = error
            self.stop()

    def _deliver(self, picture: Picture | Arrival, step: float | None) -> None:
        self._clock += step or 0
        self._channel.put((picture, self._clock, step is not None))
