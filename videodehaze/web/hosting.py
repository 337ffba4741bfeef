"""Run an HTTP application on a port, with the headers that keep other sites out."""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from videodehaze.errors import DehazeError

_IDLE_SECONDS = 30


def safety_headers(embedder: str | None = None) -> dict[str, str]:
    """`embedder` is the origin of a site that may show and read the response."""
    ancestors = embedder or "'none'"
    policy = f"default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors {ancestors}"
    sharing = {"Access-Control-Allow-Origin": embedder, "Access-Control-Allow-Credentials": "true"} if embedder else {}
    return {
        "Cache-Control": "no-store",
        "Content-Security-Policy": policy,
        "Cross-Origin-Resource-Policy": "cross-origin" if embedder else "same-origin",
        "Referrer-Policy": "same-origin",
        "Server": "videodehaze",
        "X-Content-Type-Options": "nosniff",
        **sharing,
    }


@asynccontextmanager
async def hosting(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Answer HTTP, and yield the address and the port."""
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
            raise DehazeError(f"cannot listen on {host} port {port}: {cause_of(error)}") from None
        yield place_of(runner.addresses[0])
    finally:
        await runner.cleanup()


def place_of(address: tuple[Any, ...]) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def cause_of(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else "no such host"


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The report of a malformed request quotes it, which would let anyone fill the log, and could show the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | web.RequestPayloadError))
