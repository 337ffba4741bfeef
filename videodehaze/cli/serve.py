"""videodehaze serve"""

import mimetypes
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from videodehaze.cli.parsing import command_line, is_live_source
from videodehaze.cli.stopping import until_signalled
from videodehaze.errors import DependencyError, SettingsError
from videodehaze.memory import share_arenas
from videodehaze.settings.yaml_file import is_binary


def serve(
    cameras: Annotated[Path, typer.Argument(metavar="CAMERAS.yaml", help="The cameras and their settings.")],
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. Any address but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="Listen on this port; 0 takes a free one.")] = 8080,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the token from here, not from VIDEODEHAZE_TOKEN.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Also answer to this host name. Repeat it for several.")
    ] = None,
    max_viewers: Annotated[int, typer.Option(min=1, max=10_000, help="Streams that may be open at once.")] = 64,
) -> None:
    """Dehaze many cameras and publish them again, with a web page.

    videodehaze serve cameras.yaml
    videodehaze serve cameras.yaml --host 0.0.0.0 --token-file token.txt
    """
    if is_live_source(str(cameras)) or _is_media(cameras):
        raise SettingsError(
            "serve takes a YAML file that lists cameras, such as 'cameras: {gate: {source: gate.mp4}}'; "
            f"to watch this one source, try: {command_line(['live', cameras])}"
        )
    if not (find_spec("aiohttp") and find_spec("prometheus_client")):
        raise DependencyError('serve needs aiohttp and prometheus-client: pip install "videodehaze[serve]"')

    share_arenas()
    with until_signalled() as signals:
        import asyncio

        from videodehaze.server.access import Access
        from videodehaze.server.app import serve_until
        from videodehaze.server.config import load_cameras

        access = Access.checked(host, token_file, allow_host or ())
        asyncio.run(serve_until(signals.came, load_cameras(cameras), access, host, port, max_viewers))


def _is_media(path: Path) -> bool:
    if (mimetypes.guess_type(path.name)[0] or "").startswith(("video/", "image/")):
        return True
    try:
        return path.is_file() and is_binary(path)
    except OSError:  # Loading it will say why.
        return False
