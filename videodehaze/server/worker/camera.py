"""One camera in its worker: a live session that is started again if it ever fails."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from videodehaze.engine.pipeline import Sink
from videodehaze.errors import DehazeError
from videodehaze.live.feed import Backoff
from videodehaze.live.outputs import Output
from videodehaze.live.session import FrameResult, Session
from videodehaze.live.status import Status
from videodehaze.media.bitstream import H264
from videodehaze.media.packet_buffer import PacketCursor
from videodehaze.media.stream.chunks import Chunk, ChunkEncoder, head_start, syntax_asked_in
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import CameraReport, Encoded, Link
from videodehaze.server.state import CHANGEABLE
from videodehaze.server.threads import in_thread
from videodehaze.server.worker.stills import Stills
from videodehaze.system.memory import free_codecs

log = logging.getLogger("videodehaze")

_WATCH_INTERVAL = 0.25


@dataclass(eq=False)
class _Audience:
    """Each is served afresh, since it must begin with a keyframe."""

    needs_head_start: bool


class Streamer:
    """A sink that encodes once for all viewers, and only while there are any. It is made on the event loop."""

    def __init__(self, number: int, config: CameraConfig, link: Link) -> None:
        self.frames = 0
        self.syntax = syntax_asked_in(config.settings) or H264  # Unless the camera is passed through.
        self._number, self._config, self._link = number, config, link
        self._loop = asyncio.get_running_loop()
        self._encoder: ChunkEncoder | None = None
        self._cursor: PacketCursor[Chunk] | None = None
        self._is_first = True
        self._wanted: _Audience | None = None
        self._served: _Audience | None = None

    @property
    def is_idle(self) -> bool:
        return self._wanted is None and self._served is None

    def want(self, wanted: bool, needs_head_start: bool = False) -> None:
        self._wanted = _Audience(needs_head_start) if wanted else None

    def write(self, result: FrameResult) -> None:
        wanted = self._wanted
        if wanted is not self._served or result.chunks is not (self._cursor.buffer if self._cursor else None):
            self.close()
            self._served = wanted
        if wanted is None:
            return
        # Only once, should the camera be started anew under its viewers.
        needs_head_start, wanted.needs_head_start = wanted.needs_head_start, False
        if result.chunks:
            self._cursor = self._cursor or PacketCursor(result.chunks, head_start(result.info.rate) * needs_head_start)
            return self._share(self._cursor.take())
        picture = result.view(self._config.settings.view)
        if self._encoder is None:
            self._encoder = ChunkEncoder(
                self.syntax, picture, result.info, self._config.settings, self._config.bit_rate
            )
            if needs_head_start:
                self._share(self._encoder.lead_in(picture, result.info))
        self._share(self._encoder.encode(picture, result.info))
        self.frames += 1

    def close(self) -> None:
        if self._encoder:
            self._encoder.close()
            self._encoder = None
            free_codecs()
        self._served, self._cursor, self._is_first = None, None, True

    def _share(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            if self._is_first:
                chunk, self._is_first = replace(chunk, is_first=True), False
            self._loop.call_soon_threadsafe(self._send, Encoded(self._number, chunk))

    def _send(self, message: Encoded) -> None:
        if not self._link.is_congested:
            self._link.send(message)
        elif self._wanted:  # What follows a lost frame cannot be decoded.
            self.want(True)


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
