"""Put the routes together behind their guard."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from videodehaze.errors import DehazeError
from videodehaze.server import api, page, streams
from videodehaze.server.access import Access
from videodehaze.server.listening import cause_of, place_of
from videodehaze.server.metrics import registry_for
from videodehaze.server.responses import ACCESS, ROSTER, refusal
from videodehaze.server.roster import Roster
from videodehaze.server.rtsp.listener import RtspListener
from videodehaze.server.throttle import TooManyTriesError

_IDLE_SECONDS = 30
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "videodehaze",
    "X-Content-Type-Options": "nosniff",
}


def _application(roster: Roster, access: Access, rtsp: RtspListener) -> web.Application:
    app = web.Application(middlewares=[_guard], client_max_size=api.MAX_BODY)
    app[ROSTER], app[ACCESS], app[page.RTSP], app[api.REGISTRY] = roster, access, rtsp, registry_for(roster)
    app.add_routes([*api.routes, *streams.routes, *page.routes])
    app.on_response_prepare.append(_add_headers)
    return app


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    access = request.app[ACCESS]
    # HTTP/1.0 has no Host. Old recorders speak it, and no browser does.
    if not access.accepts_host(request.headers.get("Host", "localhost")):
        raise refusal(web.HTTPForbidden, "this server does not answer to that host name; see --allow-host")
    if not access.accepts_origin(request.headers, is_page=request.path == "/"):
        raise refusal(web.HTTPForbidden, "requests from another origin are refused")
    if access.token and request.match_info.handler is not api.health:
        await _check_login(request, access)
    return await handler(request)


async def _check_login(request: web.Request, access: Access) -> None:
    header = request.headers.get("Authorization", "")
    try:  # A client first asks with no token, which is no guess.
        right = header and await access.throttle.judged(request.remote or "", lambda: access.right_of(header))
    except TooManyTriesError as error:
        raise refusal(web.HTTPTooManyRequests, str(error), headers={"Retry-After": "10"}) from None
    if not right:
        challenge = {"WWW-Authenticate": 'Basic realm="videodehaze"'}
        raise refusal(web.HTTPUnauthorized, "give the token, as a password or as a bearer", headers=challenge)
    if right == "view" and request.method not in ("GET", "HEAD"):
        raise refusal(web.HTTPForbidden, "this token may only view")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@asynccontextmanager
async def listening(roster: Roster, access: Access, rtsp: RtspListener, host: str, port: int) -> AsyncIterator[str]:
    """Answer HTTP, and yield the address and the port."""
    errors = logging.getLogger("videodehaze.http")
    errors.addFilter(_is_our_fault)
    runner = web.AppRunner(
        _application(roster, access, rtsp),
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
            raise DehazeError(f"cannot listen on {host} port {port}: {cause_of(error)}") from None
        yield place_of(runner.addresses[0])
    finally:
        await runner.cleanup()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The report of a malformed request quotes it, which would let anyone fill the log, and could show the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError))
