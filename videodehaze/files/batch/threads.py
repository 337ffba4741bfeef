"""Work on several files at once in this process."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[Item, int, float | None], None]
Work = Callable[[Item, Callable[[int, float | None], None], Callable[[], None]], Outcome]


class _Stopped(BaseException):
    """Ends the work on a file from inside its check."""


def on_threads(
    work: Work[Item, Outcome], items: Sequence[Item], at_once: int, progress: Progress[Item] | None
) -> Generator[Outcome, None, None]:
    """Threads are enough, because decoding, dehazing and encoding all let go of the GIL."""
    stopping = threading.Event()

    def check() -> None:
        if stopping.is_set():
            raise _Stopped

    def run(item: Item) -> Outcome:
        def on_frame(frames: int, share: float | None) -> None:
            if progress:
                progress(item, frames, share)

        return work(item, on_frame, check)

    pool = ThreadPoolExecutor(at_once, "videodehaze-job")
    try:
        for future in as_completed([pool.submit(run, item) for item in items]):
            yield future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
