"""A process that makes pieces. It answers each task on its input with steps, perhaps an error, and then None."""

import gc
import os
import pickle
import threading
from queue import SimpleQueue
from typing import BinaryIO

from videodehaze.errors import DehazeError
from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.files.convert.pieces.encode import Task, make_piece
from videodehaze.system.child_process import take_input
from videodehaze.system.memory import share_arenas


def main() -> None:
    questions, answers = take_input(), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among them.

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    gc.freeze()
    share_arenas()  # Each piece has threads of its own.
    tasks: SimpleQueue[Task] = SimpleQueue()
    threading.Thread(target=_listen, args=(questions, tasks), daemon=True).start()
    while True:
        try:
            for step in make_piece(tasks.get()):
                answer(step)
        except (DehazeError, Uncuttable) as error:
            answer(error)
        except Exception as error:  # Not every kind can be pickled.
            answer(DehazeError(f"a piece could not be made: {type(error).__name__}: {error}"))
        answer(None)


def _listen(questions: BinaryIO, tasks: SimpleQueue[Task]) -> None:
    """The input ends when the parent does, even by `kill -9`."""
    try:
        while True:
            tasks.put(pickle.load(questions))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
