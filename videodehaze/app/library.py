"""The open files, and what the user has set for each. The page knows a file by a number, and never by a path."""

import itertools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from videodehaze.app.looks import Look
from videodehaze.media.images.recognising import is_still

Origin = Literal["named", "dropped", "sample"]


@dataclass(eq=False)
class Edits:
    """All pages share these, and they outlast a reload."""

    look: Look = field(default_factory=dict)
    marks: dict[str, Any] = field(default_factory=dict)  # `start`, `end`, and `cuts` that were set by hand.


@dataclass(eq=False)
class OpenFile:
    id: int
    name: str
    path: Path
    origin: Origin
    is_still: bool
    edits: Edits = field(default_factory=Edits)
    problem: str | None = None  # Why it did not get the look that was waiting.

    def describe(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("id", "name", "origin", "problem")} | {"isStill": self.is_still}


class Library:
    def __init__(self) -> None:
        self.files: dict[int, OpenFile] = {}
        self._ids = itertools.count(1)

    def add(self, path: Path, origin: Origin, name: str | None = None) -> OpenFile:
        """The sample is not opened twice."""
        file = OpenFile(next(self._ids), name or text_of(path.name), path.absolute(), origin, is_still(path))
        if origin == "sample":
            file = next((each for each in self.files.values() if each.origin == origin), file)
        self.put(file)
        return file

    def put(self, file: OpenFile) -> dict[str, int]:
        """A file that comes back takes its old place."""
        self.files = dict(sorted((self.files | {file.id: file}).items()))
        return {"file": file.id}


def text_of(name: str | Path) -> str:
    """Replace the bytes of a name that are not UTF-8, which neither a header nor a page can hold."""
    return os.fsencode(name).decode(errors="replace")
