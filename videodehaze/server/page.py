"""The web page, and the routes that only it uses.

A browser allows six connections to a host, so the page has no stream for each camera. It asks for the previews of all
the cameras in view at once, and asks again when it has drawn them: a slow phone gets fewer frames, never older ones.
"""

import asyncio
import json
import struct

from aiohttp import web

from videodehaze.server.api import ACCESS, REGISTRY
from videodehaze.server.camera import HISTORY_LENGTH, HISTORY_STEP, Camera
from videodehaze.server.link import Still
from videodehaze.server.rtsp.listener import RtspListener
from videodehaze.web.controls import describe_controls
from videodehaze.web.responses import add_page, refusal

RTSP = web.AppKey("rtsp", RtspListener)
PREVIEW_WIDTHS = (480, 800, 1280, 1920)
_PREVIEW_SECONDS = 1.0
_OWN_REQUEST = "X-Requested-With"  # The header that the page's scripts send.
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="videodehaze"'}
# It has no style, since that would need the token too.
_LOGIN_PAGE = """<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Log in to videodehaze</title>
<h1>Please log in</h1>
<p>These cameras need a token. Give it as the password, with any user name.</p>
<p><a href="">Log in</a></p>
"""

routes = web.RouteTableDef()
add_page(routes, __package__)


def login_refusal(request: web.Request, *, has_token: bool) -> web.HTTPException:
    """A browser shows the body if its user cancels the login."""
    if "text/html" in request.headers.get("Accept", ""):
        return web.HTTPUnauthorized(text=_LOGIN_PAGE, content_type="text/html", headers=_CHALLENGE)
    # The page asks for a new login in its own words. A challenge would make the browser try the old token again.
    challenge = {} if has_token and _OWN_REQUEST in request.headers else _CHALLENGE
    return refusal(web.HTTPUnauthorized, "give the token, as a password or as a bearer", headers=challenge)


@routes.get("/page/options")
async def options(_: web.Request) -> web.Response:
    return web.json_response(
        describe_controls() | {"widths": PREVIEW_WIDTHS, "step": HISTORY_STEP, "length": HISTORY_LENGTH}
    )


@routes.get("/page/cameras")
async def cameras(request: web.Request) -> web.Response:
    """A camera's `id` is never given to another while the server runs."""
    access = request.app[ACCESS]
    return web.json_response(
        {
            "cameras": [camera.describe() | {"id": camera.number} for camera in request.app[REGISTRY].cameras.values()],
            "notices": list(request.app[REGISTRY].notices.values()),
            "rtspPort": request.app[RTSP].port,
            "needsToken": access.token is not None,
            "mayChange": access.right_of(request.headers.get("Authorization", "")) == "change",
        }
    )


@routes.get("/page/history")
async def history(request: web.Request) -> web.Response:
    return web.json_response({camera.number: list(camera.history) for camera in request.app[REGISTRY].cameras.values()})


@routes.get("/page/previews")
async def previews(request: web.Request) -> web.Response:
    """`have` lists ID:NUMBER, the frame that the page has of each camera that it wants.

    The answer is the length of a JSON list of [id, number, bytes], that list, and the JPEGs that it describes.
    """
    online = {each.number: each for each in request.app[REGISTRY].cameras.values() if each.status().state == "online"}
    try:
        width = PREVIEW_WIDTHS[PREVIEW_WIDTHS.index(int(request.query["width"]))]
        have = dict(map(_id_and_number, request.query["have"].split(",")))
    except (KeyError, ValueError):
        raise refusal(web.HTTPBadRequest, "wrong `width` or `have`") from None
    wanted = [index for index in have if index in online]
    stills = await asyncio.gather(*(_preview(online[index], width) for index in wanted))
    fresh = [
        (index, still) for index, still in zip(wanted, stills, strict=True) if still and still.number != have[index]
    ]
    contents = json.dumps([[index, still.number, len(still.jpeg)] for index, still in fresh]).encode()
    body = b"".join([struct.pack(">I", len(contents)), contents, *(still.jpeg for _, still in fresh)])
    return web.Response(body=body, content_type="application/octet-stream")


def _id_and_number(text: str) -> tuple[int, int]:
    camera, number = map(int, text.split(":"))
    if camera < 0:
        raise ValueError
    return camera, number


async def _preview(camera: Camera, width: int) -> Still | None:
    """A worker that hangs must not hold up the previews of the others."""
    try:
        return await asyncio.wait_for(camera.still(width=width), _PREVIEW_SECONDS)
    except TimeoutError:
        return None
