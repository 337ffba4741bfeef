"""All the cameras, spread over the workers, and kept in line with the camera file."""

import asyncio
import itertools
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from videodehaze.errors import DehazeError
from videodehaze.server.camera import Camera
from videodehaze.server.config import CameraConfig
from videodehaze.server.state import CHANGEABLE, State
from videodehaze.server.supervision import Worker
from videodehaze.settings.methods import check_available

log = logging.getLogger("videodehaze")


class FullError(DehazeError):
    """There are as many viewers as are allowed."""


class Registry:
    def __init__(self, state: State, most_workers: int, most_viewers: int) -> None:
        self.cameras: dict[str, Camera] = {}
        self.workers: dict[int, Worker] = {}
        self.notices: dict[str, str] = {}  # For the page, so they hold no address, path or password.
        self.most_viewers, self._most_workers = most_viewers, most_workers
        self._state = state
        self._in_file: dict[str, CameraConfig] = {}
        self._numbers = itertools.count()

    async def apply(self, configs: Sequence[CameraConfig]) -> str:
        """Run these cameras, leaving alone those that run already. Return what was done, in words."""
        self._in_file = {config.name: config for config in configs}
        self._state.forget_all_but(self._in_file)
        wanted = {config.name: self._state.applied_to(config) for config in configs}
        for name in wanted.keys() & self.cameras.keys():
            self.cameras[name].use_fog_rule(wanted[name].fog)
        removed = [camera for name, camera in self.cameras.items() if name not in wanted]
        changed = [each for name, each in self.cameras.items() if name in wanted and each.config != wanted[name]]
        added = [name for name in wanted if name not in self.cameras]
        adjusted = await asyncio.gather(*(_adjusted(camera, wanted[camera.name]) for camera in changed))
        restarted = [camera for camera, is_done in zip(changed, adjusted, strict=True) if not is_done]
        # All stop before any starts, since a device or a file may pass from one to another.
        await asyncio.gather(*(camera.stop() for camera in [*removed, *restarted]))
        for camera in removed:
            camera.remove()
        for name in added:
            self.cameras[name] = Camera(next(self._numbers), wanted[name], self._least_busy_worker())
        self.cameras = {name: self.cameras[name] for name in wanted}
        for name in [*added, *(camera.name for camera in restarted)]:
            self.cameras[name].start(wanted[name])
        for number in [number for number, worker in self.workers.items() if not worker.cameras]:
            await self.workers[number].close()
            del self.workers[number]
        await self.save_state()
        return f"{len(added)} added, {len(changed)} changed, {len(removed)} removed"

    async def change(self, camera: Camera, changes: dict[str, Any]) -> None:
        """A method can take minutes to load, so the rest goes first, and cannot undo what is changed meanwhile."""
        wanted = camera.config.settings.updated(**changes)
        check_available(wanted.method)
        for keys in changes.keys() - {"method"}, changes.keys() & {"method"}:
            if keys:
                await camera.change(values := {key: getattr(wanted, key) for key in keys})
                if not camera.is_removed and (in_file := self._in_file.get(camera.name)):
                    self._state.note(in_file, values)
                    await self.save_state()

    async def save_state(self) -> None:
        await self._state.save()
        self.notices.pop("state", None)
        for name, camera in self.cameras.items():
            camera.storage_problem = problem = self._state.storage_problem(name)
            if problem:
                self.notices["state"] = f"Changes last only until the server stops, because {problem}."

    async def refresh(self) -> None:
        await asyncio.gather(*(worker.refresh() for worker in self.workers.values()))

    @contextmanager
    def seat(self, camera: Camera) -> Iterator[None]:
        """Count a viewer. Raises FullError if there is no room."""
        if sum(each.viewers for each in self.cameras.values()) >= self.most_viewers:
            raise FullError(f"the limit of {self.most_viewers} viewers is reached")
        camera.viewers += 1
        try:
            yield
        finally:
            camera.viewers -= 1

    async def close(self) -> None:
        await asyncio.gather(*(worker.close() for worker in self.workers.values()))

    def _least_busy_worker(self) -> Worker:
        if len(self.workers) < self._most_workers and all(worker.cameras for worker in self.workers.values()):
            number = next(number for number in itertools.count(1) if number not in self.workers)
            self.workers[number] = Worker(number)
        return min(self.workers.values(), key=lambda worker: len(worker.cameras))


async def _adjusted(camera: Camera, wanted: CameraConfig) -> bool:
    """Bring a camera in line without stopping it, where that can be done."""
    values = {key: getattr(wanted.settings, key) for key in CHANGEABLE}
    changes = {key: value for key, value in values.items() if value != getattr(camera.config.settings, key)}
    if replace(camera.config, settings=camera.config.settings.updated(**changes)) != wanted:
        return False
    try:
        await camera.change(changes)
    except DehazeError as error:
        log.warning("%s: %s", camera.name, error)
        return False
    return True
