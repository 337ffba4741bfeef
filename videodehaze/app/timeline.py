"""What the timeline shows: small pictures, and the haze levels and cuts that `scan` finds meanwhile."""

import asyncio
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

from videodehaze.app.library import OpenFile
from videodehaze.app.preview_request import encoded
from videodehaze.app.tasks import ChildTask, Tell
from videodehaze.errors import DehazeError
from videodehaze.files.scan.levels import measure
from videodehaze.media.cursor import Cursor
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

_MOST_LEVELS = 1000  # About one for each pixel of the timeline.
_FINEST_STEP = 0.2  # Seconds.
_LONG = 300.0  # Seconds of video, beyond which the levels come from keyframes alone, and the cuts follow later.

_BOX = 240, 160
_SLACK = 1 / 24  # Of a video's length. A keyframe that is this near stands in for the frame that is asked for.
_KEPT_SECONDS = 2.0


@dataclass
class HazeScan:
    task: ChildTask
    lut: str | None
    levels: list[tuple[float, float, bool]] = field(default_factory=list)  # Seconds, the level, and whether it is hazy.
    cuts: list[float] = field(default_factory=list)
    is_done: bool = False
    warnings: list[str] = field(default_factory=list)


class Scans:
    """One scan runs at a time: that of the file which was last asked for. Finished ones are kept."""

    def __init__(self) -> None:
        self._scans: WeakKeyDictionary[OpenFile, HazeScan] = WeakKeyDictionary()
        self._latest: HazeScan | None = None
        self._lock = threading.Lock()

    def of(self, file: OpenFile) -> HazeScan | None:
        return self._scans.get(file)

    def cancel(self, file: OpenFile) -> None:
        if scan := self.of(file):
            scan.task.cancel()

    def start(self, file: OpenFile, length: float | None, lut: str | None) -> None:
        with self._lock:
            if (known := self.of(file)) and known.lut == lut and (known.is_done or not known.task.is_cancelled):
                return
            self.close()
            every = max(_FINEST_STEP, length / _MOST_LEVELS) if length else 1.0
            task = ChildTask(partial(_measure, file.path, Settings(lut=lut), every, (length or 0) > _LONG))
            self._scans[file] = self._latest = HazeScan(task, lut)
            threading.Thread(target=_run, args=(self._latest, file.path), name="app-scan", daemon=True).start()

    def close(self) -> None:
        if self._latest:
            self._latest.task.cancel()


def _run(scan: HazeScan, path: Path) -> None:
    try:
        scan.warnings = scan.task.run(lambda found: getattr(scan, found[0]).append(found[1]))
    except DehazeError as error:
        if scan.task.is_cancelled:
            return
        scan.warnings = [f"its haze could not be measured: {str(error).removeprefix(f'{path}: ')}"]
    scan.is_done = True


def _measure(path: Path, settings: Settings, every: float, fast: bool, tell: Tell) -> list[str]:
    warnings: list[str] = []
    scan = partial(measure, path, settings, every, on_cut=lambda time: tell(("cuts", time)))
    for level in scan(fast=fast, warn=warnings.append):
        tell(("levels", (round(level.seconds, 3), round(level.haze_level, 3), bool(level.hazy))))
    if fast:
        deque(scan(warn=lambda _: None), maxlen=0)
    return [text for text in warnings if not text.startswith("dropped:")]  # Those are for an export to tell.


class Thumbnails:
    """They are made one by one. A timeline asks for a row of them, so the last file stays open for a moment."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1, "app-thumbnails")
        self._open: tuple[Path, Cursor] | None = None
        self._closing: asyncio.TimerHandle | None = None

    async def jpeg(self, path: Path, time: float) -> bytes:
        loop = asyncio.get_running_loop()
        try:
            return await loop.run_in_executor(self._worker, self._make, path, time)
        finally:
            if self._closing:
                self._closing.cancel()
            self._closing = loop.call_later(_KEPT_SECONDS, self._worker.submit, self._close_file)

    def close(self) -> None:
        if self._closing:
            self._closing.cancel()
        self._worker.shutdown(cancel_futures=True)
        self._close_file()

    def _make(self, path: Path, time: float) -> bytes:
        if not self._open or self._open[0] != path:
            self._close_file()
            self._open = path, Cursor(path)
        cursor = self._open[1]
        cursor.approach(time)
        while cursor.advance(time - _SLACK * (cursor.length or time)):
            pass
        return encoded(cursor.display.show(cursor.picture, _BOX))

    def _close_file(self) -> None:
        if self._open:
            self._open[1].close()
            self._open = None
            free_codecs()
