"""The open files. The page knows each by a number, and never by a path."""

import itertools
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from videodehaze.app.looks import Look
from videodehaze.media.images.recognising import is_still

Origin = Literal["named", "dropped", "sample"]


@dataclass(eq=False)
class OpenFile:
    id: int
    name: str
    path: Path
    origin: Origin
    is_still: bool
    look: Look = field(default_factory=dict)  # Kept here, so that it survives a reload of the page.

    def describe(self) -> dict[str, Any]:
        return {"id": self.id, "name": self.name, "origin": self.origin, "isStill": self.is_still, "look": self.look}


class Library:
    def __init__(self) -> None:
        self.files: dict[int, OpenFile] = {}
        self._ids = itertools.count(1)

    def add(self, path: Path, origin: Origin, name: str | None = None) -> OpenFile:
        """The sample is not opened twice."""
        file = OpenFile(next(self._ids), name or text_of(path.name), path, origin, is_still(path))
        if origin == "sample":
            file = next((each for each in self.files.values() if each.origin == origin), file)
        self.files[file.id] = file
        return file

    def remove(self, file: OpenFile) -> None:
        del self.files[file.id]
        if file.origin == "dropped":
            remove_quietly(file.path)


def text_of(name: str | Path) -> str:
    """Replace the bytes of a name that are not UTF-8, which neither a header nor a page can hold."""
    return os.fsencode(name).decode(errors="replace")


def remove_quietly(path: Path) -> None:
    """Windows refuses while the file is being read. It then goes with the temporary folder."""
    with suppress(OSError):
        path.unlink()
