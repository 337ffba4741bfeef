"""The routes that carry files: uploads, downloads, and looks as YAML."""

import asyncio
import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from urllib.parse import quote

from aiohttp import web

from videodehaze.app.api import result_of
from videodehaze.app.library import remove_quietly
from videodehaze.app.looks import look_of, settings_of
from videodehaze.app.scratch import NoRoomError
from videodehaze.app.workspace import WORKSPACE
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.media.cursor import Cursor
from videodehaze.settings.rules import Number, checked
from videodehaze.settings.yaml_file import MAX_BYTES, commented_yaml, load_settings
from videodehaze.web.responses import refusal

_CHUNK = 1 << 20
_LONGEST_NAME = 255

routes = web.RouteTableDef()


@routes.get("/room")
async def room(request: web.Request) -> web.Response:
    """The page asks first, because a browser does not read an answer that comes in the middle of its upload."""
    request.config_dict[WORKSPACE].scratch.check_room(checked("bytes", request.query.get("bytes"), Number(0, 1e18)))
    return web.json_response({})


@routes.post("/files")
async def upload(request: web.Request) -> web.Response:
    workspace, name = request.config_dict[WORKSPACE], _name_of(request)
    path = await _receive(request, PurePosixPath(name).suffix)
    with _removed_on_failure(path):
        await asyncio.to_thread(lambda: Cursor(path).close())
    return web.json_response(workspace.library.add(path, "dropped", name).describe())


@routes.post("/looks")
async def load_look(request: web.Request) -> web.Response:
    if (request.content_length or 0) > MAX_BYTES:
        raise SettingsError(f"it is too large for a file of settings, which has at most {MAX_BYTES // 1024} KiB")
    path = await _receive(request, ".yaml")
    try:
        settings = load_settings(path)
    except SettingsError as error:
        raise SettingsError(str(error).removeprefix(str(path)).lstrip(":, ")) from None
    finally:
        remove_quietly(path)
    look = look_of(settings)
    return web.json_response({"look": look, "leftOut": [name for name in settings.changes() if name not in look]})


@routes.get("/look.yaml")
async def save_look(request: web.Request) -> web.Response:
    try:
        look = json.loads(request.query.get("look", "{}"))
    except (ValueError, RecursionError):
        raise SettingsError("the look is not valid JSON") from None
    return web.Response(body=commented_yaml(settings_of(look)).encode(), headers=_attachment("look.yaml"))


@routes.get(r"/exports/{id:\d{1,9}}", allow_head=False)
async def download(request: web.Request) -> web.StreamResponse:
    result = result_of(request)
    if result.state != "done" or not result.path.is_file():
        raise refusal(web.HTTPNotFound, "this result is not there")
    response = web.StreamResponse(headers=_attachment(result.name))
    response.content_length = result.path.stat().st_size
    with result.path.open("rb") as file:
        await response.prepare(request)
        try:
            while chunk := await asyncio.to_thread(file.read, _CHUNK):
                await response.write(chunk)
        except ConnectionError:
            return response
    result.is_downloaded = True
    return response


async def _receive(request: web.Request, suffix: str) -> Path:
    """Stream the body into a temporary file."""
    scratch = request.config_dict[WORKSPACE].scratch
    if request.content_length is None:
        raise refusal(web.HTTPLengthRequired, "an upload must state its length")
    scratch.check_room(request.content_length)
    path = scratch.new_path(suffix)
    try:
        with _removed_on_failure(path), path.open("xb") as file:
            async for chunk in request.content.iter_chunked(_CHUNK):
                await asyncio.to_thread(file.write, chunk)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise NoRoomError("the disk is full") from None
        raise DehazeError(f"it cannot be stored: {error.strerror or error}") from None
    return path


@contextmanager
def _removed_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except BaseException:
        remove_quietly(path)
        raise


def _name_of(request: web.Request) -> str:
    """The name is only ever shown, and offered for the download. No file is stored under it."""
    name = request.query.get("name", "").replace("\\", "/").rpartition("/")[2]
    return "".join(char if char.isprintable() else " " for char in name)[-_LONGEST_NAME:] or "video"


def _attachment(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return {"Content-Disposition": disposition, "Content-Type": "application/octet-stream"}
