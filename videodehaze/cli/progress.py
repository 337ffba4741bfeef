"""A progress bar on a terminal, and nothing anywhere else."""

import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from videodehaze.cli.messages import printable


class ProgressBar:
    """`show` may be called from any thread, and for every frame."""

    def __init__(self, label: str) -> None:
        self._bar: Any = None
        self._began: float | None = None
        self._frames_at_first = 0
        if sys.stderr.isatty():
            self._bar = _rich_bar()
            self._task = self._bar.add_task(printable(label), total=None, speed="")

    def show(self, frames: int, share: float | None, label: str | None = None) -> None:
        if self._bar is None:
            return
        now = time.monotonic()
        if frames and not self._began:  # Neither start-up nor what was resumed is part of the speed.
            self._began, self._frames_at_first = now, frames
        speed = f"{frames} frames"
        if self._began and now > self._began + 0.2:
            speed += f", {(frames - self._frames_at_first) / (now - self._began):.0f} fps"
        total = None if share is None else 1
        self._bar.update(self._task, total=total, completed=share or 0, description=label, speed=speed)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Take the bar away while standard output, which may be the same terminal, is written to."""
        self.__exit__()
        yield
        self.__enter__()

    def __enter__(self) -> "ProgressBar":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()


class FilesProgress:
    """Overall progress, with each file weighed by its size."""

    def __init__(self, files: Sequence[Path], bar: ProgressBar) -> None:
        self._sizes = {file: os.path.getsize(file) + 1 if os.path.isfile(file) else 1 for file in files}
        self._total: float = sum(self._sizes.values())
        self._bar = bar
        self._running: dict[Path, tuple[int, float]] = {}
        self._resumed: dict[Path, tuple[int, float]] = {}
        self._files = self._frames = 0
        self._bytes = 0.0
        self._lock = threading.Lock()

    def advance(self, file: Path, frames: int, share: float | None, *, is_resumed: bool = False) -> None:
        """`is_resumed` in a file's first call says that an earlier run did this much, which took no time now."""
        with self._lock:
            size = (share or 0) * self._sizes[file]
            if is_resumed and file not in self._running:
                self._resumed[file] = frames, size
                self._total -= size
            frames_before, size_before = self._resumed.get(file, (0, 0))
            self._running[file] = max(0, frames - frames_before), max(0, size - size_before)
            self._show()

    def finish(self, file: Path, frames: int = 0, *, took_time: bool) -> None:
        with self._lock:
            self._frames += max(frames, self._running.pop(file, (0, 0))[0])
            self._files += 1
            size = self._sizes[file] - self._resumed.pop(file, (0, 0))[1]
            if took_time:
                self._bytes += size
            else:  # It would spoil the estimate of the time left.
                self._total -= size
            self._show()

    def _show(self) -> None:
        frames = self._frames + sum(frames for frames, _ in self._running.values())
        share = (self._bytes + sum(size for _, size in self._running.values())) / max(1, self._total)
        self._bar.show(frames, share, f"{self._files}/{len(self._sizes)} files")


def _rich_bar() -> Any:
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False, table_column=Column(max_width=30, no_wrap=True)),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[speed]}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
