"""Work on several files at once in this process."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from typing import TypeVar

from videodehaze.conversion.job import Job

Outcome = TypeVar("Outcome")
Progress = Callable[[Job, int, float | None], None]
Work = Callable[[Job, Callable[[int, float | None], None], Callable[[], None]], Outcome]


class _Stopped(BaseException):
    """Ends a conversion from inside its check."""


def on_threads(
    work: Work[Outcome], jobs: Sequence[Job], at_once: int, progress: Progress | None
) -> Generator[Outcome, None, None]:
    """Threads are enough, because decoding, dehazing and encoding all let go of the GIL."""
    stopping = threading.Event()
    at_once = min(at_once, len(jobs))

    def check() -> None:
        if stopping.is_set():
            raise _Stopped

    def run(job: Job) -> Outcome:
        def on_frame(frames: int, share: float | None) -> None:
            if progress:
                progress(job, frames, share)

        return work(replace(job, sharers=at_once), on_frame, check)

    pool = ThreadPoolExecutor(at_once, "videodehaze-job")
    try:
        for future in as_completed([pool.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
