"""Slow work that must hold up neither the event loop nor the end of the process."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future


async def in_thread(job: Callable[[], None]) -> None:
    """Like asyncio.to_thread, whose threads are waited for at exit: compiling a method can take a minute."""
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            job()
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=run, name="videodehaze-change", daemon=True).start()
    await asyncio.wrap_future(done)
