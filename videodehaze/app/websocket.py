"""The WebSocket of a page. Requests and edits come in; pictures and the workspace's news go out."""

import asyncio
import json
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from videodehaze.app.preview import Preview
from videodehaze.app.preview_request import PreviewRequest, Source, packed
from videodehaze.app.timeline import HazeScan
from videodehaze.app.workspace import WORKSPACE, Workspace
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.settings.rules import Duration, checked

_NEWS_INTERVAL = 0.1
_LARGEST_MESSAGE = 1 << 20
_RELOAD_SECONDS = 3.0  # A page that is reloaded is back within this time.

Known = dict[tuple[Source, str], object]  # The edits that a page has sent or was sent.

routes = web.RouteTableDef()


@routes.get("/link")
async def link(request: web.Request) -> web.StreamResponse:
    workspace, loop = request.config_dict[WORKSPACE], asyncio.get_running_loop()
    socket = web.WebSocketResponse(compress=False, max_msg_size=_LARGEST_MESSAGE)
    await socket.prepare(request)
    outbox: asyncio.Queue[bytes] = asyncio.Queue()

    def send(message: bytes) -> None:
        with suppress(RuntimeError):  # The app has ended.
            loop.call_soon_threadsafe(outbox.put_nowait, message)

    preview = Preview(workspace, send)
    known: Known = {}
    workspace.pages.add(socket)
    senders = [
        loop.create_task(_send_pictures(socket, outbox)),
        loop.create_task(_send_news(socket, workspace, preview, known)),
    ]
    try:
        async for message in socket:
            if message.type == WSMsgType.TEXT:
                try:
                    _hear(message.data, workspace, preview, known)
                except DehazeError as error:
                    send(packed({"kind": "problem", "problem": str(error)}, {}))
    finally:
        preview.close()
        for sender in senders:
            sender.cancel()
        workspace.pages.remove(socket)
        loop.call_later(_RELOAD_SECONDS, _release_camera, workspace)
    return socket


async def await_last_news(workspace: Workspace) -> None:
    """Give the pages a moment to learn how the exports have ended."""
    with suppress(TimeoutError):
        async with asyncio.timeout(1):
            while workspace.pages:
                await asyncio.sleep(_NEWS_INTERVAL / 4)


def _hear(text: str, workspace: Workspace, preview: Preview, known: Known) -> None:
    if text == "drawn":
        preview.note_drawn()
        return
    try:
        message = dict(json.loads(text))
        if "edit" not in message:
            preview.ask(PreviewRequest.checked(message, workspace.luts))
        elif edits := workspace.edits.get(source := message.get("source")):
            if message["edit"] == "look":
                workspace.set_look(source, message.get("value"))
                known[source, "look"] = edits.look
            else:
                known[source, "marks"] = edits.marks = _checked_marks(dict(message.get("value", {})))
    except (ValueError, TypeError, RecursionError) as error:
        raise SettingsError(str(error)) from None


def _checked_marks(marks: dict[str, Any]) -> dict[str, Any]:
    ends = {name: checked(name, marks[name], Duration(0)) for name in ("start", "end") if name in marks}
    return ends | {"cuts": [checked("a cut", time, Duration(0)) for time in marks.get("cuts", ())]}


def _release_camera(workspace: Workspace) -> None:
    """A webcam must not stay on behind a page that was closed."""
    if not workspace.pages and not workspace.camera.is_in_use:
        asyncio.get_running_loop().run_in_executor(None, workspace.camera.turn_off)


async def _send_pictures(socket: web.WebSocketResponse, outbox: asyncio.Queue[bytes]) -> None:
    with suppress(ConnectionError):
        while True:
            await socket.send_bytes(await outbox.get())


async def _send_news(socket: web.WebSocketResponse, workspace: Workspace, preview: Preview, known: Known) -> None:
    """The edits come first, so that a page knows the look of a file by the time that it shows it."""
    told: dict[str, Any] = {}
    told_scan: HazeScan | None = None
    told_levels = 0
    with suppress(ConnectionError):
        while not told.get("ended"):
            edits = {
                (source, name): value for source, each in workspace.edits.items() for name, value in vars(each).items()
            }
            changed = [(*key, value) for key, value in edits.items() if known.get(key) != value]
            known.update(edits)
            state: dict[str, Any] = {
                "files": [file.describe() for file in workspace.library.files.values()],
                "exports": [export.describe() for export in workspace.exports.all],
                "camera": workspace.camera.describe(),
                "trash": workspace.scratch.trash.describe(),
                "waiting": list(workspace.waiting),
                "ended": workspace.is_closed,
            }
            source = preview.request.source if preview.request else None
            file = workspace.library.files.get(source) if isinstance(source, int) else None
            scan = workspace.scans.of(file) if file else None
            if scan is not told_scan:
                told_scan, told_levels = scan, 0
            if scan:
                state["scan"] = {"source": source, "isDone": scan.is_done, "warnings": scan.warnings}
                state["scan"] |= {"first": told_levels, "levels": (levels := scan.levels[told_levels:])}
                state["scan"]["cuts"] = list(scan.cuts)
                told_levels += len(levels)
            news = {name: part for name, part in state.items() if part != told.get(name)}
            if news or changed:
                await socket.send_json({"edits": changed} | news)
            told = state
            await asyncio.sleep(_NEWS_INTERVAL)
        await socket.close()
