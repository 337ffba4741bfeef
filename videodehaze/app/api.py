"""The page, and the routes by which it gives orders. None of them takes a path."""

import asyncio
from dataclasses import asdict
from typing import Any

from aiohttp import web

from videodehaze.app import camera
from videodehaze.app.export_request import Order
from videodehaze.app.exports import Result
from videodehaze.app.library import OpenFile, text_of
from videodehaze.app.looks import SAMPLE, presets
from videodehaze.app.workspace import WORKSPACE
from videodehaze.errors import SettingsError
from videodehaze.settings.rules import Duration, Switch, checked
from videodehaze.web.controls import describe_controls
from videodehaze.web.responses import add_page, json_of, refusal

routes = web.RouteTableDef()
add_page(routes, __package__)


@routes.get("/options")
async def options(_: web.Request) -> web.Response:
    return web.json_response(describe_controls() | {"presets": list(map(asdict, presets()))})


@routes.post("/sample")
async def open_sample(request: web.Request) -> web.Response:
    return web.json_response(request.config_dict[WORKSPACE].library.add(SAMPLE, "sample").describe())


@routes.delete(r"/files/{id:\d{1,9}}")
async def close_file(request: web.Request) -> web.Response:
    workspace, file = request.config_dict[WORKSPACE], _file_of(request, int(request.match_info["id"]))
    if workspace.exports.needs(file):
        raise refusal(web.HTTPConflict, "it is being exported. Wait for that, or cancel it")
    if scan := workspace.scans.of(file):
        scan.task.cancel()
    workspace.library.remove(file)
    return web.json_response({})


@routes.get(r"/files/{id:\d{1,9}}/thumbnail.jpg")
async def thumbnail(request: web.Request) -> web.Response:
    file = _file_of(request, int(request.match_info["id"]))
    time = checked("time", request.query.get("time", 0), Duration(0))
    jpeg = await request.config_dict[WORKSPACE].thumbnails.jpeg(file.path, time)
    return web.Response(body=jpeg, content_type="image/jpeg")


@routes.post("/exports")
async def export(request: web.Request) -> web.Response:
    exports = request.config_dict[WORKSPACE].exports
    return web.json_response([exports.add(order).id for order in await _orders_of(request)])


@routes.post("/command")
async def command(request: web.Request) -> web.Response:
    """Tell the command line that would make the first of these exports."""
    order, *_ = await _orders_of(request)
    return web.json_response(text_of(request.config_dict[WORKSPACE].command_line(order.arguments())))


@routes.delete(r"/exports/{id:\d{1,9}}")
async def remove_export(request: web.Request) -> web.Response:
    request.config_dict[WORKSPACE].exports.remove(result_of(request))
    return web.json_response({})


@routes.get("/cameras")
async def cameras(_: web.Request) -> web.Response:
    return web.json_response(list((await asyncio.to_thread(camera.devices)).items()))


@routes.post("/camera")
async def switch_camera(request: web.Request) -> web.Response:
    own, source = request.config_dict[WORKSPACE].camera, (await _object_of(request)).get("source")
    await (asyncio.to_thread(own.turn_off) if source is None else asyncio.to_thread(own.turn_on, source))
    return web.json_response({})


@routes.post("/camera/snapshot")
async def snapshot(request: web.Request) -> web.Response:
    return web.json_response([(await asyncio.to_thread(request.config_dict[WORKSPACE].camera.snapshot)).id])


@routes.post("/camera/recording")
async def record(request: web.Request) -> web.Response:
    result = await asyncio.to_thread(request.config_dict[WORKSPACE].camera.record, await _switch_of(request))
    return web.json_response([result.id] if result else [])


@routes.post("/camera/sending")
async def send(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.config_dict[WORKSPACE].camera.send, await _switch_of(request))
    return web.json_response({})


def result_of(request: web.Request) -> Result:
    if not (result := request.config_dict[WORKSPACE].exports.results.get(int(request.match_info["id"]))):
        raise refusal(web.HTTPNotFound, "there is no such export")
    return result


def _file_of(request: web.Request, number: object) -> OpenFile:
    if not isinstance(number, int) or not (file := request.config_dict[WORKSPACE].library.files.get(number)):
        raise refusal(web.HTTPNotFound, "no such file is open")
    return file


async def _orders_of(request: web.Request) -> list[Order]:
    body = await _object_of(request)
    if not isinstance(numbers := body.get("files"), list) or not numbers:
        raise SettingsError("files must list the ids of open files")
    return [Order.checked(_file_of(request, number), body) for number in numbers]


async def _switch_of(request: web.Request) -> bool:
    return bool(checked("on", (await _object_of(request)).get("on"), Switch()))


async def _object_of(request: web.Request) -> dict[str, Any]:
    if not isinstance(body := await json_of(request), dict):
        raise SettingsError("send a JSON object")
    return body
