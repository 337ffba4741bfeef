"""The queue of exports, and their results. An export is `convert` itself, in a child process."""

import itertools
import logging
import os
import re
import shutil
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from videodehaze.app.export_request import ExportRequest
from videodehaze.app.library import OpenFile, text_of
from videodehaze.app.scratch import Scratch, mark_unsaved, move_to_free_name, remove_quietly, save_to_downloads
from videodehaze.app.tasks import ChildTask, Tell
from videodehaze.errors import DehazeError
from videodehaze.files.convert import convert
from videodehaze.files.convert.job import Report
from videodehaze.files.convert.work_folder import is_taken
from videodehaze.settings import Settings
from videodehaze.system.locks import LockFile
from videodehaze.system.whole_file import write_error

log = logging.getLogger("videodehaze")

_BETWEEN_REPORTS = 0.1  # Seconds.
_BEFORE_ESTIMATING = 1.0


@dataclass(eq=False)
class Export:
    id: int
    name: str
    path: Path
    is_temporary: bool = True  # It lies in the app's own folder, to be downloaded.
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    source: OpenFile | None = None  # While it is still needed.
    task: ChildTask | None = None
    share: float | None = None
    seconds_left: int | None = None
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None
    is_downloaded: bool = False

    @property
    def is_unsaved(self) -> bool:
        return self.state == "done" and self.is_temporary and not self.is_downloaded

    def describe(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": self.name,
            "state": self.state,
            "share": self.share,
            "secondsLeft": self.seconds_left,
            "warnings": self.warnings,
            "problem": self.problem,
            "folder": None if self.is_temporary else text_of(self.path.parent),
            "isDownloaded": self.is_downloaded,
        }

    def move_to(self, path: Path) -> None:
        self.path, self.name, self.is_temporary = path, text_of(path.name), False

    def cancel(self) -> None:
        self.state = "cancelled"
        if self.task:
            self.task.cancel()


class Exports:
    """One export runs at a time, since `convert` uses every core."""

    def __init__(self, scratch: Scratch) -> None:
        self.by_id: dict[int, Export] = {}
        self._scratch, self._ids = scratch, itertools.count(1)
        self._worker = ThreadPoolExecutor(1, "app-export")

    @property
    def all(self) -> list[Export]:
        """A copy, since other threads add to them."""
        return list(self.by_id.values())

    def add(self, request: ExportRequest) -> Export:
        place = next(self.free_places(request))
        export = Export(next(self._ids), text_of(place.name), self._scratch.new_path(request.extension))
        export.source = request.file
        if place.is_absolute():
            export.move_to(place)
        elif request.file.origin == "named":
            export.warnings = ["The folder of the original cannot be written to, so the result is a download."]
        self._worker.submit(self._run, export, request)
        self.by_id[export.id] = export
        return export

    def add_finished(self, name: str, path: Path, warnings: list[str]) -> Export:
        """List a temporary file that was made elsewhere, such as a camera's recording."""
        export = Export(next(self._ids), name, path, state="done", warnings=warnings)
        self._list(export)
        return export

    def free_places(
        self, request: ExportRequest, taken: Collection[Path] = (), own: Export | None = None
    ) -> Iterator[Path]:
        """Yield where a result can go: beside a named file, or else as the bare name of a download."""
        others = [other for other in self.all if other is not own]
        folder = request.file.path.parent
        if request.file.origin == "named" and os.access(folder, os.W_OK):
            taken = {*taken, *(other.path for other in others if other.source)}
            paths = (folder / name for name in request.names())
            return (path for path in paths if not (path in taken or is_taken(path)))
        taken = {*taken, *(Path(other.name) for other in others if other.is_temporary and other.state != "failed")}
        return (path for path in map(Path, request.names()) if path not in taken)

    def needs(self, file: OpenFile) -> bool:
        return any(export.source is file for export in self.all)

    def remove(self, export: Export) -> None:
        """Cancel it, or take it off the list. A finished file beside its original stays."""
        del self.by_id[export.id]
        if export.state != "done":
            export.cancel()
        elif export.is_temporary:
            mark_unsaved(export.path, None)
            text = f"{export.name} was {'deleted' if export.is_unsaved else 'taken off the list'}."
            self._scratch.trash.add(text, partial(self._list, export), export.path)

    def close(self) -> None:
        for export in self.all:
            if export.state in ("waiting", "running"):
                export.cancel()
        self._worker.shutdown()
        for export in self.all:
            if export.state == "cancelled" and export.source:
                export.source = None
                log.info("the export of %s is cancelled", export.name)
            elif export.is_unsaved and (saved := save_to_downloads(export.path, export.name)):
                export.move_to(saved)

    def _list(self, export: Export) -> dict[str, int]:
        mark_unsaved(export.path, export.name if export.is_unsaved else None)
        self.by_id[export.id] = export
        return {"export": export.id}

    def _run(self, export: Export, request: ExportRequest) -> None:
        try:
            with _work_folder(export.path) as folder:
                conversion = ChildConversion(request, folder / f"result{request.extension}", export.name)
                export.task = conversion.task
                if export.state == "cancelled":
                    return
                export.state = "running"
                report = conversion.run(_Progress(export).note)
                if export.is_temporary:
                    conversion.target.replace(export.path)
                    mark_unsaved(export.path, export.name)
                else:  # Its name may have been taken meanwhile.
                    export.move_to(move_to_free_name(conversion.target, self.free_places(request, own=export)))
        except (DehazeError, OSError) as error:
            if export.state != "cancelled":
                problem = write_error(f"“{export.name}”", error) if isinstance(error, OSError) else error
                export.problem, export.state, export.source = str(problem), "failed", None
            return
        remarks = conversion.warnings_of(report)
        if report.clear and not report.changed_frames and request.still != "original":
            remarks.append("No haze was found. To dehaze it anyway, turn on “Always dehaze”.")
        export.warnings, export.state, export.source = export.warnings + remarks, "done", None
        if export.is_temporary and export.id not in self.by_id:  # It was cancelled at the last moment.
            remove_quietly(export.path)


class ChildConversion:
    """`name` stands for the target in messages, since the user knows nothing of the app's own files."""

    def __init__(self, request: ExportRequest, target: Path, name: str) -> None:
        self.target, self._is_frame = target, "at" in request.options
        self.task = ChildTask(partial(_convert, request.file.path, target, request.settings, request.options))
        self._names = {str(target): f"“{name}”", str(request.file.path): f"“{request.file.name}”"}

    def run(self, note_share: Callable[[float], None]) -> Report:
        try:
            report: Report = self.task.run(note_share)
        except DehazeError as error:
            raise DehazeError(self._for_people(str(error))) from None
        return report

    def warnings_of(self, report: Report) -> list[str]:
        """Nobody expects a frame to keep the sound."""
        kept = (text for text in report.warnings if not (self._is_frame and text.startswith("dropped:")))
        return list(map(self._for_people, kept))

    def _for_people(self, text: str) -> str:
        return text_of(re.sub("|".join(map(re.escape, self._names)), lambda path: self._names[path[0]], text))


@contextmanager
def _work_folder(target: Path) -> Iterator[Path]:
    """Hold a hidden folder beside the target. No other process writes there, so cancelling harms none.

    One that a crash has left is taken over, and `convert` resumes from it if it can.
    """
    for number in itertools.count(1):
        folder = target.with_name(f".videodehaze-export-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
        lock = LockFile(folder / "lock")
        if folder.is_dir() and not folder.is_symlink() and os.access(folder, os.W_OK) and lock.acquire():
            break
    try:
        yield folder
    finally:
        for _ in range(3):  # The workers of a cancelled conversion take a moment to end.
            for path in (path for path in folder.glob("*") if path.name != "lock"):
                shutil.rmtree(path, ignore_errors=True) if path.is_dir() else remove_quietly(path)
        lock.release()
        with suppress(OSError):
            folder.rmdir()


class _Progress:
    """The time left goes by the pace since the first frame, which leaves out the start-up."""

    def __init__(self, export: Export) -> None:
        self._export = export
        self._first: tuple[float, float] | None = None

    def note(self, share: float) -> None:
        now = time.monotonic()
        began, share_then = self._first = self._first or (now, share)
        self._export.share = round(share, 3)
        if share > share_then and now > began + _BEFORE_ESTIMATING:
            self._export.seconds_left = round((now - began) * (1 - share) / (share - share_then))


def _convert(source: Path, target: Path, settings: Settings, options: dict[str, Any], tell: Tell) -> Report:
    told = 0.0

    def progress(_: int, share: float | None) -> None:
        nonlocal told
        if share is not None and time.monotonic() > told + _BETWEEN_REPORTS:
            told = time.monotonic()
            tell(share)

    return convert(source, target, settings=settings, overwrite=True, progress=progress, **options)
