"""The queue of exports, and the results. An export is `convert` itself, in a child process."""

import itertools
import os
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

from videodehaze.app.export_request import Order
from videodehaze.app.library import OpenFile, remove_quietly, text_of
from videodehaze.app.scratch import Scratch
from videodehaze.app.tasks import Task, Tell
from videodehaze.errors import DehazeError
from videodehaze.files.convert import convert
from videodehaze.files.convert.job import Report
from videodehaze.settings import Settings
from videodehaze.system.whole_file import pieces_folder, sweep

_BETWEEN_REPORTS = 0.1  # Seconds.
_BEFORE_ESTIMATING = 1.0


@dataclass(eq=False)
class Result:
    id: int
    name: str
    path: Path
    is_temporary: bool = True  # It is lost at the end of the run, unless it has been downloaded.
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    source: OpenFile | None = None  # While it is still needed.
    task: Task | None = None
    share: float | None = None
    seconds_left: int | None = None
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None
    is_downloaded: bool = False

    def describe(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": self.name,
            "state": self.state,
            "share": self.share,
            "secondsLeft": self.seconds_left,
            "warnings": self.warnings,
            "problem": self.problem,
            "folder": None if self.is_temporary else text_of(self.path.parent.absolute()),
            "isDownloaded": self.is_downloaded,
        }


class Exports:
    """One export runs at a time, since `convert` uses every core."""

    def __init__(self, scratch: Scratch) -> None:
        self.results: dict[int, Result] = {}
        self._scratch, self._ids = scratch, itertools.count(1)
        self._worker = ThreadPoolExecutor(1, "app-export")

    def add(self, order: Order) -> Result:
        result = Result(next(self._ids), order.name_for(order.file.name), self._scratch.new_path(order.extension))
        result.source = order.file
        if order.file.origin == "named" and os.access(order.file.path.parent, os.W_OK):
            result.is_temporary = False
            self._place_beside(result, order)
        elif order.file.origin == "named":
            result.warnings = ["The folder of the original cannot be written to, so the result is a download."]
        self.results[result.id] = result
        self._worker.submit(self._run, result, order)
        return result

    def add_finished(self, name: str, path: Path, warnings: list[str]) -> Result:
        """List a temporary file that was made elsewhere, such as a camera's recording."""
        result = Result(next(self._ids), name, path, state="done", warnings=warnings)
        self.results[result.id] = result
        return result

    def needs(self, file: OpenFile) -> bool:
        return any(result.source is file for result in list(self.results.values()))

    def remove(self, result: Result) -> None:
        """Cancel it, or take it off the list. A finished file beside its original stays."""
        self.results.pop(result.id, None)
        if result.task:
            result.task.cancel()
        if result.is_temporary:
            remove_quietly(result.path)

    def close(self) -> None:
        for result in list(self.results.values()):
            self.remove(result)
        self._worker.shutdown()

    def _place_beside(self, result: Result, order: Order) -> None:
        promised = {other.path for other in list(self.results.values()) if other is not result and other.source}
        source = order.file.path
        paths = (source.with_name(order.name_for(source.name, number)) for number in itertools.count(1))
        result.path = next(path for path in paths if path not in promised and not os.path.lexists(path))
        result.name = text_of(result.path.name)

    def _run(self, result: Result, order: Order) -> None:
        def for_people(text: str) -> str:
            named = {str(result.path): f"“{result.name}”", str(order.file.path): f"“{order.file.name}”"}
            return text_of(re.sub("|".join(map(re.escape, named)), lambda path: named[path[0]], text))

        if not result.is_temporary:
            self._place_beside(result, order)  # Its name may have been taken while it waited.
        result.task = Task(partial(_convert, order.file.path, result.path, order.settings, order.times))
        if result.id not in self.results:
            return
        result.state = "running"
        try:
            report: Report = result.task.run(_Progress(result).note)
        except DehazeError as error:
            shutil.rmtree(pieces_folder(result.path), ignore_errors=True)
            sweep([result.path])
            result.problem, result.state = for_people(str(error)), "failed"
        else:
            remarks = list(map(for_people, report.warnings))
            if report.clear and not report.changed_frames:
                remarks.append("No haze was found. To dehaze it anyway, turn on “Always dehaze”.")
            result.warnings, result.state = result.warnings + remarks, "done"
        finally:
            result.source = None


class _Progress:
    """The time left goes by the pace since the first frame, which leaves out the start-up."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._first: tuple[float, float] | None = None

    def note(self, share: float) -> None:
        now = time.monotonic()
        began, share_then = self._first = self._first or (now, share)
        self._result.share = round(share, 3)
        if share > share_then and now > began + _BEFORE_ESTIMATING:
            self._result.seconds_left = round((now - began) * (1 - share) / (share - share_then))


def _convert(source: Path, target: Path, settings: Settings, times: dict[str, Any], tell: Tell) -> Report:
    told = 0.0

    def progress(_: int, share: float | None) -> None:
        nonlocal told
        if share is not None and time.monotonic() > told + _BETWEEN_REPORTS:
            told = time.monotonic()
            tell(share)

    return convert(source, target, settings=settings, progress=progress, **times)
