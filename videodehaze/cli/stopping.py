"""End a command that runs until it is told to."""

import errno
import gc
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from videodehaze.cli.messages import say
from videodehaze.errors import DehazeError, SettingsError


class Signals:
    """Notes SIGINT and SIGTERM. Raising from the handler could break into the closing of a file."""

    def __init__(self) -> None:
        self.received: int | None = None

    def came(self) -> bool:
        return self.received is not None

    def note(self, number: int, _: object) -> None:
        self.received = self.received or number


@contextmanager
def until_signalled() -> Iterator[Signals]:
    """Exit with 130 after Ctrl-C and with 0 after SIGTERM, the usual way to stop a service."""
    signals = Signals()
    handlers = {number: signal.signal(number, _leave_at_once) for number in (signal.SIGINT, signal.SIGTERM)}
    from videodehaze.live.run import threads_remain  # Slow to load, and nothing is open yet.

    gc.freeze()  # Collections stop every thread, so they should not go through the libraries.
    for number in handlers:
        signal.signal(number, signals.note)
    try:
        yield signals
        status = _status(signals.received)
    except DehazeError as error:
        say(f"error: {error}")
        status = 2 if isinstance(error, SettingsError) else 1
    if signals.came() or threads_remain():  # Files are closed. Unloading the compiler would only add to the wait.
        with suppress(OSError):
            sys.stderr.flush()
        os._exit(status)
    for number, handler in handlers.items():
        signal.signal(number, handler)
    if status:
        sys.exit(status)


def take_hangup_for_sigterm() -> None:
    """End a command in good order when its terminal is closed, unless it runs under nohup."""
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, _hang_up)


def take_hangup_for_reload() -> Callable[[], bool]:
    """Return a function that answers true once after each SIGHUP. Closing the terminal still ends the command."""
    came: list[bool] = []

    def note(*_: object) -> None:
        if _leave_closed_terminal():
            signal.raise_signal(signal.SIGTERM)
        came[:] = [True]

    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, note)
    return lambda: bool(came and came.pop())


def _hang_up(*_: object) -> None:
    _leave_closed_terminal()
    signal.raise_signal(signal.SIGTERM)


def _leave_closed_terminal() -> bool:
    was_closed = False
    for stream in (1, 2):
        try:
            os.write(stream, b"")
        except OSError as error:  # It was that terminal, and the last messages would fail on it.
            was_closed |= error.errno == errno.EIO
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream)
    return was_closed


def _leave_at_once(number: int, _: object) -> None:
    os._exit(_status(number))


def _status(received: int | None) -> int:
    return 130 if received == signal.SIGINT else 0
