"""The temporary folder of one run, for dropped files and for results that wait to be downloaded."""

import itertools
import logging
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from videodehaze.errors import DehazeError
from videodehaze.system.locks import try_to_lock
from videodehaze.system.whole_file import fitted

log = logging.getLogger("videodehaze")

_PREFIX = "videodehaze-app-"
_LOCK = "lock"
_UNSAVED = ".unsaved"  # Ends the name of a file that marks a result as the only copy, and holds its name.
_SPARE_BYTES = 50_000_000  # An upload leaves this much free, so that it does not stop other programs.
_UNDO_SECONDS = 600


class NoRoomError(DehazeError):
    pass


class Scratch:
    def __init__(self, folder: Path) -> None:
        self._folder, self.trash = folder, Trash()

    def new_path(self, suffix: str) -> Path:
        """Return a name of our own making, since that of a dropped file could be anything."""
        is_plain = suffix[1:].isascii() and suffix[1:].isalnum() and len(suffix) < 10
        return self._folder / (secrets.token_hex(8) + suffix * is_plain)

    def check_room(self, size: int) -> None:
        if size > self._room():
            self.trash.empty()
        if size > (room := self._room()):
            raise NoRoomError(
                f"the disk is too full: it needs {max(0.1, (size - room) / 1e6):,.1f} MB more room. "
                "Make room, or name the file on the command line, which copies nothing"
            )

    def _room(self) -> int:
        return shutil.disk_usage(self._folder).free - _SPARE_BYTES


@dataclass(frozen=True)
class _Removal:
    text: str
    restore: Callable[[], object]
    path: Path | None
    when: float


class Trash:
    """What was closed or deleted, for as long as that can be undone."""

    def __init__(self) -> None:
        self._removals: dict[int, _Removal] = {}
        self._ids = itertools.count(1)

    def add(self, text: str, restore: Callable[[], object], path: Path | None) -> None:
        """`path` is deleted once it is too late to undo."""
        self._removals[next(self._ids)] = _Removal(text, restore, path, time.monotonic())

    def undo(self, number: int) -> object:
        if not (removal := self._removals.pop(number, None)):
            raise DehazeError("it is too late to undo this")
        return removal.restore()

    def describe(self) -> list[dict[str, Any]]:
        self.empty(_UNDO_SECONDS)
        return [{"id": number, "text": removal.text} for number, removal in self._removals.items()]

    def empty(self, older_than: float = 0.0) -> None:
        for number, removal in list(self._removals.items()):
            if removal.when + older_than <= time.monotonic() and (path := self._removals.pop(number).path):
                remove_quietly(path)


def mark_unsaved(path: Path, name: str | None) -> None:
    """Have a result saved as `name` when the run ends, or at the next start after a crash. None takes that back."""
    mark = path.with_name(path.name + _UNSAVED)
    with suppress(OSError):
        mark.unlink() if name is None else mark.write_text(name, "utf-8")


def save_to_downloads(path: Path, name: str) -> Path | None:
    """Move a result out of the temporary folder, and say where it is. None if it had to stay."""
    stem, suffix = os.path.splitext(_plain(name))
    endings = itertools.chain([suffix], (f"-{number}{suffix}" for number in itertools.count(2)))
    downloads = Path(os.environ.get("XDG_DOWNLOAD_DIR") or Path.home() / "Downloads")
    folder = downloads if downloads.is_dir() else Path.home()
    try:
        saved = move_to_free_name(path, (folder / fitted(stem, ending) for ending in endings))
    except OSError as error:
        log.warning("%s cannot be saved in %s: %s. It is kept as %s", name, folder, error.strerror, path)
        return None
    mark_unsaved(path, None)
    log.info("%s had not been downloaded, and is saved as %s", name, saved)
    return saved


def move_to_free_name(path: Path, targets: Iterable[Path]) -> Path:
    for target in targets:
        with suppress(FileExistsError):
            target.touch(exist_ok=False)  # Unlike a look and then a move, this cannot replace another's file.
            break
    try:
        try:
            path.replace(target)  # On Windows, `shutil.move` would copy the file, since the target exists.
        except OSError:
            shutil.move(path, target)
    except OSError:
        remove_quietly(target)
        raise
    return target


def renamed(path: Path, name: str) -> Path:
    """Give an upload its own name, in a folder that holds nothing else."""
    (folder := path.with_suffix("")).mkdir()
    return path.rename(folder / fitted(*os.path.splitext(_plain(name))))


def _plain(name: str) -> str:
    return re.sub(r'[\0-\x1f<>:"/\\|?*]|^\.', "_", name)


def remove_quietly(path: Path) -> None:
    """Windows refuses while the file is being read. It then goes with the temporary folder."""
    with suppress(OSError):
        path.unlink()


@contextmanager
def scratch_folder() -> Iterator[Scratch]:
    """Clear away the folders of runs that crashed, make one for this run, and clear it away at the end."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        if _is_abandoned(folder):
            _clear_away(folder)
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
        _clear_away(folder)


def _clear_away(folder: Path) -> None:
    """The folder stays for as long as it holds a result that cannot be saved."""
    marked = {mark.with_suffix(""): mark.read_text("utf-8", "replace") for mark in folder.glob(f"*{_UNSAVED}")}
    saved = [save_to_downloads(path, name) for path, name in marked.items() if path.is_file() and path.stat().st_size]
    if all(saved):
        shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    """The system drops a lock however its process ends. An empty lock file is that of a run that is just starting."""
    try:
        if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
            return False
        with (folder / _LOCK).open("r+b") as lock:
            return bool((folder / _LOCK).stat().st_size) and try_to_lock(lock)
    except OSError:
        return False
