"""Put the routes together behind their guard, and run them with the cameras."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from videodehaze.errors import DehazeError
from videodehaze.live.run import wind_up
from videodehaze.media.writing.codecs import encoder_threads
from videodehaze.server import api, page, streams
from videodehaze.server.access import Access
from videodehaze.server.camera import Camera
from videodehaze.server.config import CameraConfig
from videodehaze.server.metrics import registry_for
from videodehaze.server.responses import CAMERAS, refusal

log = logging.getLogger("videodehaze")

_IDLE_SECONDS = 30
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "videodehaze",
    "X-Content-Type-Options": "nosniff",
}


async def serve_until(
    should_stop: Callable[[], bool],
    configs: Sequence[CameraConfig],
    access: Access,
    host: str,
    port: int,
    max_viewers: int,
) -> None:
    with ThreadPoolExecutor(encoder_threads(), "videodehaze-jpeg") as pool:
        cameras = [Camera(config, pool) for config in configs]
        async with _listening(_application(cameras, access, max_viewers), host, port):
            try:
                async with asyncio.TaskGroup() as group:
                    tasks = [group.create_task(camera.run()) for camera in cameras]
                    while not should_stop():
                        await asyncio.sleep(0.05)
                    for task in tasks:
                        task.cancel()
            finally:
                outputs = [output for camera in cameras for output in camera.outputs]
                wind_up([camera.session for camera in cameras], outputs, should_stop)


def _application(cameras: Sequence[Camera], access: Access, max_viewers: int) -> web.Application:
    app = web.Application(middlewares=[_guard(access)], client_max_size=api.MAX_BODY)
    app[CAMERAS] = {camera.name: camera for camera in cameras}
    app[api.REGISTRY] = registry_for(cameras)
    app[streams.MAX_VIEWERS] = max_viewers
    app.add_routes([*api.routes, *streams.routes, *page.routes])
    app.on_response_prepare.append(_add_headers)
    return app


def _guard(access: Access) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # HTTP/1.0 has no Host. Old recorders speak it, and no browser does.
        if not access.accepts_host(request.headers.get("Host", "localhost")):
            raise refusal(web.HTTPForbidden, "this server does not answer to that host name; see --allow-host")
        if not access.accepts_origin(request.headers, is_page=request.path == "/"):
            raise refusal(web.HTTPForbidden, "requests from another origin are refused")
        is_open = request.match_info.handler is api.health
        if not is_open and not access.accepts_login(request.headers.get("Authorization", "")):
            challenge = {"WWW-Authenticate": 'Basic realm="videodehaze"'}
            raise refusal(web.HTTPUnauthorized, "give the token, as a password or as a bearer", headers=challenge)
        return await handler(request)

    return guard


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@asynccontextmanager
async def _listening(app: web.Application, host: str, port: int) -> AsyncIterator[None]:
    errors = logging.getLogger("videodehaze.http")
    errors.addFilter(_is_our_fault)
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=errors,
        handler_cancellation=True,
        shutdown_timeout=0.05,
        keepalive_timeout=_IDLE_SECONDS,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such host"
            raise DehazeError(f"cannot listen on {host} port {port}: {cause}") from None
        address, port = runner.addresses[0][:2]
        count = len(app[CAMERAS])
        place = f"[{address}]" if ":" in address else address
        log.info("serving %d camera%s at http://%s:%d/", count, "s" * (count > 1), place, port)
        yield
    finally:
        await runner.cleanup()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The report of a malformed request quotes it, which would let anyone fill the log, and could show the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError))
