"""A whole run of the app: its routes behind their guard, on loopback."""

import asyncio
import hmac
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from videodehaze.app import routes, websocket
from videodehaze.app.scratch import NoRoomError, scratch_folder
from videodehaze.app.workspace import WORKSPACE, CommandLine, Workspace
from videodehaze.errors import DehazeError, SettingsError
from videodehaze.web.access import Access
from videodehaze.web.hosting import hosting, safety_headers
from videodehaze.web.responses import refusal

_LOOPBACK = "127.0.0.1"
_POLL = 0.05


async def run_app(
    paths: Sequence[Path],
    port: int,
    *,
    command_line: CommandLine,
    announce: Callable[[str], object],
    should_stop: Callable[[], bool],
) -> None:
    """Open these files, tell `announce` the page's address, and serve it until `should_stop` says so."""
    secret = secrets.token_urlsafe(24)
    with scratch_folder() as scratch:
        workspace = Workspace(scratch, command_line)
        try:
            workspace.open_named(paths)
            async with hosting(_application(workspace, secret), _LOOPBACK, port) as place:
                announce(f"http://{place}/{secret}/")
                while not should_stop():
                    await asyncio.sleep(_POLL)
                workspace.close()
                await websocket.await_last_news(workspace)
        finally:
            workspace.close()  # Also what a page has begun since.


def _application(workspace: Workspace, secret: str) -> web.Application:
    """The secret is the first part of every path. A cookie would also go to every other port of this machine."""
    inner = web.Application()
    inner.add_routes([*routes.routes, *websocket.routes])
    app = web.Application(middlewares=[_guard_for(secret), _explain_errors])
    app[WORKSPACE] = workspace
    app.add_subapp(f"/{secret}/", inner)
    app.on_response_prepare.append(_add_headers)
    return app


def _guard_for(secret: str) -> Middleware:
    access = Access(None, frozenset())

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        offered, slash, rest = request.path.removeprefix("/").partition("/")
        if not access.accepts_host(request.headers.get("Host", "")):
            raise refusal(web.HTTPForbidden, "the app does not answer to that host name")
        if not access.accepts_origin(request.headers, is_page=not rest):
            raise refusal(web.HTTPForbidden, "requests from another origin are refused")
        if not hmac.compare_digest(offered.encode(errors="replace"), secret.encode()):
            raise refusal(web.HTTPForbidden, "open the whole address that `videodehaze app` printed")
        if not slash:
            raise web.HTTPFound(f"/{secret}/")
        return await handler(request)

    return guard


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except NoRoomError as error:
        raise refusal(web.HTTPInsufficientStorage, str(error)) from None
    except SettingsError as error:
        raise refusal(web.HTTPBadRequest, str(error)) from None
    except DehazeError as error:
        raise refusal(web.HTTPUnprocessableEntity, str(error)) from None


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(safety_headers())
