"""Share the rows of a frame among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Below this many pixels a share, waking a thread costs more than it saves.
_SMALLEST_SHARE = 200_000


class Workers:
    """The caller's thread and `threads - 1` others, which start on first use and end with this object."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(1, threads - 1), "videodehaze-kernel")

    def share(self, job: Callable[[int, int], None], pixels: int) -> None:
        """Call `job(part, parts)` for every part, and wait for all."""
        parts = max(1, min(self.threads, pixels // _SMALLEST_SHARE))
        others = [self._pool.submit(job, part, parts) for part in range(1, parts)]
        job(0, parts)
        for other in others:
            other.result()


def rows_of(part: int, parts: int, rows: int) -> tuple[int, int]:
    return rows * part // parts, rows * (part + 1) // parts
