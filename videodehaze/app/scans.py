"""The haze levels of the timeline, found by `scan` while the file is being looked at."""

import threading
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

from videodehaze.app.library import OpenFile
from videodehaze.app.tasks import Task, Tell
from videodehaze.errors import DehazeError
from videodehaze.scanning.levels import measure

_MOST_LEVELS = 1000  # About one for each pixel of the timeline.
_FINEST_STEP = 0.2  # Seconds.
_LONG = 300.0  # Seconds of video, beyond which keyframes alone are read.


@dataclass
class Scan:
    task: Task
    levels: list[tuple[float, float, bool]] = field(default_factory=list)  # Seconds, the level, and whether it is hazy.
    is_done: bool = False
    warnings: list[str] = field(default_factory=list)


class Scans:
    """One scan runs at a time: that of the file which was last asked for. Finished ones are kept."""

    def __init__(self) -> None:
        self._scans: WeakKeyDictionary[OpenFile, Scan] = WeakKeyDictionary()
        self._latest: Scan | None = None
        self._lock = threading.Lock()

    def of(self, file: OpenFile) -> Scan | None:
        return self._scans.get(file)

    def start(self, file: OpenFile, length: float | None) -> None:
        with self._lock:
            if (known := self.of(file)) and (known.is_done or not known.task.is_cancelled):
                return
            self.close()
            every = max(_FINEST_STEP, length / _MOST_LEVELS) if length else 1.0
            task = Task(partial(_measure, file.path, every, (length or 0) > _LONG))
            self._scans[file] = self._latest = Scan(task)
            threading.Thread(target=_run, args=(self._latest, file.path), name="app-scan", daemon=True).start()

    def close(self) -> None:
        if self._latest:
            self._latest.task.cancel()


def _run(scan: Scan, path: Path) -> None:
    try:
        scan.warnings = scan.task.run(scan.levels.append)
    except DehazeError as error:
        if scan.task.is_cancelled:
            return
        scan.warnings = [f"its haze could not be measured: {str(error).removeprefix(f'{path}: ')}"]
    scan.is_done = True


def _measure(path: Path, every: float, fast: bool, tell: Tell) -> list[str]:
    warnings: list[str] = []
    for level in measure(path, every=every, fast=fast, warn=warnings.append):
        tell((round(level.seconds, 3), round(level.haze_level, 3), bool(level.hazy)))
    return [text for text in warnings if not text.startswith("dropped:")]  # Those are for an export to tell.
