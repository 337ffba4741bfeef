"""videodehaze convert"""

import os
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

import typer

from videodehaze.cli.files import ClusterAddress, InputRate, Inputs, Jobs, loading, path_of, stop_gently_once
from videodehaze.cli.options import with_settings
from videodehaze.errors import SettingsError
from videodehaze.memory import keep_frames_off_the_heap
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT

if TYPE_CHECKING:
    from videodehaze.conversion.job import Job


@with_settings()
def convert(
    inputs: Inputs,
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
    rate: InputRate = None,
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
    jobs: Jobs = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Dehaze videos, images or whole folders. Every frame is kept.

    videodehaze convert foggy.mp4 -o clear.mp4
    videodehaze convert foggy.mp4 -o trial.mp4 --view split --start 1:30 --duration 5
    videodehaze convert holiday/ -o clear/ --keep-mtime
    """
    with loading():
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
    if json and output == "-":
        raise SettingsError("--json and -o - cannot share standard output")
    if cluster and "-" in (*inputs, output):
        raise SettingsError("a cluster cannot reach a pipe; name files on shared storage")
    stop_gently_once()
    if settings.analysis_size != "full":  # Those maps are as large as frames, and there are dozens for each.
        keep_frames_off_the_heap()
    if not cluster:
        with loading():
            import_module("videodehaze.conversion.run")
    sources, target = list(map(path_of, inputs)), path_of(output)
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
