"""What the commands that work through files have in common."""

import gc
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from videodehaze.errors import SettingsError

MANY = "Many files"

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="Videos, images or folders; numbered images such as frames/%04d.png; or - for standard input.",
    ),
]
InputRate = Annotated[
    str | None,
    typer.Option(metavar="FPS", help="Frames a second of numbered images or a bare stream.", rich_help_panel="Input"),
]
Jobs = Annotated[int, typer.Option(min=1, max=256, help="Files to work on at once.", rich_help_panel=MANY)]
ClusterAddress = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.", rich_help_panel=MANY)
]


def path_of(name: str) -> Path:
    if not name:
        raise SettingsError("a file's name cannot be empty")
    # Path would shorten ./- to the name that means a pipe.
    return Path(name).absolute() if name != "-" and Path(name) == Path("-") else Path(name)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


@contextmanager
def loading() -> Iterator[None]:
    """Keep the collector from walking the modules' objects again and again, which is a sixth of the start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def stop_gently_once() -> None:
    """Ctrl-C or SIGTERM lets the output be closed properly. A second one ends the process on the spot."""

    def handle_with(handler: "signal._HANDLER") -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)

    def interrupt(*_: object) -> None:
        first = time.monotonic()
        # `timeout` and the like signal both the process and its group, which is one request.
        handle_with(lambda *_: os._exit(130) if time.monotonic() > first + 1 else None)
        raise KeyboardInterrupt

    handle_with(interrupt)
