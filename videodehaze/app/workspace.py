"""All that one run of the app holds."""

from collections.abc import Callable, Iterable

from aiohttp import web

from videodehaze.app.camera import Camera
from videodehaze.app.exports import Exports
from videodehaze.app.library import Library
from videodehaze.app.scratch import Scratch
from videodehaze.app.timeline import Scans, Thumbnails

CommandLine = Callable[[Iterable[object]], str]  # Joins arguments into a command for this system's shell.


class Workspace:
    def __init__(self, scratch: Scratch, command_line: CommandLine) -> None:
        self.scratch, self.command_line = scratch, command_line
        self.library, self.scans, self.thumbnails = Library(), Scans(), Thumbnails()
        self.exports = Exports(scratch)
        self.camera = Camera(scratch, self.exports)
        self.pages: set[web.WebSocketResponse] = set()

    def close(self) -> None:
        self.scans.close()
        self.camera.turn_off()
        self.exports.close()
        self.thumbnails.close()


WORKSPACE = web.AppKey("workspace", Workspace)
