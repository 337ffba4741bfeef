"""The server's hold on one worker process, which is replaced if it crashes or hangs."""

import asyncio
import itertools
import logging
import socket
import subprocess
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from videodehaze.errors import DehazeError, MediaError
from videodehaze.live.feed import Backoff
from videodehaze.media.record.retention import remove_if_empty
from videodehaze.media.stream.chunks import Chunk
from videodehaze.server.link import Answer, Begun, CameraReport, Command, Encoded, Link
from videodehaze.server.threads import in_thread
from videodehaze.system.child_process import start_child

log = logging.getLogger("videodehaze")

# Silence is counted in beats and not by the clock, so that a machine that was suspended blames no worker.
BEAT = 0.5
HUNG_BEATS = 30
_STARTING_BEATS = 240
_SILENT_BEATS = 10
_REFRESH_SECONDS = 0.5
_CLOSING_SECONDS = 10.0
_NEWEST_FILES = 4  # For each camera.


class WorkerLostError(DehazeError):
    def __init__(self) -> None:
        super().__init__("the camera's worker is being replaced")


class HostedCamera(Protocol):
    """A camera, as its worker's supervisor sees it."""

    @property
    def is_stuck(self) -> bool: ...

    def resume(self) -> None: ...

    def note(self, report: CameraReport) -> None: ...

    def share(self, chunk: Chunk) -> None: ...

    def mark_offline(self, problem: str, *, for_good: bool) -> None: ...


class Worker:
    def __init__(self, number: int) -> None:
        self.number = number
        self.cameras: dict[int, HostedCamera] = {}
        self.restarts = 0
        self.process: subprocess.Popen[bytes] | None = None
        self._link: Link | None = None
        self._tickets = itertools.count()
        self._awaited: dict[int, asyncio.Future[Any]] = {}
        self._reporting: asyncio.Task[None] | None = None
        self._begun: deque[Path] = deque()
        self._beats_left = 0
        self._backoff = Backoff(steady=10)
        self._is_closing = False
        self._running = asyncio.create_task(self._keep_running())

    def tell(self, name: str, *arguments: Any) -> None:
        """A command that is lost with the process does no harm: each camera tells the next one all that it needs."""
        if self._link:
            self._link.send(Command(name, arguments))

    async def ask(self, name: str, *arguments: Any) -> Any:
        if self._link is None or self._is_closing:
            raise WorkerLostError
        ticket = next(self._tickets)
        self._awaited[ticket] = asyncio.get_running_loop().create_future()
        self._link.send(Command(name, arguments, ticket))
        try:
            return await self._awaited[ticket]
        finally:
            del self._awaited[ticket]

    async def refresh(self) -> None:
        """Bring the cameras' figures up to date, unless the worker is slow to answer."""
        await asyncio.wait([self._request_reports()], timeout=_REFRESH_SECONDS)

    async def close(self) -> None:
        """Let it finish its recordings, and see that it ends."""
        self._is_closing = True
        if self._link:
            self._link.finish()
            await asyncio.wait([self._running], timeout=_CLOSING_SECONDS)
        self._running.cancel()
        await asyncio.wait([self._running])

    async def _keep_running(self) -> None:
        while True:
            try:
                cause = await self._run_once()
            except (MediaError, OSError) as error:
                cause = f"is not running ({error})"
            if self._is_closing:
                return
            self.restarts += 1
            log.error("worker %d %s; starting another for its %d cameras", self.number, cause, len(self.cameras))
            for camera in self.cameras.values():
                camera.mark_offline(f"its worker {cause}", for_good=True)
            await in_thread(self._remove_empty_files)
            await asyncio.sleep(self._backoff.failed())

    def _remove_empty_files(self) -> None:
        while self._begun:
            remove_if_empty(self._begun.pop())

    async def _run_once(self) -> str:
        """Return how the process ended."""
        self.process, end = _start_process()
        process, tasks = self.process, []
        try:
            self._link = await Link.over(end)
            self._beats_left = _STARTING_BEATS
            for camera in self.cameras.values():
                camera.resume()
            tasks = [asyncio.create_task(self._listen(self._link)), asyncio.create_task(self._watch())]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            cause = done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            self._hang_up()
            process.kill()
            self.process = None
        with suppress(subprocess.TimeoutExpired):  # One that is stuck in a driver cannot even be killed.
            await asyncio.to_thread(process.wait, 1)
        status = process.returncode or 0
        return cause or (f"was killed by signal {-status}" if status < 0 else f"ended with status {status}")

    def _hang_up(self) -> None:
        if self._link:
            self._link.close()
            self._link = None
        for future in self._awaited.values():
            if not future.done():
                future.set_exception(WorkerLostError())

    async def _listen(self, link: Link) -> str | None:
        while message := await link.receive():
            if isinstance(message, Encoded):
                if camera := self.cameras.get(message.camera):
                    camera.share(message.chunk)
            elif isinstance(message, Begun):
                self._begun.append(message.path)
                while len(self._begun) > _NEWEST_FILES * len(self.cameras):
                    self._begun.popleft()
            elif not isinstance(message, Answer):
                log.log(message.level, "%s", message.text, extra={"trace": message.trace})
            elif (future := self._awaited.get(message.ticket)) and not future.done():
                future.set_exception(message.error) if message.error else future.set_result(message.result)
        return None

    async def _watch(self) -> str | None:
        while self._beats_left > 0:
            self._request_reports()
            await asyncio.sleep(BEAT)
            self._beats_left -= 1
            if self._beats_left == HUNG_BEATS - _SILENT_BEATS:
                for camera in self.cameras.values():
                    camera.mark_offline("its worker does not answer", for_good=False)
            if any(camera.is_stuck for camera in self.cameras.values()):
                return "has stopped dehazing"
        return "has stopped answering"

    def _request_reports(self) -> asyncio.Task[None]:
        if self._reporting is None or self._reporting.done():
            self._reporting = asyncio.create_task(self._take_reports())
        return self._reporting

    async def _take_reports(self) -> None:
        with suppress(DehazeError):
            for number, report in (await self.ask("report")).items():
                if camera := self.cameras.get(number):
                    camera.note(report)
            self._beats_left = HUNG_BEATS
            self._backoff.working()


def _start_process() -> tuple["subprocess.Popen[bytes]", socket.socket]:
    """The link takes the place of standard input alone, since a camera's output may be standard output."""
    ours, theirs = socket.socketpair()
    with theirs:
        try:
            stdin = subprocess.PIPE if sys.platform == "win32" else theirs.fileno()
            process = start_child("videodehaze.server.worker", "run cameras", stdin=stdin, stdout=None, stderr=None)
        except MediaError:
            ours.close()
            raise
        if sys.platform == "win32":
            with process.stdin:
                process.stdin.write(theirs.share(process.pid))
    return process, ours
