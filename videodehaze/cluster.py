"""Run tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from videodehaze.errors import DehazeError, DependencyError

Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger("videodehaze")

CONNECT_SECONDS = 10
# Dask's own limit is the machine's memory over its cores, and a 4K file needs about 1 GiB.
WORKER_OPTIONS = "--nthreads 1 --memory-limit 2GiB"


def map_on_cluster(
    address: str, task: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[tuple[int, Result | str]]:
    """Yield each item's index and result as it comes, or the reason why there is none.

    The scheduler gives the task of a worker that dies to another.
    """
    distributed = _import_dask()
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DehazeError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    lost = DehazeError(f"lost the Dask scheduler at {address}; run again to resume")
    with client:
        try:
            if not client.nthreads():
                log.info("waiting for a worker to join; start one with: dask worker %s %s", address, WORKER_OPTIONS)
            indexes = {future: index for index, future in enumerate(client.map(task, items, pure=False))}
        except Exception as error:
            if isinstance(error, OSError) or client.status != "running":
                raise lost from None
            raise
        for future in distributed.as_completed(list(indexes), loop=client.loop):
            index = indexes.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = "every worker that tried this file died"
            except Exception as error:
                if client.status != "running":
                    raise lost from None
                outcome = f"the cluster could not run it: {type(error).__name__}: {error}"
            future.release()  # Or a finished task would be run again when its worker dies.
            yield index, outcome


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise DependencyError("--cluster needs Dask: pip install 'videodehaze[cluster]'") from None
    for name in ("distributed", "distributed.client"):  # They log a lost connection with its traceback.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return distributed
