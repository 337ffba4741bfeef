"""Small JSON files that the program keeps for itself, each with the version of its format."""

import itertools
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from videodehaze.errors import MediaError
from videodehaze.system.whole_file import WholeFile, fitted, sweep

log = logging.getLogger("videodehaze")

Content = TypeVar("Content")
_LARGEST = 64 << 20


def fingerprint(path: Path) -> tuple[int, ...] | None:
    """Return what changes whenever the file does, or None if it is not there."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns


class StoredFile:
    """It is replaced whole or not at all. One that cannot be understood is never written over."""

    def __init__(self, path: Path, version: int) -> None:
        self.path, self._version = path, version
        self._obstacle: str | None = None
        self._known: tuple[int, ...] | None = None  # The file's fingerprint when it was last read or written.

    def has_changed(self) -> bool:
        """Tell whether the file has come, gone or been replaced since it was last read or written."""
        return fingerprint(self.path) != self._known

    def load(self, parse: Callable[[dict[str, Any]], Content], consequence: str) -> Content | None:
        """Return what `parse` makes of the file, or None. A warning then tells the cause and the `consequence`."""
        sweep([self.path])
        told, self._obstacle, self._known = self._obstacle, None, fingerprint(self.path)
        try:
            with self.path.open("rb") as file:
                content = json.loads(file.read(_LARGEST))
            if content["version"] == self._version:
                return parse(content)
            self._obstacle = f"it has format {content['version'] + 0}, and this release knows only {self._version}"
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self._obstacle, self._known = error.strerror, None  # The disk may answer the next time.
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if kept := self._set_aside():
                log.warning("%s is damaged, and is kept as %s; %s", self.path, kept.name, consequence)
                self._known = None
                return None
            self._obstacle = "it is damaged"
        if self._obstacle != told:
            log.warning("cannot use %s: %s; %s", self.path, self._obstacle, consequence)
        return None

    def save(self, content: dict[str, Any]) -> None:
        if self._obstacle:
            raise MediaError(f"cannot write {self.path}: {self._obstacle}")
        with WholeFile(self.path, overwrite=True) as file:
            file.path.write_text(json.dumps({"version": self._version, **content}) + "\n")
        self._known = fingerprint(self.path)

    def _set_aside(self) -> Path | None:
        names = (self.path.with_name(fitted(self.path.name, f".damaged-{number}")) for number in itertools.count(1))
        try:
            return self.path.rename(next(name for name in names if not name.exists()))
        except OSError:
            return None
