"""Long work in a child process, where it cannot hold up the preview and can be ended at any moment.

Run as a module, this is the child.
"""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from videodehaze.errors import DehazeError
from videodehaze.system.child_process import end_child, start_child, take_input

Tell = Callable[[Any], None]

_NICENESS = 5  # The preview comes first.


class ChildTask:
    """Calls `work(tell)` in a child. `work` must be something that can be pickled, and so must what it tells."""

    def __init__(self, work: Callable[[Tell], Any]) -> None:
        self._work = work
        self._child: Any = None
        self._starting = threading.Lock()
        self.is_cancelled = False

    def run(self, hear: Tell) -> Any:
        """Pass on what the work tells, and return its result. Raises DehazeError if it fails or is cancelled."""
        try:
            with self._starting:
                if self.is_cancelled:
                    raise EOFError
                self._child = child = start_child(__name__, "work on the file")
            assert child.stdin and child.stdout
            with child.stdout:
                pickle.dump(self._work, child.stdin)
                child.stdin.flush()
                while (message := pickle.load(child.stdout))[0] == "news":
                    hear(message[1])
        except (EOFError, OSError, pickle.UnpicklingError):
            raise DehazeError("its process ended early, perhaps for lack of memory") from None
        finally:
            if self._child:
                end_child(self._child, 0)
        if message[0] == "error":
            raise DehazeError(message[1])
        return message[1]

    def cancel(self) -> None:
        with self._starting:
            self.is_cancelled = True
            if self._child:
                self._child.kill()


def _work() -> None:
    answers, orders, answering = os.fdopen(os.dup(1), "wb"), take_input(), threading.Lock()
    os.dup2(2, 1)  # What a library prints must not get among the answers.

    def answer(kind: str, content: Any) -> None:
        with answering:
            pickle.dump((kind, content), answers)
            answers.flush()

    if sys.platform != "win32":
        with suppress(OSError):
            os.nice(_NICENESS)
    work = pickle.load(orders)
    threading.Thread(target=_end_with_parent, args=(orders,), daemon=True).start()
    try:
        answer("result", work(lambda news: answer("news", news)))
    except DehazeError as error:
        answer("error", str(error))
    except Exception as error:
        answer("error", f"{type(error).__name__}: {error}")


def _end_with_parent(orders: BinaryIO) -> None:
    os.read(orders.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    _work()
