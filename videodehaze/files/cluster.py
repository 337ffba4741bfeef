"""Run tasks on a Dask cluster."""

import logging
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from videodehaze.errors import DehazeError, DependencyError

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("videodehaze")

CONNECT_SECONDS = 10
# Dask's own limit is the machine's memory over its cores, and a 4K file needs about 1 GiB.
WORKER_OPTIONS = "--nthreads 1 --memory-limit 2GiB"
_BETWEEN_REPORTS = 0.5  # Seconds.
_PATIENCE = 0.1  # Seconds.


class Cluster:
    """A connection for a `with` block. The scheduler gives the task of a worker that dies to another."""

    def __init__(self, address: str) -> None:
        self._address, self._dask = address, _import_dask()
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise DehazeError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            with self._connected():
                self.slots: int = sum(self._client.nthreads().values())
        except BaseException:
            self._client.close()
            raise
        if not self.slots:
            log.info("waiting for a worker to join; start one with: dask worker %s %s", address, WORKER_OPTIONS)

    def map(self, task: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[int, Result | str]]:
        """Yield each item's index and result as it comes, or the reason why there is none."""
        with self._connected():
            indexes = {future: index for index, future in enumerate(self._client.map(task, items, pure=False))}
        for future in self._dask.as_completed(list(indexes), loop=self._client.loop):
            index = indexes.pop(future)
            try:
                outcome = future.result()
            except self._dask.KilledWorker:
                outcome = "every worker that tried this file died"
            except Exception as error:
                if self._client.status != "running":
                    raise self._lost() from None
                outcome = f"the cluster could not run it: {type(error).__name__}: {error}"
            future.release()  # Or a finished task would be run again when its worker dies.
            yield index, outcome

    def follow(
        self, task: Callable[[Item], Iterable[Result]], items: Sequence[Item]
    ) -> Generator[Result | None, None, None]:
        """Run tasks that yield plain numbers and tuples, and yield some of those, always with each task's last.

        None is yielded while there is no news. The first error of a task is raised. Closing the generator drops the
        tasks that have not begun; Dask cannot stop the others.
        """
        topic, news = f"videodehaze-{uuid.uuid4().hex}", SimpleQueue[Any]()
        with self._connected():
            self._client.subscribe_topic(topic, lambda event: news.put(event[1]))
            futures = self._client.map(partial(_reporting, task, topic), items, pure=False)
        try:
            while futures:
                try:
                    yield news.get(timeout=_PATIENCE)
                except Empty:
                    yield None
                if self._client.status != "running":
                    raise self._lost()
                for future in [future for future in futures if future.done()]:
                    futures.remove(future)
                    yield self._result_of(future)
        finally:
            for future in futures:
                future.release()
            with suppress(Exception):  # The scheduler may be gone.
                self._client.unsubscribe_topic(topic)

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def _result_of(self, future: Any) -> Any:
        try:
            return future.result()
        except self._dask.KilledWorker:
            raise DehazeError("every worker that tried a piece of this file died") from None
        except Exception:
            if self._client.status != "running":
                raise self._lost() from None
            raise
        finally:
            future.release()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise self._lost() from None
            raise

    def _lost(self) -> DehazeError:
        return DehazeError(f"lost the Dask scheduler at {self._address}; run again to resume")


def _reporting(task: Callable[[Item], Iterable[Result]], topic: str, item: Item) -> Result | None:
    from distributed import get_worker

    worker, latest, due = get_worker(), None, 0.0
    for latest in task(item):
        if time.monotonic() >= due:
            worker.log_event(topic, latest)
            due = time.monotonic() + _BETWEEN_REPORTS
    return latest


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise DependencyError("--cluster needs Dask: pip install 'videodehaze[cluster]'") from None
    for name in ("distributed", "distributed.client"):  # They log a lost connection with its traceback.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return distributed
