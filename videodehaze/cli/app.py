"""videodehaze app"""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from videodehaze.cli.messages import say
from videodehaze.cli.parsing import command_line
from videodehaze.cli.stopping import until_signalled
from videodehaze.errors import MediaError
from videodehaze.settings import Settings
from videodehaze.system.memory import share_arenas


def open_app(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE or FOLDER]...",
            help="Videos and photos to open, and a look or a LUT for them. Results are saved beside them.",
        ),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Listen on this port. Default: a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Look at videos, photos or a webcam in your browser, adjust the result, and export it.

    videodehaze app
    videodehaze app foggy.mp4 holiday/
    """

    def announce(address: str) -> None:
        print(address, flush=True)
        say("The app is running at the address above. Press Ctrl-C to end it.")
        if not no_browser:  # A browser that runs in the terminal would never return.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    for path in inputs or ():
        if not path.exists():
            raise MediaError(f"{path}: no such file or folder")
    share_arenas()
    with until_signalled() as signals:
        import asyncio

        from videodehaze.app.run import run_app
        from videodehaze.app.workspace import is_look_or_lut
        from videodehaze.engine.precompile import warm_up
        from videodehaze.files.batch.plan import Search
        from videodehaze.files.batch.scan import find_sources

        media = [path for path in inputs or () if not is_look_or_lut(path)]
        paths = [
            *filter(is_look_or_lut, inputs or ()),
            *(find_sources(media, Search(skips_results=True)) if media else ()),
        ]
        threading.Thread(target=warm_up, args=(Settings(),), daemon=True).start()  # While the browser starts.
        asyncio.run(run_app(paths, port, command_line=command_line, announce=announce, should_stop=signals.came))
