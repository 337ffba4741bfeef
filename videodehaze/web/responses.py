"""Read a request's JSON, refuse in JSON, and hand out a page's files."""

import asyncio
import json
from functools import cache
from importlib.resources import files
from typing import Any

from aiohttp import web

_BODY_SECONDS = 10
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def refusal(kind: type[web.HTTPException], message: str, **details: Any) -> web.HTTPException:
    return kind(text=json.dumps({"error": message}), content_type="application/json", **details)


async def json_of(request: web.Request) -> Any:
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            return json.loads(await request.read())
    except TimeoutError:
        raise refusal(web.HTTPRequestTimeout, "the body did not come in time") from None
    except (ValueError, RecursionError, web.RequestPayloadError):
        raise refusal(web.HTTPBadRequest, "the body is not valid JSON") from None


def add_page(routes: web.RouteTableDef, package: str) -> None:
    """Serve the `static` folder of `package`, and the files that all pages share."""

    @routes.get("/")
    @routes.get(r"/page/{file:\w+\.\w+}")
    async def static(request: web.Request) -> web.Response:
        found, name = _static_files(package), request.match_info.get("file", "index.html")
        if name not in found:
            raise web.HTTPNotFound
        return web.Response(body=found[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")


@cache
def _static_files(package: str) -> dict[str, bytes]:
    folders = (files(owner) / "static" for owner in (__package__, package))
    return {file.name: file.read_bytes() for folder in folders for file in folder.iterdir() if file.is_file()}
