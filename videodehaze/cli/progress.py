"""A progress bar on a terminal, and nothing anywhere else."""

import sys
import time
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

    def __enter__(self) -> "ProgressBar":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()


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
