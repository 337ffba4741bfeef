"""The routes that carry pictures."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing

from aiohttp import web

from videodehaze.media.stream.transport_stream import TransportStream
from videodehaze.server import broadcast
from videodehaze.server.api import REGISTRY, camera_of
from videodehaze.server.camera import Camera
from videodehaze.server.registry import FullError
from videodehaze.web.responses import refusal

_BOUNDARY = "frame"
_PIECE = 1 << 18

routes = web.RouteTableDef()


@routes.get("/cameras/{name:[^/]+}/snapshot.jpg")
async def snapshot(request: web.Request) -> web.Response:
    if still := await (await _online_camera(request)).still():
        return web.Response(body=still.jpeg, content_type="image/jpeg")
    raise _unavailable("offline")


@routes.get("/cameras/{name:[^/]+}/stream.mjpg")
async def motion_jpeg(request: web.Request) -> web.StreamResponse:
    camera = await _online_camera(request)

    async def parts() -> AsyncGenerator[bytes, None]:
        sent = 0
        while not camera.is_removed:
            if still := await camera.still(other_than=sent):
                sent = still.number
                head = f"--{_BOUNDARY}\r\nContent-Type: image/jpeg\r\nContent-Length: {len(still.jpeg)}\r\n\r\n"
                yield b"".join([head.encode(), still.jpeg, b"\r\n"])
            else:
                await asyncio.sleep(0.05)

    return await _stream(request, camera, f"multipart/x-mixed-replace; boundary={_BOUNDARY}", parts())


@routes.get("/cameras/{name:[^/]+}/stream.ts")
async def transport_stream(request: web.Request) -> web.StreamResponse:
    camera = await _online_camera(request)
    is_ffmpeg = broadcast.is_ffmpeg(request.headers.get("User-Agent", ""))
    padded = request.query.get("padding", "1" if is_ffmpeg else "0") == "1"

    async def pieces() -> AsyncGenerator[bytes, None]:
        with camera.broadcast.watching() as viewer, closing(TransportStream(await viewer.peek(), padded=padded)) as ts:
            while True:
                data = ts.wrap(await viewer.next_chunk())
                for start in range(0, len(data), _PIECE):  # A slow link must not pass for a stalled one.
                    yield data[start : start + _PIECE]

    return await _stream(request, camera, "video/mp2t", pieces())


async def _online_camera(request: web.Request) -> Camera:
    camera = camera_of(request)
    if (state := await camera.settled_state()) != "online":
        raise _unavailable(state)
    return camera


def _unavailable(state: str) -> web.HTTPException:
    return refusal(web.HTTPServiceUnavailable, f"the camera is {state}", headers={"Retry-After": "2"})


async def _stream(
    request: web.Request, camera: Camera, content_type: str, pieces: AsyncGenerator[bytes, None]
) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": content_type})
    try:
        with request.app[REGISTRY].seat(camera):
            if request.method != "HEAD" and request.transport:
                await _send(pieces, request, response, request.transport)
    except FullError as error:
        raise refusal(web.HTTPServiceUnavailable, str(error), headers={"Retry-After": "10"}) from None
    return response


async def _send(
    pieces: AsyncGenerator[bytes, None], request: web.Request, response: web.StreamResponse, link: asyncio.Transport
) -> None:
    try:
        broadcast.limit_send_buffer(link)
        await response.prepare(request)
        async with aclosing(pieces):
            async for data in pieces:
                async with asyncio.timeout(broadcast.STALL_SECONDS):
                    await response.write(data)
    except (OSError, EOFError):  # The viewer has left or stalled, or the camera was removed.
        pass
    finally:
        link.abort()  # Closing would wait for a stalled viewer to take the rest.
