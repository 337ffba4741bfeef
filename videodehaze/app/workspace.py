"""All that one run of the app holds."""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from aiohttp import web

from videodehaze.app.camera import Webcam
from videodehaze.app.exports import Exports
from videodehaze.app.library import Edits, Library, OpenFile, Origin, text_of
from videodehaze.app.looks import Look, Luts, checked_look, load_look, look_of
from videodehaze.app.preview_request import CAMERA, Source
from videodehaze.app.scratch import Scratch
from videodehaze.app.timeline import Scans, Thumbnails
from videodehaze.engine.timecodes import timed_settings
from videodehaze.errors import DehazeError

log = logging.getLogger("videodehaze")

CommandLine = Callable[[Iterable[object]], str]  # Joins arguments into a command for this system's shell.

_LOOK_SUFFIXES = (".yaml", ".yml", ".json")


def is_look_or_lut(path: Path) -> bool:
    return path.suffix.lower() in (*_LOOK_SUFFIXES, ".cube") and not path.is_dir()


class Workspace:
    def __init__(self, scratch: Scratch, command_line: CommandLine) -> None:
        self.scratch, self.command_line = scratch, command_line
        self.library, self.luts, self.scans, self.thumbnails = Library(), Luts(), Scans(), Thumbnails()
        self.exports = Exports(scratch)
        self.camera = Webcam(scratch, self.exports)
        self.pages: set[web.WebSocketResponse] = set()
        self.is_closed = False
        self.waiting: dict[str, Look] = {}  # Looks and LUTs that came before any file, by their names.
        self._camera_edits = Edits()

    @property
    def edits(self) -> dict[Source, Edits]:
        return {CAMERA: self._camera_edits, **{file.id: file.edits for file in self.library.files.values()}}

    def open_named(self, paths: Sequence[Path]) -> None:
        """Open what was named on the command line. Its looks and LUTs go to all of its files."""
        for path in filter(is_look_or_lut, paths):
            look = load_look(path)[0] if path.suffix.lower() in _LOOK_SUFFIXES else {"lut": str(path)}
            lut = {"lut": self.luts.add(Path(look["lut"]))} if "lut" in look else {}
            self.waiting[text_of(path.name)] = look | lut
        for path in paths:
            if not is_look_or_lut(path):
                self.open(path, "named")
        if self.library.files:
            self.waiting = {}

    def open(self, path: Path, origin: Origin, name: str | None = None) -> OpenFile:
        file = self.library.add(path, origin, name)
        for look_name, look in self.waiting.items():
            try:
                self.set_look(file.id, file.edits.look | look)
            except DehazeError as error:
                file.problem = f"{look_name} does not fit it: {error}"
                log.warning("%s: %s", file.name, file.problem)
        return file

    def close_file(self, file: OpenFile) -> None:
        self.scans.cancel(file)
        del self.library.files[file.id]
        own_copy = file.path if file.origin == "dropped" else None
        self.scratch.trash.add(f"{file.name} was closed.", partial(self.library.put, file), own_copy)

    def set_look(self, source: Source, look: object) -> None:
        """Timecodes become seconds, which the timeline can show. A camera has no shots."""
        settings = self.luts.resolved(look)
        if source == CAMERA:
            self.camera.change(settings.updated(shots=None))
            self._camera_edits.look = look_of(checked_look(look).updated(shots=None))
        elif isinstance(source, int) and (file := self.library.files.get(source)):
            file.edits.look = look_of(timed_settings(checked_look(look), file.path))

    def close(self) -> None:
        """Finish and save what cannot be made again, and cancel the rest."""
        self.scans.close()
        self.camera.turn_off()
        self.exports.close()
        self.thumbnails.close()
        self.is_closed = True


WORKSPACE = web.AppKey("workspace", Workspace)
