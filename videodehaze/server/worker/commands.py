"""A worker's cameras, by the numbers that the server knows them by. Each public method is an order."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from videodehaze.errors import DehazeError
from videodehaze.live.run import wind_up
from videodehaze.media.write.codecs import encoder_threads
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import Begun, Link, Report, Still
from videodehaze.server.threads import in_thread
from videodehaze.server.worker.camera import RunningCamera
from videodehaze.server.worker.streamer import Streamer
from videodehaze.system.memory import free_codecs

_STILL_SECONDS = 1.0


class Crew:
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

    async def report(self) -> dict[int, Report]:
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
