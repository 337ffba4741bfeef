"""videodehaze serve"""

import logging
import mimetypes
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from videodehaze.cli.parsing import is_live_source
from videodehaze.cli.stopping import take_hangup_for_reload, until_signalled
from videodehaze.errors import DependencyError, SettingsError
from videodehaze.settings.yaml_file import is_binary
from videodehaze.system.memory import share_arenas

log = logging.getLogger("videodehaze")


def serve(
    cameras: Annotated[
        str,
        typer.Argument(
            metavar="CAMERAS.yaml", help="The cameras and their settings; or one source, such as 0, a URL or a video."
        ),
    ],
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here. Any address but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="Listen on this port; 0 takes a free one.")] = 8080,
    rtsp_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="PORT", help="Serve RTSP on this port; 0 takes a free one.")
    ] = 8554,
    no_rtsp: Annotated[bool, typer.Option("--no-rtsp", help="Serve no RTSP.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Reload the file when it changes, as SIGHUP does.")] = False,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep recordings and state here, not beside the file.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes that share the cameras. Default: one for each core.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the token from here, not from VIDEODEHAZE_TOKEN.")
    ] = None,
    view_token_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Read a token that may only view from here, not from VIDEODEHAZE_VIEW_TOKEN."
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Also answer to this host name. Repeat it for several.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ORIGIN",
            help="Let this site, such as https://dash.example, embed the pictures. Repeat it for several.",
        ),
    ] = None,
    max_viewers: Annotated[int, typer.Option(min=1, max=10_000, help="Streams that may be open at once.")] = 64,
) -> None:
    """Dehaze many cameras and publish them again over RTSP and HTTP, with a web page.

    videodehaze serve 0
    videodehaze serve cameras.yaml
    videodehaze serve cameras.yaml --host 0.0.0.0 --token-file token.txt
    """
    if not find_spec("prometheus_client"):
        raise DependencyError('serve needs prometheus-client: pip install "videodehaze[serve]"')
    is_source = _is_source(cameras)
    if is_source and (watch or data_dir):
        raise SettingsError("--watch and --data-dir need a camera file, such as 'cameras: {gate: {source: 0}}'")
    if data_dir and not os.path.isdir(data_dir):
        if os.path.exists(data_dir):
            raise SettingsError(f"--data-dir: {data_dir} is not a folder")
        log.warning("--data-dir: the folder %s does not exist; nothing is stored until it does", data_dir)

    share_arenas()
    wants_reload = take_hangup_for_reload()
    with until_signalled() as signals:
        import asyncio

        from videodehaze.media.write.codecs import usable_cores
        from videodehaze.server.service import ServeOptions, Service
        from videodehaze.web.access import Access

        access = Access.checked(host, token_file, allow_host or (), view_token_file, allow_origin or ())
        options = ServeOptions(
            cameras=cameras if is_source else Path(cameras),
            data_folder=data_dir,
            host=host,
            port=port,
            rtsp_port=None if no_rtsp else rtsp_port,
            workers=workers or usable_cores(),
            max_viewers=max_viewers,
            watch=watch,
        )
        asyncio.run(Service(options, access, wants_reload).run_until(signals.came))


def _is_source(word: str) -> bool:
    from videodehaze.media.capture.addresses import DRIVERS

    path = Path(word)
    if is_live_source(word) or word.startswith(tuple(f"{driver}:" for driver in DRIVERS)):
        return True
    if (mimetypes.guess_type(path.name)[0] or "").startswith(("video/", "image/")):
        return True
    try:
        return path.is_file() and is_binary(path)
    except OSError:  # Loading it will say why.
        return False
