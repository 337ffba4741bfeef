"""The command line. Commands import what is heavy inside their bodies, so that `--help` is quick."""

import gc
import io
import logging
import os
import sys
from typing import Annotated, Any

import typer

from videodehaze import __version__
from videodehaze.cli import compare, config, convert, live, scan, serve
from videodehaze.cli.app import open_app
from videodehaze.cli.messages import LogToStandardError, say
from videodehaze.cli.parsing import CliCommand, CliGroup
from videodehaze.cli.stopping import take_hangup_for_sigterm
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.media.capture.passwords import without_secrets

_UsageError: Any = typer.BadParameter.__base__  # typer does not export it, and its home differs between releases.

app = typer.Typer(
    cls=CliGroup,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

app.command("app", cls=CliCommand)(open_app)
for _command in (convert.convert, scan.scan, live.live, serve.serve, compare.compare, config.config):
    app.command(cls=CliCommand)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"videodehaze {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _common(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Remove haze, fog and smoke from video and images.

    videodehaze app                             # Look, adjust and export in your browser.
    videodehaze convert foggy.mp4 -o clear.mp4
    videodehaze live 0                          # The first webcam, in a window.
    videodehaze convert --help                  # Each command has its own help.
    """
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(2)
    logger = logging.getLogger("videodehaze")
    if not logger.handlers:
        logger.addHandler(LogToStandardError(timed=context.invoked_subcommand in ("live", "serve")))
        logger.setLevel(logging.INFO)


def main() -> None:
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # On Windows, a redirected output has a code page that lacks most names.
        sys.stdout.reconfigure(errors="backslashreplace")
    # No matrix here is large enough to share, and each copy of OpenBLAS starts with a spinning thread for every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    take_hangup_for_sigterm()
    try:
        sys.exit(app(prog_name="videodehaze", standalone_mode=False) or 0)
    except _UsageError as error:
        advice = f" (see `{error.ctx.command_path} --help`)" if error.ctx else ""
        say(f"error: {without_secrets(error.format_message(), sys.argv[1:])}{advice}")
        sys.exit(2)
    except DehazeError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, SettingsError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # Spares the interpreter a last, slow walk over numba's objects.
