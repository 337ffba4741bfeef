"""The WebSocket of a page. Wishes come in; pictures go out, and so does whatever has changed in the workspace."""

import asyncio
import json
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from videodehaze.app.looks import look_of
from videodehaze.app.preview_request import Wish, packed
from videodehaze.app.timeline import Scan
from videodehaze.app.viewer import Viewer
from videodehaze.app.workspace import WORKSPACE, Workspace
from videodehaze.errors import SettingsError

_NEWS_INTERVAL = 0.1
_LARGEST_WISH = 1 << 16
_RELOAD_SECONDS = 3.0  # A page that is reloaded is back within this time.

routes = web.RouteTableDef()


@routes.get("/link")
async def link(request: web.Request) -> web.StreamResponse:
    workspace, loop = request.config_dict[WORKSPACE], asyncio.get_running_loop()
    socket = web.WebSocketResponse(compress=False, max_msg_size=_LARGEST_WISH)
    await socket.prepare(request)
    outbox: asyncio.Queue[bytes] = asyncio.Queue()

    def send(message: bytes) -> None:
        with suppress(RuntimeError):  # The app has ended.
            loop.call_soon_threadsafe(outbox.put_nowait, message)

    viewer = Viewer(workspace, send)
    workspace.pages.add(socket)
    senders = [
        loop.create_task(_send_pictures(socket, outbox)),
        loop.create_task(_send_news(socket, workspace, viewer)),
    ]
    try:
        async for message in socket:
            if message.type == WSMsgType.TEXT:
                try:
                    _hear(message.data, workspace, viewer)
                except SettingsError as error:
                    send(packed({"kind": "problem", "problem": str(error)}, {}))
    finally:
        viewer.close()
        for sender in senders:
            sender.cancel()
        workspace.pages.remove(socket)
        loop.call_later(_RELOAD_SECONDS, _release_camera, workspace)
    return socket


def _hear(text: str, workspace: Workspace, viewer: Viewer) -> None:
    if text == "drawn":
        viewer.note_drawn()
        return
    try:
        wish = Wish.checked(dict(json.loads(text)))
    except (ValueError, TypeError, RecursionError) as error:
        raise SettingsError(str(error)) from None
    if isinstance(wish.source, int) and (file := workspace.library.files.get(wish.source)):
        file.look = look_of(wish.settings)
    viewer.ask(wish)


def _release_camera(workspace: Workspace) -> None:
    """A webcam must not stay on behind a page that was closed."""
    if not workspace.pages and not workspace.camera.is_in_use:
        asyncio.get_running_loop().run_in_executor(None, workspace.camera.turn_off)


async def _send_pictures(socket: web.WebSocketResponse, outbox: asyncio.Queue[bytes]) -> None:
    with suppress(ConnectionError):
        while True:
            await socket.send_bytes(await outbox.get())


async def _send_news(socket: web.WebSocketResponse, workspace: Workspace, viewer: Viewer) -> None:
    told: dict[str, Any] = {}
    told_scan: Scan | None = None
    told_levels = 0
    with suppress(ConnectionError):
        while True:
            state: dict[str, Any] = {
                "files": [file.describe() for file in workspace.library.files.values()],
                "exports": [result.describe() for result in list(workspace.exports.results.values())],
                "camera": workspace.camera.describe(),
            }
            source = viewer.wish.source if viewer.wish else None
            file = workspace.library.files.get(source) if isinstance(source, int) else None
            scan = workspace.scans.of(file) if file else None
            if scan is not told_scan:
                told_scan, told_levels = scan, 0
            if scan:
                state["scan"] = {"source": source, "isDone": scan.is_done, "warnings": scan.warnings}
                state["scan"] |= {"first": told_levels, "levels": (levels := scan.levels[told_levels:])}
                told_levels += len(levels)
            if news := {name: part for name, part in state.items() if part != told.get(name)}:
                await socket.send_json(news)
            told = state
            await asyncio.sleep(_NEWS_INTERVAL)
