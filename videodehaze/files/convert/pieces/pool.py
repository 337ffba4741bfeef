"""Have pieces made on this machine: in this process, or side by side in child processes."""

import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from videodehaze.errors import DehazeError
from videodehaze.files.convert.pieces.encode import Step, Task, make_piece
from videodehaze.files.convert.pieces.pool_size import lanes_for
from videodehaze.system.child_process import end_child, start_child

# Carries out tasks, and yields their progress, or None while there is none. Closing the generator stops the work.
Crew = Callable[[Sequence[Task]], Generator[Step | None, None, None]]

_PATIENCE = 0.1  # Seconds.
_LANE_ENDED = object()


def on_this_machine(tasks: Sequence[Task]) -> Generator[Step | None, None, None]:
    lanes = lanes_for(tasks[0].plan)
    tasks = [replace(task, sharers=_at_once(task, lanes) * task.plan.job.sharers) for task in tasks]
    if min(lanes, len(tasks)) > 1:
        yield from _in_children(deque(tasks), min(lanes, len(tasks)))
    else:
        for task in tasks:
            yield from make_piece(task)


def _at_once(task: Task, lanes: int) -> int:
    """Count the pieces that are in work with this one in an undisturbed run, so that a resumed run encodes alike."""
    if task.warmed_as < task.index:
        return 1
    return min(lanes, len(task.plan.cuts) - task.index // lanes * lanes)


def _in_children(tasks: deque[Task], lanes: int) -> Generator[Step | None, None, None]:
    news: SimpleQueue[object] = SimpleQueue()
    children, threads = [], []
    try:
        for _ in range(lanes):
            children.append(start_child("videodehaze.files.convert.pieces.worker", "make a piece"))
            lane = threading.Thread(
                target=_feed, args=(children[-1], tasks, news), name="videodehaze-lane", daemon=True
            )
            lane.start()
            threads.append(lane)
        while lanes:
            try:
                message = news.get(timeout=_PATIENCE)
            except Empty:
                message = None
            if isinstance(message, Exception):
                raise message
            lanes -= message is _LANE_ENDED
            yield message if isinstance(message, tuple) else None
    finally:
        tasks.clear()
        for child in children:
            end_child(child, 0)
        for lane in threads:
            lane.join()


def _feed(child: "subprocess.Popen[bytes]", tasks: deque[Task], news: SimpleQueue[object]) -> None:
    assert child.stdin and child.stdout
    try:
        with child.stdout, suppress(IndexError):
            while True:
                pickle.dump(tasks.popleft(), child.stdin)
                child.stdin.flush()
                while (message := pickle.load(child.stdout)) is not None:
                    news.put(message)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        news.put(DehazeError("a process that made a piece has died, perhaps for lack of memory"))
    finally:
        news.put(_LANE_ENDED)
