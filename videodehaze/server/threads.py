"""Slow work that must hold up neither the event loop nor the end of the process."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


async def in_thread(job: Callable[[], Result]) -> Result:
    """Like asyncio.to_thread, whose threads are waited for at exit: compiling a method can take a minute."""
    done: Future[Result] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(job())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, name="videodehaze-job", daemon=True).start()
    return await asyncio.wrap_future(done)
