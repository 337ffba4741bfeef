"""The methods and strengths that were set while the server ran. They are kept apart from the user's own file."""

import asyncio
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from videodehaze.errors import MediaError
from videodehaze.live.warming import is_available
from videodehaze.media.publishing.stored import StoredFile
from videodehaze.server.config import CameraConfig
from videodehaze.server.threads import in_thread
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

CHANGEABLE = ("method", "strength")
_VERSION = 1

# By camera and key: the `value`, and what the camera file said at the time, as `instead_of`.
_Choices = dict[str, dict[str, dict[str, Any]]]


class State:
    """A choice lasts until the camera file gives that key a new value: the later word wins."""

    def __init__(self, path: Path) -> None:
        self._file = StoredFile(path, _VERSION)
        self._choices = self._file.load(_parse, "the settings of the camera file apply") or {}
        self._saved = self._choices
        self._saving = asyncio.Lock()
        self._problem: str | None = None

    def applied_to(self, config: CameraConfig) -> CameraConfig:
        choices = self._choices.get(config.name, {})
        standing = {key: each for key, each in choices.items() if each["instead_of"] == getattr(config.settings, key)}
        self._set(config.name, standing)
        changes = {key: each["value"] for key, each in standing.items()}
        if "method" in changes and not is_available(changes["method"]):
            log.warning("%s: the method %s that was chosen is not installed", config.name, changes.pop("method"))
        return replace(config, settings=config.settings.updated(**changes))

    def note(self, in_file: CameraConfig, changes: dict[str, Any]) -> None:
        fresh = {key: {"value": value, "instead_of": getattr(in_file.settings, key)} for key, value in changes.items()}
        choices = self._choices.get(in_file.name, {}) | fresh
        self._set(in_file.name, {key: each for key, each in choices.items() if each["value"] != each["instead_of"]})

    async def save(self) -> None:
        """A change that cannot be stored still applies."""
        async with self._saving:
            if (choices := self._choices) == self._saved:
                return
            try:
                await in_thread(lambda: self._file.save({"cameras": choices}))
                self._saved, self._problem = choices, None
            except MediaError as error:
                if str(error) != self._problem:
                    log.warning("%s; changes last only until the server stops (see --data-dir)", error)
                self._problem = str(error)

    def _set(self, name: str, choices: dict[str, dict[str, Any]]) -> None:
        self._choices = {name: each for name, each in (self._choices | {name: choices}).items() if each}


def _parse(content: dict[str, Any]) -> _Choices:
    for choices in content["cameras"].values():
        for key, choice in choices.items():
            if key not in CHANGEABLE or "instead_of" not in choice:
                raise ValueError
            Settings().updated(**{key: choice["value"]})
    return dict(content["cameras"])
