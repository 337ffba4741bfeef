"""Messages on standard error."""

import logging
import sys


def printable(text: str) -> str:
    """Spell out control characters, so that a file's name or tags cannot drive the terminal or break the line."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class LogToStandardError(logging.Handler):
    """Looks the stream up for each record, because a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        try:
            say(label + record.getMessage())
            if record.exc_info:
                print(logging.Formatter().formatException(record.exc_info), file=sys.stderr)
        except OSError:  # The terminal has gone, which must not stop the work.
            self.handleError(record)
