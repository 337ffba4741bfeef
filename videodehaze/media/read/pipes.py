"""Standard input, read in a way that Ctrl-C can end."""

import os
import select
import sys

_POLL_SECONDS = 0.1


class StandardInput:
    """A file object for FFmpeg. After `interrupt` it reads as ended, even if the writer has stalled."""

    name = ""

    def __init__(self) -> None:
        self._descriptor = sys.stdin.fileno()
        self._ahead = b""
        self._interrupted = False

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and (more := self._receive(size - len(self._ahead))):
            self._ahead += more
        return self._ahead

    def read(self, size: int) -> bytes:
        if not self._ahead:
            return self._receive(size)
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data

    def read_all(self) -> bytes:
        return b"".join(iter(lambda: self.read(1 << 20), b""))

    def interrupt(self) -> None:
        self._interrupted = True

    def _receive(self, size: int) -> bytes:
        while not self._interrupted:
            # Windows can wait only on sockets.
            if os.name == "nt" or select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                return os.read(self._descriptor, size)
        return b""
