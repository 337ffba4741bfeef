"""Messages on standard error, above a status line if there is one."""

import logging
import os
import sys
import threading
import time
from contextlib import suppress

_writing = threading.RLock()
_status_width = 0


def printable(text: str) -> str:
    """Spell out control characters, so that a file's name or tags cannot drive the terminal or break the line."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(text: str) -> None:
    with _writing:
        show_status("")
        _write(printable(text) + "\n")


def show_status(text: str) -> None:
    """Replace the terminal's last line. The next message wipes it, and so does an empty text."""
    global _status_width
    with _writing, suppress(OSError):
        if text or _status_width:
            # A line that wraps cannot be written over. Spaces wipe it even where escape codes are not understood.
            text = printable(text)[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            _write(f"\r{text:{_status_width}}\r")
            _status_width = len(text)


def _write(text: str) -> None:
    with suppress(OSError):  # The terminal has gone, which must not stop the work.
        sys.stderr.write(text)  # Looked up each time, because a progress bar replaces it while it is shown.
        sys.stderr.flush()


class LogToStandardError(logging.Handler):
    def __init__(self, *, timed: bool = False) -> None:
        super().__init__()
        self._timed = timed

    def emit(self, record: logging.LogRecord) -> None:
        when = time.strftime("%Y-%m-%d %H:%M:%S ", time.localtime(record.created)) if self._timed else ""
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        say(when + label + record.getMessage())
        if record.exc_info:
            _write(logging.Formatter().formatException(record.exc_info) + "\n")
        elif trace := getattr(record, "trace", None):  # From another process.
            _write(trace + "\n")
