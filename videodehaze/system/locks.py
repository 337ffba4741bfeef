"""Locks between processes. The system releases them when their holder ends, however it ends."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_POLL = 0.02


def try_to_lock(file: BinaryIO) -> bool:
    """Return False if another holds the lock. Some network disks have no locks, and there everybody succeeds."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


class LockFile:
    """An empty file that exists while its lock is held, and after its holder was killed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: BinaryIO | None = None

    def acquire(self, timeout: float = 0.0) -> bool:
        """Return False if another holds it for that long. A disk too full for the file counts as having no locks."""
        deadline = time.monotonic() + timeout
        while True:
            try:
                file = self._path.open("ab")
            except OSError:
                return True
            if try_to_lock(file) and self._is_still(file):
                self._file = file
                return True
            file.close()
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL)

    def release(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError), file:
                if sys.platform == "win32":  # It removes no file that is open.
                    file.close()
                self._path.unlink()

    def _is_still(self, file: BinaryIO) -> bool:
        """The last holder may have removed the file since it was opened."""
        try:
            return os.path.samestat(os.fstat(file.fileno()), self._path.stat())
        except OSError:
            return False
