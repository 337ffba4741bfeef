"""The settings that were changed while the server ran. They are kept apart from the user's own file."""

import asyncio
import logging
import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from videodehaze.errors import MediaError
from videodehaze.server.config import CameraConfig
from videodehaze.server.threads import in_thread
from videodehaze.settings import Settings
from videodehaze.settings.methods import is_available
from videodehaze.system.json_store import StoredFile

log = logging.getLogger("videodehaze")

# Listed by name, so that no setting that holds a path, as `lut` does, can ever come from a route.
CHANGEABLE = (
    *("method", "strength", "always", "threshold", "denoise", "warmth", "tint"),
    *("saturation", "brightness", "keep_distance", "region", "exclude"),
)
_VERSION = 1

# By camera and key: the `value`, and what the camera file said at the time, as `instead_of`.
_Choices = dict[str, dict[str, dict[str, Any]]]


class State:
    """A choice lasts until the camera file gives that key a new value: the later word wins.

    Without a `path`, choices last only while the server runs.
    """

    def __init__(self, path: Path | None) -> None:
        self._file = StoredFile(path, _VERSION) if path else None
        self._choices: _Choices = {}
        self._saved = self._choices
        self._is_loaded = False
        self._saving = asyncio.Lock()
        self._problem: str | None = None
        self.load_if_there()

    def load_if_there(self) -> bool:
        """Read the file once, as soon as its folder exists, which may be on a disk that is mounted late."""
        if self._is_loaded or self._file is None or not os.path.exists(self._file.path.parent):
            return False
        self._saved = self._file.load(_parse, "the settings of the camera file apply") or {}
        newer = {name: self._saved.get(name, {}) | choices for name, choices in self._choices.items()}
        self._choices, self._is_loaded = self._saved | newer, True
        return True

    def forget_all_but(self, names: Collection[str]) -> None:
        """A camera that is added later under the name of a removed one starts from the file."""
        self._choices = {name: choices for name, choices in self._choices.items() if name in names}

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

    def storage_problem(self, name: str) -> str | None:
        """Say why a camera's choices would not outlast the server, in words that hold no path."""
        if self._file is None or self._choices.get(name) == self._saved.get(name):
            return None
        if not self._is_loaded:
            return "the data folder does not exist"
        return self._problem and "the state file cannot be written"

    async def save(self) -> None:
        """A change that cannot be stored still applies."""
        async with self._saving:
            file, choices = self._file, self._choices
            if file is None or not self._is_loaded or choices == self._saved:
                return
            try:
                await in_thread(lambda: file.save({"cameras": choices}))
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
            if key not in CHANGEABLE:
                raise ValueError
            for part in "value", "instead_of":  # JSON has turned tuples into lists.
                choice[part] = getattr(Settings().updated(**{key: choice[part]}), key)
    return dict(content["cameras"])
