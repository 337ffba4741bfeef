"""The page, and its routes over HTTP. None of them takes a path."""

import asyncio
import base64
import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any
from urllib.parse import quote

from aiohttp import web

from videodehaze.app import camera
from videodehaze.app.export_request import LOOK_FILE, ExportRequest
from videodehaze.app.exports import ChildConversion, Export
from videodehaze.app.library import OpenFile, text_of
from videodehaze.app.looks import SAMPLE, Look, load_look, presets
from videodehaze.app.scratch import NoRoomError, mark_unsaved, remove_quietly
from videodehaze.app.workspace import WORKSPACE, Workspace
from videodehaze.engine import lut
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.media.cursor import Cursor
from videodehaze.media.read.preview_sound import wav_of
from videodehaze.settings import SHOT_KEYS, Settings, yaml_file
from videodehaze.settings.rules import Duration, Number, Switch, checked
from videodehaze.settings.yaml_file import commented_yaml
from videodehaze.web.controls import describe_controls
from videodehaze.web.responses import add_page, json_of, refusal

_ID = r"{id:\d{1,9}}"
_CHUNK = 1 << 20
_LONGEST_NAME = 255

routes = web.RouteTableDef()
add_page(routes, __package__)


@routes.get("/options")
async def options(_: web.Request) -> web.Response:
    defaults = {name: value for name, value in vars(Settings()).items() if name in SHOT_KEYS}
    return web.json_response(describe_controls() | {"presets": list(map(asdict, presets())), "defaults": defaults})


@routes.get("/room")
async def room(request: web.Request) -> web.Response:
    """The page asks first, because a browser does not read an answer that comes in the middle of its upload."""
    _workspace(request).scratch.check_room(checked("bytes", request.query.get("bytes"), Number(0, 1e18)))
    return web.json_response({})


@routes.post("/files")
async def upload(request: web.Request) -> web.Response:
    name = _name_of(request, "video")
    path = await _receive(request, PurePosixPath(name).suffix)
    with _removed_on_failure(path):
        await asyncio.to_thread(lambda: Cursor(path).close())
    return web.json_response(_workspace(request).open(path, "dropped", name).describe())


@routes.post("/sample")
async def open_sample(request: web.Request) -> web.Response:
    return web.json_response(_workspace(request).open(SAMPLE, "sample").describe())


@routes.delete(f"/files/{_ID}")
async def close_file(request: web.Request) -> web.Response:
    workspace, file = _workspace(request), _file_of(request)
    if workspace.exports.needs(file):
        raise refusal(web.HTTPConflict, "it is being exported. Wait for that, or cancel it")
    workspace.close_file(file)
    return web.json_response({})


@routes.post(f"/trash/{_ID}")
async def undo_removal(request: web.Request) -> web.Response:
    return web.json_response(_workspace(request).scratch.trash.undo(int(request.match_info["id"])))


@routes.get(f"/files/{_ID}/thumbnail.jpg")
async def thumbnail(request: web.Request) -> web.Response:
    time = checked("time", request.query.get("time", 0), Duration(0))
    jpeg = await _workspace(request).thumbnails.jpeg(_file_of(request).path, time)
    return web.Response(body=jpeg, content_type="image/jpeg")


@routes.get(f"/files/{_ID}/sound.wav")
async def sound(request: web.Request) -> web.Response:
    file, time = _file_of(request), checked("time", request.query.get("time"), Duration(0))
    wav = await asyncio.to_thread(
        wav_of, file.path, time, checked("seconds", request.query.get("seconds"), Number(1, 30))
    )
    return web.Response(body=wav, content_type="audio/wav") if wav else web.Response(status=204)


@routes.post("/looks")
async def upload_look(request: web.Request) -> web.Response:
    """A LUT belongs to the footage, so a look that brings none leaves it as it is."""
    workspace, path = _workspace(request), await _receive(request, ".yaml", yaml_file.MAX_BYTES)
    with _removed_on_failure(path):
        look, left_out = load_look(path)
    remove_quietly(path)
    answer: dict[str, Any] = {"look": look, "leftOut": left_out}
    if wanted := look.pop("lut", None):
        if found := workspace.luts.find(wanted):
            look["lut"] = found
        else:
            answer["missingLut"] = PureWindowsPath(wanted).name
    _give(request, look, is_whole=True)
    return web.json_response(answer)


@routes.post("/luts")
async def upload_lut(request: web.Request) -> web.Response:
    path = await _receive(request, ".cube", lut.MAX_BYTES)
    with _removed_on_failure(path):
        name = await asyncio.to_thread(_workspace(request).luts.add, path, _name_of(request, "lut.cube"))
    _give(request, {"lut": name}, is_whole=False)
    return web.json_response({})


@routes.delete("/looks")
async def forget_waiting_looks(request: web.Request) -> web.Response:
    _workspace(request).waiting = {}
    return web.json_response({})


@routes.get(f"/{LOOK_FILE}")
async def save_look(request: web.Request) -> web.Response:
    """The look is that of `source`, or is given as JSON. One with many shots is too long for an address."""
    workspace = _workspace(request)
    looks = {str(source): edits.look for source, edits in workspace.edits.items()}
    try:
        look = looks.get(request.query.get("source", "")) or json.loads(request.query.get("look", "{}"))
    except (ValueError, RecursionError):
        raise SettingsError("the look is not valid JSON") from None
    return web.Response(body=commented_yaml(workspace.luts.for_saving(look)).encode(), headers=_attachment(LOOK_FILE))


@routes.post("/exports")
async def export(request: web.Request) -> web.Response:
    return _ids_of(*map(_workspace(request).exports.add, await _exports_of(request)))


@routes.post("/command")
async def command(request: web.Request) -> web.Response:
    """Tell the command lines that would make these exports, one for each file."""
    workspace, targets, lines = _workspace(request), list[Path](), []
    for each in await _exports_of(request):
        lut_name = workspace.luts.for_saving((await _object_of(request))["look"]).lut
        targets.append(next(workspace.exports.free_places(each, targets)))
        lines.append(workspace.command_line(each.arguments(targets[-1], lut_name)))
    return web.json_response(text_of("\n".join(lines)))


@routes.post("/stills")
async def best_still(request: web.Request) -> web.StreamResponse:
    """Make a picture for the page alone. The answer is lines of JSON: shares done, then the picture or a problem."""
    wanted, *_ = await _exports_of(request)
    conversion = ChildConversion(wanted, _workspace(request).scratch.new_path(wanted.extension), "the still")
    shares, response = [0.0], web.StreamResponse()
    await response.prepare(request)
    making = asyncio.ensure_future(asyncio.to_thread(conversion.run, shares.append))
    try:
        while not (await asyncio.wait([making], timeout=0.1))[0]:
            await response.write(json.dumps({"share": shares[-1]}).encode() + b"\n")
        report = making.result()
        image = base64.b64encode(conversion.target.read_bytes()).decode()
        end = {
            "image": image,
            "stacked": len(report.stacked),
            "warnings": conversion.warnings_of(report),
        }
    except (DehazeError, ConnectionError) as error:
        end = {"problem": str(error)}
    finally:
        making.cancel()
        conversion.task.cancel()
        remove_quietly(conversion.target)
    with suppress(ConnectionError):
        await response.write(json.dumps(end).encode() + b"\n")
    return response


@routes.get(f"/exports/{_ID}", allow_head=False)
async def download(request: web.Request) -> web.StreamResponse:
    result = _export_of(request)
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
    if result.is_temporary:
        mark_unsaved(result.path, None)
    result.is_downloaded = True
    return response


@routes.delete(f"/exports/{_ID}")
async def remove_export(request: web.Request) -> web.Response:
    _workspace(request).exports.remove(_export_of(request))
    return web.json_response({})


@routes.get("/cameras")
async def cameras(_: web.Request) -> web.Response:
    return web.json_response(list((await asyncio.to_thread(camera.devices)).items()))


@routes.post("/camera")
async def switch_camera(request: web.Request) -> web.Response:
    own, source = _workspace(request).camera, (await _object_of(request)).get("source")
    return _ids_of(
        await (asyncio.to_thread(own.turn_off) if source is None else asyncio.to_thread(own.turn_on, source))
    )


@routes.post("/camera/snapshot")
async def snapshot(request: web.Request) -> web.Response:
    return _ids_of(await asyncio.to_thread(_workspace(request).camera.snapshot))


@routes.post("/camera/recording")
async def record(request: web.Request) -> web.Response:
    return _ids_of(await asyncio.to_thread(_workspace(request).camera.record, await _switch_of(request)))


@routes.post("/camera/sending")
async def send(request: web.Request) -> web.Response:
    await asyncio.to_thread(_workspace(request).camera.send, await _switch_of(request))
    return web.json_response({})


def _workspace(request: web.Request) -> Workspace:
    return request.config_dict[WORKSPACE]


def _ids_of(*exports: Export | None) -> web.Response:
    return web.json_response([each.id for each in exports if each])


def _export_of(request: web.Request) -> Export:
    if not (found := _workspace(request).exports.by_id.get(int(request.match_info["id"]))):
        raise refusal(web.HTTPNotFound, "there is no such export")
    return found


def _file_of(request: web.Request, number: object = None) -> OpenFile:
    number = int(request.match_info["id"]) if "id" in request.match_info else number
    if not isinstance(number, int) or not (file := _workspace(request).library.files.get(number)):
        raise refusal(web.HTTPNotFound, "no such file is open")
    return file


async def _exports_of(request: web.Request) -> list[ExportRequest]:
    """All get the look, but only the first gets its shots, whose times mean nothing in another file."""
    body, luts = await _object_of(request), _workspace(request).luts
    if not isinstance(numbers := body.get("files"), list) or not numbers:
        raise SettingsError("files must list the ids of open files")
    first = ExportRequest.checked(_file_of(request, numbers[0]), body, luts)
    rest = body | {"look": body["look"] | {"shots": None}}
    return [first, *(ExportRequest.checked(_file_of(request, number), rest, luts) for number in numbers[1:])]


def _give(request: web.Request, look: Look, *, is_whole: bool) -> None:
    """Give a look to the sources that `to` lists, or keep it for the next files if `to` is empty."""
    workspace = _workspace(request)
    if request.query.get("to") == "":
        workspace.waiting[_name_of(request, LOOK_FILE)] = look
    for source, edits in workspace.edits.items():
        if str(source) in request.query.get("to", "").split(","):
            kept = {name: value for name, value in edits.look.items() if name == "lut" or not is_whole}
            workspace.set_look(source, kept | look)


async def _switch_of(request: web.Request) -> bool:
    return bool(checked("on", (await _object_of(request)).get("on"), Switch()))


async def _object_of(request: web.Request) -> dict[str, Any]:
    if not isinstance(body := await json_of(request), dict):
        raise SettingsError("send a JSON object")
    return body


async def _receive(request: web.Request, suffix: str, most: int | None = None) -> Path:
    """Stream the body into a temporary file."""
    scratch = _workspace(request).scratch
    if request.content_length is None:
        raise refusal(web.HTTPLengthRequired, "an upload must state its length")
    if most and request.content_length > most:
        raise SettingsError(f"it is too large for a file of its kind, which has at most {most // 1024:,} KiB")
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
    """The page names the file that an error is about, and knows nothing of our copy."""
    try:
        yield
    except BaseException as error:
        remove_quietly(path)
        if isinstance(error, SettingsError):
            raise SettingsError(
                str(error).rpartition(str(path))[2].removeprefix(" cannot be used").lstrip(":, ")
            ) from None
        raise


def _name_of(request: web.Request, default: str) -> str:
    """The name is shown, and given to results."""
    name = request.query.get("name", "").replace("\\", "/").rpartition("/")[2]
    return "".join(char if char.isprintable() else " " for char in name)[-_LONGEST_NAME:] or default


def _attachment(name: str) -> dict[str, str]:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return {"Content-Disposition": disposition, "Content-Type": "application/octet-stream"}
