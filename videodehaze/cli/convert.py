"""videodehaze convert"""

import gc
import os
import signal
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from videodehaze.cli.options import with_settings
from videodehaze.errors import SettingsError
from videodehaze.memory import keep_frames_off_the_heap
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT

if TYPE_CHECKING:
    from videodehaze.conversion.job import Job

_MANY = "Many files"


@with_settings()
def convert(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="Videos, images or folders; numbered images such as frames/%04d.png; or - for standard input.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="OUTPUT", help="A file, a folder, numbered images, or - for standard output."
        ),
    ],
    settings: Settings,
    start: Annotated[str, typer.Option(metavar="TIME", help="Begin here: seconds, or HOURS:MINUTES:SECONDS.")] = "0",
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Convert only this much.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs that exist.")] = False,
    rate: Annotated[
        str | None,
        typer.Option(
            metavar="FPS", help="Frames a second of numbered images or a bare stream.", rich_help_panel="Input"
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="EXTENSION", help="The format for a pipe or a folder, such as mkv or png.", rich_help_panel=OUTPUT
        ),
    ] = None,
    keep_mtime: Annotated[
        bool,
        typer.Option(
            "--keep-mtime", help="Give each output the modification time of its input.", rich_help_panel=OUTPUT
        ),
    ] = False,
    depth16: Annotated[
        bool, typer.Option("--depth16", help="Write optical depth x 10000 as 16-bit grey.", rich_help_panel=OUTPUT)
    ] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print a report as JSON on standard output.", rich_help_panel=OUTPUT)
    ] = False,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Files to convert at once.", rich_help_panel=_MANY)] = 1,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.", rich_help_panel=_MANY),
    ] = None,
) -> None:
    """Dehaze videos, images or whole folders. Every frame is kept.

    videodehaze convert foggy.mp4 -o clear.mp4
    videodehaze convert foggy.mp4 -o trial.mp4 --view split --start 1:30 --duration 5
    videodehaze convert holiday/ -o clear/ --keep-mtime
    """
    with _loading():
        from videodehaze.cli.reporting import run_many, run_one
        from videodehaze.conversion.job import Job, Options

    options = Options.checked(
        settings,
        start=start,
        duration=duration,
        rate=rate,
        format=format,
        depth16=depth16,
        overwrite=overwrite,
        keep_mtime=keep_mtime,
    )
    if not all([*inputs, output]):
        raise SettingsError("a file's name cannot be empty")
    if json and output == "-":
        raise SettingsError("--json and -o - cannot share standard output")
    if cluster and "-" in (*inputs, output):
        raise SettingsError("a cluster cannot reach a pipe; name files on shared storage")
    _stop_gently_once()
    if settings.analysis_size != "full":  # Those maps are as large as frames, and there are dozens for each.
        keep_frames_off_the_heap()
    if not cluster:
        with _loading():
            import_module("videodehaze.conversion.run")
    sources, target = list(map(_path, inputs)), _path(output)
    if len(sources) > 1 or any(map(os.path.isdir, [sources[0], target])) or output.endswith(("/", os.sep)):
        succeeded = run_many(sources, target, options, at_once=jobs, cluster=cluster, as_json=json)
    else:
        job = Job(sources[0], target, options)
        with nullcontext() if cluster else _unless_worth_compiling(job):
            succeeded = run_one(job, cluster=cluster, as_json=json)
    if not succeeded:
        raise typer.Exit(1)


def _unless_worth_compiling(job: "Job") -> AbstractContextManager[object]:
    """Stand-ins finish one photo long before the kernels could be compiled."""
    from videodehaze.conversion.checks import makes_one_image
    from videodehaze.jit import standing_in

    return standing_in() if makes_one_image(job) else nullcontext()


@contextmanager
def _loading() -> Iterator[None]:
    """Keep the collector from walking the modules' objects again and again, which is a sixth of the start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _path(name: str) -> Path:
    """Path would shorten ./- to the name that means a pipe."""
    return Path(name).absolute() if name != "-" and Path(name) == Path("-") else Path(name)


def _stop_gently_once() -> None:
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
