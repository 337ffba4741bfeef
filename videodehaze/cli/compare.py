"""videodehaze compare"""

from pathlib import Path
from typing import Annotated

import typer

from videodehaze.cli.messages import printable
from videodehaze.cli.options import warn_of_unused, with_settings
from videodehaze.cli.parsing import command_line
from videodehaze.cli.progress import ProgressBar
from videodehaze.errors import SettingsError
from videodehaze.settings import Settings
from videodehaze.settings.methods import METHOD_NAMES

_VIDEO = "Video"


@with_settings(without=("method", "view"))
def compare(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="An image, a video, or a folder of them.")],
    settings: Settings,
    more_methods: Annotated[list[str] | None, typer.Argument(metavar="NAME", hidden=True)] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="CLEAR", help="The same scene without haze: a file, or a folder of them.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods", "--method", metavar="NAME,NAME", help=f"Some of {', '.join(METHOD_NAMES)}. Default: all."
        ),
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME=VALUES", help="Vary one setting: omega=0.5:1:0.05, or patch=3,5.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="REPORT",
            help="Write a .csv, .json, .png, .html or video report. May be repeated.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace reports that exist.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    start: Annotated[
        str, typer.Option(metavar="TIME", help="Begin here: seconds, or HOURS:MINUTES:SECONDS.", rich_help_panel=_VIDEO)
    ] = "0",
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Compare only this much.", rich_help_panel=_VIDEO)
    ] = None,
    every: Annotated[
        int, typer.Option(metavar="N", min=1, help="Score one frame in N; all are dehazed.", rich_help_panel=_VIDEO)
    ] = 10,
) -> None:
    """Run methods side by side on an image, a video or a folder, and score them.

    videodehaze compare foggy.jpg -o sheet.png
    videodehaze compare foggy.mp4 --truth clear.mp4 --methods auto,gf -o report.html
    videodehaze compare foggy.jpg --methods gf --sweep omega=0.5:1:0.1
    """
    from videodehaze.files.compare import runner, tables
    from videodehaze.files.compare.variants import Sweep
    from videodehaze.files.convert.job import Options

    if more_methods and not methods:  # They stand for the rest of `--methods gf ggif`.
        raise SettingsError("compare takes one input; name the clear version with --truth, or compare a folder")
    times = Options.checked(
        settings, start=start, duration=duration, rate=25, format=None, depth16=False, overwrite=overwrite
    )
    names = [*(methods or ()), *(more_methods or ())]
    named = ",".join(names).lower().replace(",", " ").split()
    warn_of_unused(settings, [name for name in METHOD_NAMES if name in named] or METHOD_NAMES)
    with ProgressBar(source.name) as bar:
        outcome = runner.compare(
            source,
            truth,
            settings,
            spell_command=lambda words: printable(command_line(words)),
            methods=names,
            sweep=None if sweep is None else Sweep.parse(sweep),
            excerpt=runner.Excerpt(times.start, times.duration, every),
            targets=output or (),
            overwrite=overwrite,
            progress=bar.show,
        )
    print(tables.as_json(outcome) if json else tables.as_text(outcome))
