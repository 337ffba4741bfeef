"""Carry out the server's orders until it hangs up or dies, then finish every recording."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable

from videodehaze.errors import DehazeError
from videodehaze.media.write.codecs import usable_cores
from videodehaze.server.link import Answer, Link, Logged, Order
from videodehaze.server.worker.commands import Crew
from videodehaze.system.cpu_queue import turns
from videodehaze.system.memory import share_arenas

log = logging.getLogger("videodehaze")


class _LogToServer(logging.Handler):
    def __init__(self, send: Callable[[Logged], object]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        self._send(Logged(record.levelno, record.getMessage(), trace))


async def _work(end: socket.socket) -> None:
    loop, link = asyncio.get_running_loop(), await Link.over(end)
    log.addHandler(_LogToServer(lambda message: loop.call_soon_threadsafe(link.send, message)))
    log.setLevel(logging.INFO)
    crew = Crew(link)
    obeying = asyncio.create_task(_obey(link, crew))
    for number in (signal.SIGTERM, signal.SIGINT):  # A service manager may signal every process at once.
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(obeying.cancel))
    try:
        await asyncio.wait([obeying])
        await crew.stop_all()
    finally:
        os._exit(0)  # Threads may still be inside FFmpeg or the compiler.


async def _obey(link: Link, crew: Crew) -> None:
    running = set()
    while order := await link.receive():
        running.add(task := asyncio.create_task(_carry_out(order, link, crew)))
        task.add_done_callback(running.discard)


async def _carry_out(order: Order, link: Link, crew: Crew) -> None:
    result = error = None
    try:
        result = await getattr(crew, order.name)(*order.arguments)
    except DehazeError as failure:
        error = failure
    except Exception as failure:
        log.exception("a worker failed at %s", order.name)
        error = DehazeError(f"unexpected {type(failure).__name__}")
    if order.ticket is not None:
        link.send(Answer(order.ticket, result, error))
    elif error:
        log.error("%s", error)


def main() -> None:
    if sys.platform == "win32":
        end = socket.fromshare(sys.stdin.buffer.read())
    else:
        end = socket.socket(fileno=os.dup(sys.stdin.fileno()))
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # It asks the server to reload.
    share_arenas()
    turns.at_once = usable_cores()
    gc.freeze()
    asyncio.run(_work(end))


if __name__ == "__main__":
    main()
