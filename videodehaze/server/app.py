"""Put the routes together behind their guard."""

from contextlib import AbstractAsyncContextManager

from aiohttp import web
from aiohttp.typedefs import Handler

from videodehaze.server import api, page, streams
from videodehaze.server.api import ACCESS, REGISTRY
from videodehaze.server.metrics import collectors_for
from videodehaze.server.registry import Registry
from videodehaze.server.rtsp.listener import RtspListener
from videodehaze.web.access import Access
from videodehaze.web.hosting import hosting, safety_headers
from videodehaze.web.responses import refusal
from videodehaze.web.throttle import TooManyTriesError

_READING = ("GET", "HEAD")
_PREFLIGHT = {"Access-Control-Allow-Methods": ", ".join(_READING), "Access-Control-Allow-Headers": "Authorization"}


def listening(
    registry: Registry, access: Access, rtsp: RtspListener, host: str, port: int
) -> AbstractAsyncContextManager[str]:
    """Answer HTTP, and yield the address and the port."""
    app = web.Application(middlewares=[_guard], client_max_size=api.MAX_BODY)
    app[REGISTRY], app[ACCESS], app[page.RTSP], app[api.COLLECTORS] = registry, access, rtsp, collectors_for(registry)
    app.add_routes([*api.routes, *streams.routes, *page.routes])
    app.on_response_prepare.append(_add_headers)
    return hosting(app, host, port)


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    access, embedder = request.app[ACCESS], _embedder_of(request)
    # HTTP/1.0 has no Host. Old recorders speak it, and no browser does.
    if not access.accepts_host(request.headers.get("Host", "localhost")):
        raise refusal(web.HTTPForbidden, "this server does not answer to that host name; see --allow-host")
    if not (embedder or access.accepts_origin(request.headers, is_page=request.path == "/")):
        raise refusal(web.HTTPForbidden, "requests from another origin are refused; for pictures, see --allow-origin")
    if embedder and request.method == "OPTIONS":  # A browser asks this, without the token, before it sends the token.
        return web.Response(status=204, headers=_PREFLIGHT)
    if access.token and request.match_info.handler is not api.health:
        await _check_login(request, access, request.query.get("token") if embedder else None)
    return await handler(request)


def _embedder_of(request: web.Request) -> str | None:
    """Return the allowed origin for which a picture is asked, if there is one."""
    is_picture = request.raw_path.startswith("/cameras/") and request.method in (*_READING, "OPTIONS")
    return request.app[ACCESS].embedder_of(request.headers) if is_picture else None


async def _check_login(request: web.Request, access: Access, in_address: str | None) -> None:
    """An image on another site cannot send a header, so its address may hold the view token."""
    header = f"Bearer {in_address}" if in_address else request.headers.get("Authorization", "")
    try:  # A client first asks with no token, which is no guess.
        right = header and await access.throttle.judged(request.remote or "", lambda: access.right_of(header))
    except TooManyTriesError as error:
        raise refusal(web.HTTPTooManyRequests, str(error), headers={"Retry-After": "10"}) from None
    if not right:
        raise page.login_refusal(request, has_token=bool(header))
    if in_address and right != "view":
        raise refusal(web.HTTPForbidden, "only the view token may stand in an address")
    if right == "view" and request.method not in _READING:
        raise refusal(web.HTTPForbidden, "this token may only view")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(safety_headers(_embedder_of(request)))
