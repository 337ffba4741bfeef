"""One camera: a live session that is started again if it ever fails, and what viewers get from it."""

import asyncio
import logging
import time
from collections import Counter, deque
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from videodehaze.errors import DehazeError
from videodehaze.live.backoff import Backoff
from videodehaze.live.outputs import Output
from videodehaze.live.session import Session, Shot, Status
from videodehaze.pipeline import Sink
from videodehaze.server.broadcast import Broadcast
from videodehaze.server.config import CameraConfig
from videodehaze.server.stills import Stills
from videodehaze.server.threads import in_thread

log = logging.getLogger("videodehaze")

HISTORY_STEP = 2.0
HISTORY_LENGTH = 300
_WATCH_INTERVAL = 0.25


class Camera:
    """Made and used on the event loop."""

    def __init__(self, config: CameraConfig, pool: Executor) -> None:
        self.name, self._config = config.name, config
        self.encoded: Counter[str] = Counter(h264=0, jpeg=0, preview=0)
        self.stills = Stills(config.settings.view, pool, self.encoded)
        self.broadcast = Broadcast(config.settings, self.encoded)
        self.outputs = [
            Output(target, config.settings, timeout=config.capture.timeout, segment=config.segment, persistent=True)
            for target in config.targets
        ]
        self.viewers = 0
        self.is_changing_method = False
        self.history: deque[float | None] = deque(maxlen=HISTORY_LENGTH)  # Haze levels; None while offline.
        self._earlier: Counter[str] = Counter()  # What sessions that failed had counted.
        self._failure: str | None = None
        self.session = self._new_session()

    def status(self) -> Status:
        status = self.session.status()
        totals = {name: getattr(status, name) + self._earlier[name] for name in ("frames", "dropped", "reconnects")}
        status = replace(status, **totals)
        if self._failure:
            return replace(status, state="offline", problem=self._failure, fps=0.0, delay=None, haze_level=None)
        if status.state == "online" and not self.stills.number:
            return replace(status, state="connecting")
        return status

    def describe(self) -> dict[str, Any]:
        """Return what the API tells. It holds no address, not even a redacted one."""
        status, settings = self.status(), self.session.settings
        return {
            "name": self.name,
            "state": status.state,
            "problem": status.problem,
            "method": settings.method,
            "strength": settings.strength,
            "fps": round(status.fps, 2),
            "delay": None if status.delay is None else round(status.delay, 4),
            "frames": status.frames,
            "dropped": status.dropped,
            "reconnects": status.reconnects,
            "haze_level": None if status.haze_level is None else round(status.haze_level, 4),
            "viewers": self.viewers,
            "failing_outputs": sum(output.problem is not None for output in self.outputs),
        }

    async def change(self, changes: dict[str, Any]) -> None:
        session = self.session
        if session.settings.updated(**changes).method == session.settings.method:
            return session.change(**changes)
        self.is_changing_method = True
        try:
            await in_thread(lambda: session.change(**changes))
        finally:
            self.is_changing_method = False

    async def run(self) -> None:
        """Keep the camera going until this is cancelled. The caller then stops `session`."""
        backoff, noted, told = Backoff(steady=10), 0.0, False
        self.session.start()
        while True:
            await asyncio.sleep(_WATCH_INTERVAL)
            if time.monotonic() >= noted + HISTORY_STEP and (status := self.status()).state != "connecting":
                noted = max(noted + HISTORY_STEP, time.monotonic() - _WATCH_INTERVAL)
                self.history.append(None if status.haze_level is None else round(status.haze_level, 3))
            if self.session.broke_off and not told:
                told = True
                log.error("%s", self.session.broke_off)
            if (error := self.session.error) is None:
                backoff.working()
                continue
            self._failure = str(error) if isinstance(error, DehazeError) else f"unexpected {type(error).__name__}"
            trace = None if isinstance(error, DehazeError) else error
            log.error("%s: %s; starting it again", self.name, self._failure, exc_info=trace)
            await asyncio.sleep(backoff.failed())
            while not self.session.has_ended:  # Its sinks pass to the next.
                await asyncio.sleep(_WATCH_INTERVAL)
            self._start_again()

    def _start_again(self) -> None:
        status, settings = self.status(), self.session.settings
        self._earlier = Counter(frames=status.frames, dropped=status.dropped, reconnects=status.reconnects + 1)
        self.session, self._failure = self._new_session(), None
        self.session.change(strength=settings.strength)
        self.session.start()

    def _new_session(self) -> Session:
        sinks: list[Sink[Shot]] = [self.stills, self.broadcast, *self.outputs]
        return Session(self._config.capture, self._config.settings, sinks, wait=True, name=self.name)
