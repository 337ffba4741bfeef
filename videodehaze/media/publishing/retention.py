"""Delete old recordings, and nothing else: only files that a ledger lists, and that nobody has changed since."""

import hashlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from videodehaze.errors import MediaError
from videodehaze.media.publishing.names import fixed_folder
from videodehaze.media.publishing.stored import StoredFile

log = logging.getLogger("videodehaze")

_VERSION = 1
_TIDY_INTERVAL = 5.0
_COARSEST_CLOCK = 2.0  # FAT keeps times in steps of two seconds.


@dataclass(frozen=True)
class Retention:
    seconds: float = math.inf
    size: float = math.inf  # Bytes.


class _Entry(NamedTuple):
    modified: float
    size: int | None  # None while it is being written.
    inode: int


class Ledger:
    """The files of one output, oldest first. Any thread may use it."""

    def __init__(self, pattern: Path, retention: Retention, clock: Callable[[], float] = time.time) -> None:
        self._folder, self._retention, self._clock = fixed_folder(pattern), retention, clock
        digest = hashlib.sha256(os.fsencode(pattern.relative_to(self._folder).as_posix())).hexdigest()[:16]
        self._file = StoredFile(self._folder / f".videodehaze-recordings-{digest}.json", _VERSION)
        self._lock = threading.RLock()
        self._loaded: dict[str, _Entry] | None = None
        self._current: str | None = None
        self._tidied = -math.inf
        self._unsaved = False
        self._told: set[str] = set()

    def began(self, path: Path) -> None:
        with self._lock:
            entries, name = self._entries(), path.relative_to(self._folder).as_posix()
            entries.pop(name, None)  # A number that has come free is the newest again.
            if found := self._look_at(name):
                entries[name], self._current, self._unsaved = _Entry(self._clock(), None, found.st_ino), name, True
            self.tidy()

    def finished(self) -> None:
        with self._lock:
            if self._current:
                self._settle(self._entries(), self._current)
                self._current = None
                self.tidy()

    @property
    def is_due(self) -> bool:
        return abs(self._clock() - self._tidied) >= _TIDY_INTERVAL

    def tidy_when_due(self) -> None:
        if self.is_due:
            self.tidy()

    def tidy(self) -> None:
        """Files go before the ledger is written, so that this also frees a disk that is full."""
        with self._lock:
            self._tidied, entries = self._clock(), self._entries()
            if self._is_over(entries):
                for name in [name for name in entries if name != self._current and not self._is_ours(name)]:
                    del entries[name]  # What the user has taken away must not count against what is left.
                    self._unsaved = True
                self._delete_oldest(entries)
            if self._unsaved:
                try:
                    self._file.save({"files": entries})
                    self._unsaved = False
                except MediaError as error:
                    self._warn(str(error))

    def _entries(self) -> dict[str, _Entry]:
        if self._loaded is None:
            self._loaded = self._file.load(_parse, "the recordings made so far will not be deleted") or {}
            for name in [name for name, entry in self._loaded.items() if entry.size is None]:
                self._settle(self._loaded, name)  # Its writer was killed.
        return self._loaded

    def _settle(self, entries: dict[str, _Entry], name: str) -> None:
        found = self._look_at(name)
        if found and found.st_ino == entries[name].inode:
            entries[name] = _Entry(found.st_mtime, found.st_size, found.st_ino)
        else:
            del entries[name]
        self._unsaved = True

    def _total(self, entries: dict[str, _Entry]) -> int:
        growing = self._look_at(self._current) if self._current else None
        return sum(entry.size or 0 for entry in entries.values()) + (growing.st_size if growing else 0)

    def _is_over(self, entries: dict[str, _Entry]) -> bool:
        oldest = min((entry.modified for entry in entries.values() if entry.size is not None), default=math.inf)
        return self._clock() - oldest > self._retention.seconds or self._total(entries) > self._retention.size

    def _delete_oldest(self, entries: dict[str, _Entry]) -> None:
        total = self._total(entries)
        for name, entry in list(entries.items()):
            is_due = total > self._retention.size or self._clock() - entry.modified > self._retention.seconds
            if entry.size is None or not is_due:
                continue
            try:
                (self._folder / name).unlink()
            except OSError as error:
                self._warn(f"cannot delete old recordings in {self._folder}: {error.strerror}")
                continue
            total, self._unsaved = total - entry.size, True
            del entries[name]
            with suppress(OSError):  # Dated folders go once they are empty.
                for folder in Path(name).parents[:-1]:
                    (self._folder / folder).rmdir()

    def _is_ours(self, name: str) -> bool:
        entry, found = self._entries()[name], self._look_at(name)
        return bool(found and found.st_size == entry.size and abs(found.st_mtime - entry.modified) <= _COARSEST_CLOCK)

    def _look_at(self, name: str) -> os.stat_result | None:
        try:
            return (self._folder / name).lstat()
        except OSError:
            return None

    def _warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            log.warning("%s", text)


class Clerk:
    """Keeps a ledger on a thread of its own, since deleting and syncing can take longer than frames can wait."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._thread = ThreadPoolExecutor(1, "videodehaze-ledger")
        self._last_job: Future[None] | None = None

    def began(self, path: Path) -> None:
        self._last_job = self._thread.submit(self._ledger.began, path)

    def finished(self) -> None:
        self._last_job = self._thread.submit(self._ledger.finished)

    def tidy_when_due(self) -> None:
        if self._ledger.is_due and (self._last_job is None or self._last_job.done()):
            self._last_job = self._thread.submit(self._ledger.tidy)

    def wait(self) -> None:
        if self._last_job:
            self._last_job.result()


def _parse(content: dict[str, Any]) -> dict[str, _Entry]:
    entries = {}
    for name, (modified, size, inode) in content["files"].items():
        if Path(name).anchor or ".." in Path(name).parts or "\0" in name:
            raise ValueError
        entries[name] = _Entry(float(modified), None if size is None else int(size), int(inode))
    return entries
