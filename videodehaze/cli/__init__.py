"""The command line. Commands import what is heavy inside their bodies, so that `--help` is quick."""

import gc
import logging
import sys
from typing import Annotated

import typer

from videodehaze import __version__
from videodehaze.cli import compare, config, convert, live, serve
from videodehaze.cli.messages import LogToStandardError, say
from videodehaze.errors import DehazeError, SettingsError

app = typer.Typer(
    help="Remove haze, fog and smoke from video and images.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _command in (convert.convert, live.live, serve.serve, compare.compare, config.config):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"videodehaze {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    logger = logging.getLogger("videodehaze")
    if not logger.handlers:
        logger.addHandler(LogToStandardError())
        logger.setLevel(logging.INFO)


def main() -> None:
    try:
        app(prog_name="videodehaze")
    except DehazeError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # Spares the interpreter a last, slow walk over numba's objects.
