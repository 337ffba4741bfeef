"""Carry out the server's commands until it hangs up or dies, then finish every recording."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from videodehaze.errors import DehazeError
from videodehaze.live.run import wind_up
from videodehaze.media.write.codecs import encoder_threads, usable_cores
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import Answer, Begun, CameraReport, Command, Link, Logged, Still
from videodehaze.server.threads import in_thread
from videodehaze.server.worker.camera import RunningCamera, Streamer
from videodehaze.system.cpu_queue import cpu_queue
from videodehaze.system.memory import free_codecs, reuse_frame_memory

log = logging.getLogger("videodehaze")
_STILL_SECONDS = 1.0


class Commands:
    """The cameras, by the numbers that the server knows them by. Each public method is a command."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._pool = ThreadPoolExecutor(encoder_threads(), "videodehaze-jpeg")
        self._cameras: dict[int, RunningCamera] = {}
        self._leaving: list[RunningCamera] = []

    async def start(self, number: int, config: CameraConfig) -> None:
        loop, streamer = asyncio.get_running_loop(), Streamer(number, config, self._link)
        self._cameras[number] = RunningCamera(
            config, self._pool, streamer, lambda path: loop.call_soon_threadsafe(self._link.send, Begun(path))
        )

    async def stop(self, number: int) -> None:
        if camera := self._cameras.pop(number, None):
            self._leaving.append(camera)
            await self._wind_up([camera], urgent=False)
            self._leaving.remove(camera)
            del camera
            free_codecs()

    async def stop_all(self) -> None:
        await self._wind_up([*self._cameras.values(), *self._leaving], urgent=True)

    async def stream(self, number: int, wanted: bool, head_start: bool) -> None:
        if camera := self._cameras.get(number):
            camera.streamer.want(wanted, head_start)

    async def change(self, number: int, changes: dict[str, Any]) -> None:
        if number not in self._cameras:
            raise DehazeError("the camera is being started again")
        await self._cameras[number].change(changes)

    async def report(self) -> dict[int, CameraReport]:
        return {number: camera.report() for number, camera in self._cameras.items()}

    async def still(self, number: int, width: int | None, other_than: int) -> Still | None:
        """Return the newest frame, as a preview if `width` is given, or None if no other frame comes soon."""
        if camera := self._cameras.get(number):
            camera.session.want_pictures()
            with suppress(TimeoutError):
                async with asyncio.timeout(_STILL_SECONDS):
                    await camera.stills.other_than(other_than)
                    if camera.session.status().passthrough == "passing":
                        await camera.stills.fresh()
                return await (camera.stills.preview(width) if width else camera.stills.full())
        return None

    async def _wind_up(self, cameras: list[RunningCamera], *, urgent: bool) -> None:
        for camera in cameras:
            camera.watching.cancel()
        outputs = [output for camera in cameras for output in camera.outputs]
        await in_thread(lambda: wind_up([camera.session for camera in cameras], outputs, lambda: urgent))


class _LogToServer(logging.Handler):
    def __init__(self, send: Callable[[Logged], object]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        self._send(Logged(record.levelno, record.getMessage(), trace))


async def _work(end: socket.socket) -> None:
    loop, link = asyncio.get_running_loop(), await Link.over(end)
    log.addHandler(_LogToServer(lambda message: loop.call_soon_threadsafe(link.send, message)))
    log.setLevel(logging.INFO)
    commands = Commands(link)
    receiving = asyncio.create_task(_receive(link, commands))
    for number in (signal.SIGTERM, signal.SIGINT):  # A service manager may signal every process at once.
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(receiving.cancel))
    try:
        await asyncio.wait([receiving])
        await commands.stop_all()
    finally:
        os._exit(0)  # Threads may still be inside FFmpeg or the compiler.


async def _receive(link: Link, commands: Commands) -> None:
    running = set()
    while command := await link.receive():
        running.add(task := asyncio.create_task(_execute(command, link, commands)))
        task.add_done_callback(running.discard)


async def _execute(command: Command, link: Link, commands: Commands) -> None:
    result = error = None
    try:
        result = await getattr(commands, command.name)(*command.arguments)
    except DehazeError as failure:
        error = failure
    except Exception as failure:
        log.exception("a worker failed at %s", command.name)
        error = DehazeError(f"unexpected {type(failure).__name__}")
    if command.ticket is not None:
        link.send(Answer(command.ticket, result, error))
    elif error:
        log.error("%s", error)


def main() -> None:
    if sys.platform == "win32":
        end = socket.fromshare(sys.stdin.buffer.read())
    else:
        end = socket.socket(fileno=os.dup(sys.stdin.fileno()))
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # It asks the server to reload.
    reuse_frame_memory()
    cpu_queue.at_once = usable_cores()
    gc.freeze()
    asyncio.run(_work(end))


if __name__ == "__main__":
    main()
