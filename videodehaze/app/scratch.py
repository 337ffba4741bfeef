"""The temporary folder of one run, for dropped files and for results that wait to be downloaded."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from videodehaze.errors import DehazeError
from videodehaze.system.locks import try_to_lock

_PREFIX = "videodehaze-app-"
_LOCK = "lock"
_SPARE_BYTES = 50_000_000  # An upload leaves this much free, so that it does not stop other programs.


class NoRoomError(DehazeError):
    pass


class Scratch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def new_path(self, suffix: str) -> Path:
        """Return a name of our own making, since that of a dropped file could be anything."""
        is_plain = suffix[1:].isascii() and suffix[1:].isalnum() and len(suffix) < 10
        return self._folder / (secrets.token_hex(8) + suffix * is_plain)

    def check_room(self, size: int) -> None:
        free = max(0, shutil.disk_usage(self._folder).free - _SPARE_BYTES)
        if size > free:
            raise NoRoomError(
                f"it needs {size / 1e6:,.0f} MB, and the disk has room for {free / 1e6:,.0f} MB. "
                "Make room, or name the file on the command line, which copies nothing"
            )


@contextmanager
def scratch_folder() -> Iterator[Scratch]:
    """Remove the folders of runs that crashed, make one for this run, and remove it at the end."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        if _is_abandoned(folder):
            shutil.rmtree(folder, ignore_errors=True)
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        lock = (folder / _LOCK).open("wb", buffering=0)
    except OSError as error:
        raise DehazeError(f"cannot make a temporary folder: {error.strerror}; name another place in TMPDIR") from None
    try:
        with lock:
            try_to_lock(lock)
            with suppress(OSError):
                lock.write(b"\n")
            yield Scratch(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    """The system drops a lock however its process ends. An empty lock file is that of a run that is just starting."""
    try:
        with (folder / _LOCK).open("r+b") as lock:
            return bool((folder / _LOCK).stat().st_size) and try_to_lock(lock)
    except OSError:
        return False
