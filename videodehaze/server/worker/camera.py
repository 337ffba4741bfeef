"""One camera in its worker: a live session that is started again if it ever fails."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

from videodehaze.engine.pipeline import Sink
from videodehaze.errors import DehazeError
from videodehaze.live.backoff import Backoff
from videodehaze.live.frame_result import FrameResult
from videodehaze.live.outputs import Output
from videodehaze.live.session import Session, Status
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import CameraReport
from videodehaze.server.state import CHANGEABLE
from videodehaze.server.threads import in_thread
from videodehaze.server.worker.stills import Stills
from videodehaze.server.worker.streamer import Streamer

log = logging.getLogger("videodehaze")

_WATCH_INTERVAL = 0.25


class RunningCamera:
    """Made and used on the event loop. To end it, cancel `watching` and stop `session`."""

    def __init__(
        self, config: CameraConfig, pool: Executor, streamer: Streamer, announce: Callable[[Path], object]
    ) -> None:
        self._config, self.streamer = config, streamer
        self._encoded: Counter[str] = Counter()
        self.stills = Stills(config.settings.view, pool, self._encoded)
        self.outputs = [
            Output(
                target,
                config.settings,
                timeout=config.capture.timeout,
                segment=config.segment,
                persistent=True,
                bit_rate=config.bit_rate,
                retention=config.retention,
                announce=announce,
            )
            for target in config.targets
        ]
        self._earlier: Counter[str] = Counter()  # What sessions that failed had counted.
        self._failure: str | None = None
        self.session = self._new_session()
        self.session.start()
        self.watching = asyncio.create_task(self._watch())

    def report(self) -> CameraReport:
        settings, failing = self.session.settings, sum(output.problem is not None for output in self.outputs)
        encoded = self._encoded + Counter({self.streamer.syntax.name: self.streamer.frames}) + self.session.encoded
        codec = self.session.spliced_codec or self.streamer.syntax.name
        return CameraReport(self._status(), settings, failing, encoded, self.session.dropped_by_sinks[0], codec)

    async def change(self, changes: dict[str, Any]) -> None:
        session = self.session
        if session.settings.updated(**changes).method == session.settings.method:
            session.change(**changes)
        else:
            await in_thread(lambda: session.change(**changes))

    def _status(self) -> Status:
        status = self.session.status().plus(self._earlier)
        if self._failure:
            return replace(status, state="offline", problem=self._failure, fps=0.0, delay=None, haze_level=None)
        if status.state == "online" and not self.stills.number:
            return replace(status, state="connecting")
        return status

    async def _watch(self) -> None:
        backoff, told = Backoff(steady=10), False
        while True:
            await asyncio.sleep(_WATCH_INTERVAL)
            for output in self.outputs:
                output.tidy_when_due()
            if self.session.broke_off and not told:
                told = True
                log.error("%s", self.session.broke_off)
            if (error := self.session.error) is None:
                backoff.working()
                continue
            self._failure = str(error) if isinstance(error, DehazeError) else f"unexpected {type(error).__name__}"
            trace = None if isinstance(error, DehazeError) else error
            log.error("%s: %s; starting it again", self._config.name, self._failure, exc_info=trace)
            await asyncio.sleep(backoff.failed())
            while not self.session.has_ended:  # Its sinks pass to the next.
                await asyncio.sleep(_WATCH_INTERVAL)
            self._start_again()

    def _start_again(self) -> None:
        self._earlier, settings = self._status().totals() + Counter(reconnects=1), self.session.settings
        self._encoded += self.session.encoded
        self.session, self._failure = self._new_session(), None
        # Not the method, which may be what has failed.
        self.session.change(**{key: getattr(settings, key) for key in CHANGEABLE if key != "method"})
        self.session.start()

    def _new_session(self) -> Session:
        config = self._config
        sinks: list[Sink[FrameResult]] = [self.streamer, *self.outputs]
        return Session(
            config.capture,
            config.settings,
            sinks,
            wait=True,
            name=config.name,
            glance=self.stills.note,
            bit_rate=config.bit_rate,
        )
