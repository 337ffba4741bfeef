"""The routes that carry pictures."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aiohttp import web

from videodehaze.server.camera import Camera
from videodehaze.server.responses import CAMERAS, camera_of, refusal

MAX_VIEWERS = web.AppKey("max_viewers", int)
STALL_SECONDS = 30.0  # A viewer that takes nothing for this long is cut off.
_CONNECTING_SECONDS = 10.0
_SEND_BUFFER = 256 * 1024  # Left to grow, the kernel's buffer would keep a slow viewer many seconds behind.
_BOUNDARY = "frame"

routes = web.RouteTableDef()


@routes.get("/cameras/{name:[^/]+}/snapshot.jpg")
async def snapshot(request: web.Request) -> web.Response:
    camera = await _online_camera(request)
    return web.Response(body=(await camera.stills.full()).jpeg, content_type="image/jpeg")


@routes.get("/cameras/{name:[^/]+}/stream.mjpg")
async def motion_jpeg(request: web.Request) -> web.StreamResponse:
    camera, sent = await _online_camera(request), 0

    async def next_part() -> bytes:
        nonlocal sent
        await camera.stills.newer_than(sent)
        still = await camera.stills.full()
        sent = still.number
        head = f"--{_BOUNDARY}\r\nContent-Type: image/jpeg\r\nContent-Length: {len(still.jpeg)}\r\n\r\n"
        return b"".join([head.encode(), still.jpeg, b"\r\n"])

    return await _stream(request, camera, f"multipart/x-mixed-replace; boundary={_BOUNDARY}", next_part)


@routes.get("/cameras/{name:[^/]+}/stream.ts")
async def transport_stream(request: web.Request) -> web.StreamResponse:
    camera = await _online_camera(request)
    with camera.broadcast.watching() as viewer:
        return await _stream(request, camera, "video/mp2t", viewer.next_chunk)


async def _online_camera(request: web.Request) -> Camera:
    """A recorder that starts along with the server need not be turned away while the camera is still connecting."""
    camera = camera_of(request)
    with suppress(TimeoutError):
        async with asyncio.timeout(_CONNECTING_SECONDS):
            while camera.status().state == "connecting":
                await asyncio.sleep(0.05)
    if (state := camera.status().state) != "online":
        raise refusal(web.HTTPServiceUnavailable, f"the camera is {state}", headers={"Retry-After": "2"})
    return camera


async def _stream(
    request: web.Request, camera: Camera, content_type: str, next_data: Callable[[], Awaitable[bytes]]
) -> web.StreamResponse:
    limit = request.app[MAX_VIEWERS]
    if sum(each.viewers for each in request.app[CAMERAS].values()) >= limit:
        raise refusal(
            web.HTTPServiceUnavailable, f"the limit of {limit} viewers is reached", headers={"Retry-After": "10"}
        )
    response = web.StreamResponse(headers={"Content-Type": content_type})
    transport = request.transport
    if request.method == "HEAD" or transport is None:
        return response
    camera.viewers += 1
    try:
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        await response.prepare(request)
        while True:
            data = await next_data()
            async with asyncio.timeout(STALL_SECONDS):
                await response.write(data)
    except OSError:  # The viewer has left or stalled.
        return response
    finally:
        camera.viewers -= 1
        transport.abort()  # Closing would wait for a stalled viewer to take the rest.
