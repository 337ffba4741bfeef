"""What all routes share: the cameras, and who may see them."""

from aiohttp import web

from videodehaze.server.camera import Camera
from videodehaze.server.registry import Registry
from videodehaze.web.access import Access
from videodehaze.web.responses import refusal

REGISTRY = web.AppKey("registry", Registry)
ACCESS = web.AppKey("access", Access)


def camera_of(request: web.Request) -> Camera:
    camera = request.app[REGISTRY].cameras.get(request.match_info["name"])
    if camera is None:
        raise refusal(web.HTTPNotFound, "no such camera")
    return camera
