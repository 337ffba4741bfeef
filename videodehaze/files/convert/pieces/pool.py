"""Make pieces on this machine, one for each core.

A few are made on threads, which share the libraries' memory and start-up. More would queue for the GIL, so each
then gets a child process, which is this module run by itself.
"""

import gc
import os
import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import BinaryIO

from videodehaze.errors import DehazeError
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.encode import CONTAINER_LIMITS, PieceTask, Step, cores, make_piece
from videodehaze.files.convert.pieces.plan import PiecePlan
from videodehaze.system.child_process import end_child, start_child, take_input
from videodehaze.system.memory import reuse_frame_memory

# Carries out tasks, and yields their progress, or None while there is none. Closing the generator stops the work.
Pool = Callable[[Sequence[PieceTask]], Generator[Step | None, None, None]]
_Worker = Callable[[PieceTask], Generator[Step, None, None]]

_MOST_THREADS = 4
_PATIENCE = 0.1  # Seconds.
_ENDED = object()
_BYTES_A_PROCESS, _BYTES_A_PIXEL = 200e6, 120
_HUNGRY = 5  # Times as much for each pixel, with another encoder or preset than the default.
_ASSUMED_MEMORY = 8e9  # Where the system does not tell.


def on_this_machine(tasks: Sequence[PieceTask]) -> Generator[Step | None, None, None]:
    workers = workers_for(tasks[0].plan)
    tasks = [replace(task, sharers=_at_once(task, workers) * task.plan.job.sharers) for task in tasks]
    if (workers := min(workers, len(tasks))) > 1:
        yield from _side_by_side(deque(tasks), workers, in_children=workers * tasks[0].plan.job.sharers > _MOST_THREADS)
    else:
        for task in tasks:
            yield from make_piece(task)


def workers_for(plan: PiecePlan) -> int:
    """One piece for each core, within half of the memory."""
    job, settings = plan.job, plan.job.options.settings
    if job.options.workers:
        return job.options.workers
    is_usual = not (settings.codec or settings.preset) and plan.encoder == "libx264"
    each = _BYTES_A_PROCESS + plan.pixels * _BYTES_A_PIXEL * (1 if is_usual else _HUNGRY)
    return max(1, min(cores(), int(_memory() / 2 / each)) // job.sharers)


def _memory() -> float:
    memory = _ASSUMED_MEMORY
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int((CONTAINER_LIMITS / "memory.max").read_text()))
    return memory


def _at_once(task: PieceTask, workers: int) -> int:
    """Count the pieces that are in work with this one in an undisturbed run, so that a resumed run encodes alike."""
    if task.preroll_from < task.index:
        return 1
    return min(workers, len(task.plan.cuts) - task.index // workers * workers)


def _side_by_side(tasks: deque[PieceTask], workers: int, *, in_children: bool) -> Generator[Step | None, None, None]:
    news: SimpleQueue[object] = SimpleQueue()
    stop = threading.Event()

    def work(make: _Worker) -> None:
        try:
            while not stop.is_set():
                try:
                    task = tasks.popleft()
                except IndexError:
                    break
                with closing(make(task)) as steps:
                    for step in steps:
                        news.put(step)
                        if stop.is_set():
                            break
        except Exception as error:
            news.put(error)
        finally:
            news.put(_ENDED)

    children, threads = [], []
    try:
        for _ in range(workers):
            make: _Worker = make_piece
            if in_children:
                children.append(start_child(__name__, "make a piece"))
                make = partial(_in_child, children[-1])
            thread = threading.Thread(target=work, args=(make,), name="videodehaze-piece", daemon=True)
            thread.start()
            threads.append(thread)
        while workers:
            try:
                message = news.get(timeout=_PATIENCE)
            except Empty:
                message = None
            if isinstance(message, Exception):
                raise message
            workers -= message is _ENDED
            yield message if isinstance(message, tuple) else None
    finally:
        stop.set()
        for child in children:
            end_child(child, 0)
        for thread in threads:
            thread.join()
        for child in children:
            assert child.stdout
            child.stdout.close()


def _in_child(child: "subprocess.Popen[bytes]", task: PieceTask) -> Generator[Step, None, None]:
    assert child.stdin and child.stdout
    try:
        pickle.dump(task, child.stdin)
        child.stdin.flush()
        while isinstance(answer := pickle.load(child.stdout), tuple):
            yield answer
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        raise DehazeError("a process that made a piece has died, perhaps for lack of memory") from None
    if answer:
        raise answer


def _answer_tasks() -> None:
    """Answer each task on the input with its steps, and then an error or None."""
    questions, answers = take_input(), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among them.

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    gc.freeze()
    reuse_frame_memory()
    tasks: SimpleQueue[PieceTask] = SimpleQueue()
    threading.Thread(target=_listen, args=(questions, tasks), daemon=True).start()
    while True:
        try:
            for step in make_piece(tasks.get()):
                answer(step)
        except (DehazeError, Uncuttable) as error:
            answer(error)
        except Exception as error:  # Not every kind can be pickled.
            answer(DehazeError(f"a piece could not be made: {type(error).__name__}: {error}"))
        else:
            answer(None)


def _listen(questions: BinaryIO, tasks: SimpleQueue[PieceTask]) -> None:
    """The input ends when the parent does, even by `kill -9`."""
    try:
        while True:
            tasks.put(pickle.load(questions))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _answer_tasks()
