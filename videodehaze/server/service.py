"""A whole run of `videodehaze serve`: start everything, follow the camera file, and stop in good order."""

import asyncio
import logging
import os
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from videodehaze.errors import DehazeError
from videodehaze.server.alerts import tell_of_overload
from videodehaze.server.app import listening
from videodehaze.server.config import Broker, CameraFile, load_camera_file, one_camera
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp.listener import RtspListener
from videodehaze.server.state import State
from videodehaze.server.threads import in_thread
from videodehaze.system.json_store import fingerprint
from videodehaze.system.memory import free_codecs
from videodehaze.web.access import Access

if TYPE_CHECKING:
    from videodehaze.server.mqtt import Bridge

log = logging.getLogger("videodehaze")

_POLL = 0.05
_WATCH_INTERVAL = 0.5
_HOUSEKEEPING_INTERVAL = 10.0
_WRONG_FILE = "The camera file has an error, so the cameras run on as they were. The server's log says what is wrong."


@dataclass(frozen=True, kw_only=True)
class ServeOptions:
    cameras: Path | str  # The camera file, or one source.
    data_folder: Path | None
    host: str
    port: int
    rtsp_port: int | None
    workers: int
    max_viewers: int
    watch: bool

    @property
    def state_path(self) -> Path | None:
        if not isinstance(self.cameras, Path):
            return None
        return (self.data_folder or self.cameras.parent) / f"{self.cameras.stem}.state.json"

    def load(self) -> CameraFile:
        if isinstance(self.cameras, Path):
            return load_camera_file(self.cameras, self.data_folder)
        return one_camera(self.cameras)


class Service:
    """`wants_reload` answers true once for each request."""

    def __init__(self, options: ServeOptions, access: Access, wants_reload: Callable[[], bool]) -> None:
        self._options, self._access, self._wants_reload = options, access, wants_reload
        self._loaded = self._fingerprint()
        self._content, self._state = options.load(), State(options.state_path)
        self._registry = Registry(self._state, options.workers, options.max_viewers)
        self._rtsp = RtspListener(self._registry, access, options.host, options.rtsp_port)
        self._bridge: Bridge | None = None

    async def run_until(self, should_stop: Callable[[], bool]) -> None:
        options, count = self._options, len(self._content.cameras)
        async with AsyncExitStack() as ending:
            ending.push_async_callback(self._use_broker, None)
            ending.push_async_callback(self._registry.close)
            ending.callback(self._rtsp.close)
            web = listening(self._registry, self._access, self._rtsp, options.host, options.port)
            place = await ending.enter_async_context(web)
            await self._apply(self._content)
            log.info("serving %d camera%s at http://%s/", count, "s" * (count > 1), place)
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(job) for job in (self._follow_file(), self._watch_load(), self._keep_house())
                ]
                while not should_stop():
                    await asyncio.sleep(_POLL)
                for task in tasks:
                    task.cancel()

    async def _apply(self, content: CameraFile) -> str:
        self._content = content
        done = await self._registry.apply(content.cameras)
        await self._rtsp.adjust(content.cameras)
        await self._use_broker(content.broker)
        return done

    async def _use_broker(self, broker: Broker | None) -> None:
        if self._bridge and self._bridge.broker != broker:
            bridge, self._bridge = self._bridge, None
            await bridge.close()
        if broker and not self._bridge:
            from videodehaze.server.mqtt import Bridge  # Its library is optional.

            self._bridge = Bridge(broker, self._registry, os.path.abspath(self._options.cameras))

    async def _follow_file(self) -> None:
        seen, looked = self._loaded, time.monotonic()
        while True:
            await asyncio.sleep(_POLL)
            has_changed = False
            if self._options.watch and time.monotonic() > looked + _WATCH_INTERVAL:
                before, seen, looked = seen, self._fingerprint(), time.monotonic()
                has_changed = before == seen != self._loaded  # Seen twice, so its writer has had time to finish.
            if self._wants_reload() or has_changed:
                await self._reload()
            if self._state.load_if_there():
                await self._apply(self._content)

    async def _watch_load(self) -> None:
        while True:
            await asyncio.sleep(_WATCH_INTERVAL)
            tell_of_overload([each.is_overloaded for each in self._registry.cameras.values()], self._registry.notices)

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(_HOUSEKEEPING_INTERVAL)
            free_codecs()  # The muxers of viewers who have left are cycles, and hold more than the collector can see.
            await self._registry.save_state()  # A disk that was full may have room again.

    async def _reload(self) -> None:
        if not isinstance(path := self._options.cameras, Path):
            return
        self._loaded = self._fingerprint()
        try:
            content = await in_thread(self._options.load)
        except DehazeError as error:
            log.error("%s; the cameras run on as they were", error)
        except Exception:
            log.exception("%s cannot be loaded; the cameras run on as they were", path)
        else:
            self._registry.notices.pop("file", None)
            return log.info("reloaded %s: %s", path, await self._apply(content))
        self._registry.notices["file"] = _WRONG_FILE

    def _fingerprint(self) -> tuple[int, ...] | None:
        return fingerprint(self._options.cameras) if isinstance(self._options.cameras, Path) else None
