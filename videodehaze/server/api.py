"""The routes for programs: state, changes, health and metrics."""

import asyncio

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from videodehaze.errors import DehazeError, SettingsError
from videodehaze.server.camera import Camera
from videodehaze.server.registry import Registry
from videodehaze.server.state import CHANGEABLE
from videodehaze.server.supervision import WorkerLostError
from videodehaze.web.access import Access
from videodehaze.web.responses import json_of, refusal

MAX_BODY = 4096
COLLECTORS = web.AppKey("collectors", CollectorRegistry)

routes = web.RouteTableDef()
REGISTRY = web.AppKey("registry", Registry)
ACCESS = web.AppKey("access", Access)


def camera_of(request: web.Request) -> Camera:
    camera = request.app[REGISTRY].cameras.get(request.match_info["name"])
    if camera is None:
        raise refusal(web.HTTPNotFound, "no such camera")
    return camera


@routes.get("/healthz")
async def health(_: web.Request) -> web.Response:
    """It is open to all, so it tells nothing of the cameras; and a dead camera is no reason to restart the rest."""
    return web.json_response({"status": "ok"})


@routes.get("/metrics")
async def metrics(request: web.Request) -> web.Response:
    await request.app[REGISTRY].refresh()
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return web.Response(body=encode(request.app[COLLECTORS]), headers={"Content-Type": content_type})


@routes.get("/api/cameras")
async def list_cameras(request: web.Request) -> web.Response:
    await request.app[REGISTRY].refresh()
    return web.json_response({"cameras": [camera.describe() for camera in request.app[REGISTRY].cameras.values()]})


@routes.get("/api/cameras/{name:[^/]+}")
async def show_camera(request: web.Request) -> web.Response:
    camera = camera_of(request)
    await camera.worker.refresh()
    return web.json_response(camera.describe())


@routes.patch("/api/cameras/{name:[^/]+}")
async def change_camera(request: web.Request) -> web.Response:
    camera, changes = camera_of(request), await json_of(request)
    if not isinstance(changes, dict) or not changes or not changes.keys() <= set(CHANGEABLE):
        raise refusal(web.HTTPBadRequest, f"send a JSON object with any of {', '.join(CHANGEABLE)}, and nothing else")
    if "method" in changes and camera.loading_method:
        raise refusal(web.HTTPConflict, "another method is still being loaded")
    try:
        await asyncio.shield(request.app[REGISTRY].change(camera, changes))
    except WorkerLostError as error:
        raise refusal(web.HTTPServiceUnavailable, str(error), headers={"Retry-After": "2"}) from None
    except SettingsError as error:
        raise refusal(web.HTTPBadRequest, str(error)) from None
    except DehazeError as error:
        raise refusal(web.HTTPUnprocessableEntity, str(error)) from None
    return web.json_response(camera.describe())
