"""videodehaze convert"""

import os
from importlib import import_module
from typing import Annotated

import typer

from videodehaze.cli.files import MANY, ClusterAddress, InputRate, Inputs, Jobs, loading, path_of, stop_gently_once
from videodehaze.cli.options import with_settings
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.model import OUTPUT
from videodehaze.settings.records import MAX_STACK, MAX_ZOOM
from videodehaze.system.memory import reuse_frame_memory

_STILL = "One image"


@with_settings(repeats=True)
def convert(
    inputs: Inputs,
    settings: Settings,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUTPUT",
            help="A file, a folder, numbered images, or - for standard output. Default: NAME-dehazed.",
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Begin here: seconds, HOURS:MINUTES:SECONDS or a timecode.")
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Convert only this much.")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Write the frame at this time to an image.")] = None,
    stack: Annotated[
        str | None,
        typer.Option(
            metavar="N", help=f"With --at, align and average N frames, up to {MAX_STACK}.", rich_help_panel=_STILL
        ),
    ] = None,
    crop: Annotated[
        str | None,
        typer.Option(metavar="L,T,W,H", help="Keep this part, and stretch its levels.", rich_help_panel=_STILL),
    ] = None,
    zoom: Annotated[
        str | None, typer.Option(metavar="N", help=f"Enlarge N times, up to {MAX_ZOOM}.", rich_help_panel=_STILL)
    ] = None,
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
    record: Annotated[
        bool, typer.Option("--record", help="Write OUTPUT.json: the settings and checksums.", rich_help_panel=OUTPUT)
    ] = False,
    if_clear: Annotated[
        str | None,
        typer.Option(
            metavar="ACTION", help="For a file without haze: convert (default), copy or skip.", rich_help_panel=MANY
        ),
    ] = None,
    jobs: Jobs = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Dehaze videos, images or whole folders. Every frame is kept.

    videodehaze convert foggy.mp4 -o clear.mp4
    videodehaze convert foggy.mp4 -o trial.mp4 --view split --start 1:30 --duration 5
    videodehaze convert holiday/ --if-clear copy --keep-mtime
    """
    with loading():
        from videodehaze.cli.reporting import run_many, run_one
        from videodehaze.files.batch.plan import default_output
        from videodehaze.files.convert.job import Job, Options

    options = Options.checked(
        settings,
        start=start or 0,
        at=at,
        stack=stack,
        crop=crop,
        zoom=zoom,
        if_clear=if_clear or "convert",
        record=record,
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
    reuse_frame_memory()
    if not cluster:
        with loading():
            import_module("videodehaze.files.convert.run")
    sources, target = list(map(path_of, inputs)), None if output is None else path_of(output)
    if (
        len(sources) > 1
        or os.path.isdir(sources[0])
        or (output and (os.path.isdir(output) or output.endswith(("/", os.sep))))
    ):
        succeeded = run_many(sources, target, options, at_once=jobs, cluster=cluster, as_json=json)
    else:
        job = Job(sources[0], target or default_output(sources[0], options.extension, options.is_at), options)
        succeeded = run_one(job, cluster=cluster, as_json=json)
    if not succeeded:
        raise typer.Exit(1)
