"""videodehaze scan"""

from dataclasses import fields
from typing import Annotated

import typer

from videodehaze.cli.files import ClusterAddress, InputRate, Inputs, Jobs, loading, path_of, stop_gently_once
from videodehaze.cli.options import with_settings
from videodehaze.settings import Settings

_WITH_EFFECT = ("region", "smoothing")


@with_settings(without=tuple(setting.name for setting in fields(Settings) if setting.name not in _WITH_EFFECT))
def scan(
    inputs: Inputs,
    settings: Settings,
    output: Annotated[
        list[str] | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a report: .csv, .json or .html. May be repeated."),
    ] = None,
    every: Annotated[str, typer.Option(metavar="TIME", help="The time between the levels of a report.")] = "1",
    fast: Annotated[bool, typer.Option("--fast", help="Read keyframes alone.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace reports that exist.")] = False,
    rate: InputRate = None,
    jobs: Jobs = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Find the hazy stretches of videos, images or whole folders. Nothing is encoded.

    videodehaze scan archive/
    videodehaze scan archive/ --fast -o report.html
    videodehaze scan gate.mp4 --every 60 -o levels.csv
    """
    with loading():
        from videodehaze.cli.findings import run_scan
        from videodehaze.scanning.task import ScanOptions

    options = ScanOptions.checked(settings, every=every, fast=fast, rate=rate)
    sources, targets = list(map(path_of, inputs)), list(map(path_of, output or ()))
    stop_gently_once()
    if not run_scan(sources, targets, options, at_once=jobs, cluster=cluster, overwrite=overwrite):
        raise typer.Exit(1)
