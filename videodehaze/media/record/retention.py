"""Delete old recordings, and nothing else: only files that a ledger lists, and that nobody has moved or changed."""

import hashlib
import logging
import math
import os
import stat
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import av

from videodehaze.errors import MediaError
from videodehaze.media.record.names import fixed_folder
from videodehaze.system.json_store import StoredFile
from videodehaze.system.locks import LockFile

log = logging.getLogger("videodehaze")

_VERSION = 1
_TIDY_INTERVAL = 5.0
_LOCK_SECONDS = 2.0
_LONGEST_WAIT = 86_400.0  # For a file whose disk went away before it was listed.
_COARSEST_CLOCK = 2.0  # FAT keeps times in steps of two seconds.
_LARGEST_FRAME = 1 << 20  # Anything larger is kept unread, so that a fault of the disk cannot cost a long recording.


@dataclass(frozen=True)
class Retention:
    seconds: float = math.inf
    size: float = math.inf  # Bytes.


class _Entry(NamedTuple):
    modified: float
    size: int | None  # None while it is being written.
    inode: int
    link: str | None = None  # Where its folder led when it was recorded, if that was through a symbolic link.


_Entries = dict[str, _Entry]


class Ledger:
    """The files of one output, oldest first. Use it from one thread at a time.

    The list on disk is what counts, and is read again whenever it has changed. So it goes away and comes back along
    with the files that it lists, and several runs can share it.
    """

    def __init__(self, pattern: Path, retention: Retention, clock: Callable[[], float] = time.time) -> None:
        self._folder, self._retention, self._clock = fixed_folder(pattern), retention, clock
        self._stem = f".videodehaze-recordings-{_digest(pattern.relative_to(self._folder).as_posix())}"
        self._file = StoredFile(self._folder / f"{self._stem}.json", _VERSION)
        self._listed: _Entries = {}
        self._unlisted: _Entries = {}  # Recordings of this run that could not be saved in the list yet.
        self._writing: tuple[str, LockFile] | None = None
        self._told: set[str] = set()

    def began(self, path: Path, inode: int) -> None:
        name = path.relative_to(self._folder).as_posix()
        self._unlisted[name] = _Entry(self._clock(), None, inode, self._link_of(name))
        self._writing = name, self._writers_lock(name)
        self._writing[1].acquire()
        self.tidy()

    def finished(self) -> None:
        if self._writing:
            self._writing[1].release()
            self._writing = None
            self.tidy()

    def tidy(self) -> None:
        """Files go before the list is written, so that this also frees a disk that is full."""
        lock = LockFile(self._folder / f"{self._stem}.lock")
        if not os.path.isdir(self._folder) or not lock.acquire(_LOCK_SECONDS):
            return
        try:
            if self._file.has_changed():
                self._listed = self._file.load(_parse, "the recordings made so far will not be deleted") or {}
            fresh = {name: entry for name, entry in self._unlisted.items() if os.path.lexists(self._folder / name)}
            # A number that has come free is the newest again.
            entries = {name: entry for name, entry in self._listed.items() if name not in fresh} | fresh
            self._settle(entries)
            self._delete_oldest(entries)
            for name in fresh.keys() & entries.keys():
                self._unlisted[name] = entries[name]
            # If the list has changed, the disk has gone meanwhile, and files only seemed to be missing.
            if not self._file.has_changed() and self._save(entries):
                awaited = [(name, each) for name, each in self._unlisted.items() if name not in fresh]
                self._unlisted = {name: each for name, each in awaited if self._clock() - each.modified < _LONGEST_WAIT}
        finally:
            lock.release()

    def _save(self, entries: _Entries) -> bool:
        if entries != self._listed:
            files = {name: entry[:3] for name, entry in entries.items()}
            links = {name: entry.link for name, entry in entries.items() if entry.link}
            try:
                self._file.save({"files": files} | ({"links": links} if links else {}))
            except MediaError as error:
                self._warn(str(error))
                return False
            self._listed = entries
        return True

    def _settle(self, entries: _Entries) -> None:
        """Note the size of each recording whose writer has finished, or was killed."""
        own = self._writing and self._writing[0]
        for name, entry in [(name, entry) for name, entry in entries.items() if entry.size is None and name != own]:
            if not (lock := self._writers_lock(name)).acquire():
                continue
            lock.release()
            with suppress(OSError):
                if (found := self._look_at(name, entry)) and found.st_ino == entry.inode:
                    if not remove_if_empty(self._folder / name):
                        entries[name] = entry._replace(modified=found.st_mtime, size=found.st_size)
                        continue
                    self._remove_empty_folders(name)
                del entries[name]

    def _delete_oldest(self, entries: _Entries) -> None:
        sizes = {name: entry.size for name, entry in entries.items() if entry.size is not None}
        total = sum(sizes.values()) + sum(self._size_now(name) for name in entries.keys() - sizes.keys())

        def is_due(name: str) -> bool:
            return total > self._retention.size or self._clock() - entries[name].modified > self._retention.seconds

        if not any(map(is_due, sizes)):
            return
        for name in list(sizes):  # What is not there must not count against what is.
            with suppress(OSError):
                if self._is_unchanged(name, entries[name]):
                    continue
                del entries[name]
            total -= sizes.pop(name)
        for name in filter(is_due, sizes):
            try:
                (self._folder / name).unlink()
            except OSError as error:
                self._warn(f"cannot delete old recordings in {self._folder}: {error.strerror}")
                continue
            total -= sizes[name]
            del entries[name]
            self._remove_empty_folders(name)

    def _remove_empty_folders(self, name: str) -> None:
        with suppress(OSError):
            for folder in Path(name).parents[:-1]:
                (self._folder / folder).rmdir()

    def _is_unchanged(self, name: str, entry: _Entry) -> bool:
        found = self._look_at(name, entry)
        return bool(found and found.st_size == entry.size and abs(found.st_mtime - entry.modified) <= _COARSEST_CLOCK)

    def _look_at(self, name: str, entry: _Entry) -> os.stat_result | None:
        """Return None for a file that is not where it was recorded. Raises OSError if the disk cannot tell now."""
        try:
            found = (self._folder / name).lstat()
        except (FileNotFoundError, NotADirectoryError):
            if entry.link and entry.link == self._link_of(name) and not os.path.isdir(entry.link):
                raise  # The link leads to a disk that is away.
            return None
        return found if stat.S_ISREG(found.st_mode) and entry.link == self._link_of(name) else None

    def _link_of(self, name: str) -> str | None:
        below = os.path.dirname(name)
        real = os.path.realpath(self._folder / below)
        return None if Path(real) == Path(os.path.realpath(self._folder), below) else real

    def _size_now(self, name: str) -> int:
        with suppress(OSError):
            return (self._folder / name).lstat().st_size
        return 0

    def _writers_lock(self, name: str) -> LockFile:
        return LockFile(self._folder / f"{self._stem}-{_digest(name)}.lock")

    def _warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            log.warning("%s", text)


class BackgroundLedger:
    """Keeps a ledger on a thread of its own, since deleting and syncing can take longer than frames can wait."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._thread = ThreadPoolExecutor(1, "videodehaze-ledger")
        self._last_change: Future[None] | None = None
        self._tidying: Future[None] | None = None
        self._tidied = -math.inf

    def began(self, path: Path, inode: int) -> None:
        self._last_change = self._thread.submit(self._ledger.began, path, inode)

    def finished(self) -> None:
        self._last_change = self._thread.submit(self._ledger.finished)

    def tidy_when_due(self) -> None:
        if time.monotonic() > self._tidied + _TIDY_INTERVAL and (self._tidying is None or self._tidying.done()):
            self._tidied, self._tidying = time.monotonic(), self._thread.submit(self._ledger.tidy)

    def wait(self) -> None:
        if self._last_change:
            self._last_change.result()


def _digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


def _parse(content: dict[str, Any]) -> _Entries:
    entries, links = {}, content.get("links", {})
    for name, (modified, size, inode) in content["files"].items():
        if Path(name).anchor or ".." in Path(name).parts or "\0" in name:
            raise ValueError
        entries[name] = _Entry(float(modified), None if size is None else int(size), int(inode), links.get(name))
    return entries


def remove_if_empty(path: Path) -> bool:
    """Return whether the file was removed."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= _LARGEST_FRAME and not _holds_video(path):
            path.unlink()
            return True
    return False


def _holds_video(path: Path) -> bool:
    """Raises OSError if the file cannot be read at all."""
    with path.open("rb") as file:
        file.read(1)
    try:
        with av.open(f"file:{path}") as container:
            return next(container.decode(video=0), None) is not None
    except (av.FFmpegError, IndexError):
        return False
