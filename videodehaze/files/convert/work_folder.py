"""The hidden folder beside a video that is being written. It has the lock that one run holds, and any pieces."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from videodehaze.files.convert.pieces import Uncuttable
from videodehaze.system.locks import try_to_lock
from videodehaze.system.whole_file import pieces_folder, sweep, write_error

log = logging.getLogger("videodehaze")

_BETWEEN_TRIES = 0.2  # Seconds.


@contextmanager
def holding(target: Path, check: Callable[[], None]) -> Iterator[None]:
    """Wait for any other run that writes `target`. The folder goes when the block succeeds, or if it has no piece."""
    folder = pieces_folder(target)
    try:
        if not (lock := _take(folder)):
            log.info("waiting for another run that writes %s", target)
        while not lock:
            check()
            time.sleep(_BETWEEN_TRIES)
            lock = _take(folder)
    except OSError as error:
        raise write_error(target, error) from None
    with lock:
        try:
            _remove_unfinished(folder)
            sweep([target])  # After a full disk, the room is needed now.
            yield
        except BaseException as error:
            _remove_unfinished(folder)
            if not any(folder.glob("*.piece")):
                _remove(folder, lock)
            elif not isinstance(error, Uncuttable):
                log.info("the finished pieces are kept in %s; run the same command again to resume", folder)
            raise
        _remove(folder, lock)


def tidy(targets: Iterable[Path]) -> None:
    """Remove what earlier runs left for these outputs, unless a run is at work there or has yet to be resumed."""
    idle = []
    for target in targets:
        folder = pieces_folder(target)
        with suppress(OSError):
            if folder.is_dir():
                if not (lock := _take(folder)):
                    continue
                with lock:
                    written = target.stat().st_ctime  # The time of modification may be the input's.
                    if all(piece.stat().st_mtime <= written for piece in folder.glob("*.piece")):
                        _remove(folder, lock)
        idle.append(target)
    sweep(idle)


def is_taken(target: Path) -> bool:
    """Tell whether a name belongs to a file, to a run that is writing it, or to one that has yet to be resumed."""
    folder = pieces_folder(target)
    with suppress(OSError), (folder / "lock").open("rb+") as lock:
        if not try_to_lock(lock):
            return True
    return os.path.lexists(target) or any(folder.glob("*.piece"))


def _take(folder: Path) -> BinaryIO | None:
    """Return the locked file, or None if another run has it. The system lets go of it however a process ends."""
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            with suppress(OSError):  # A cluster's workers may be other users, who can write beside the output.
                shutil.copymode(folder.parent, folder)
        try:
            file = (folder / "lock").open("ab")
        except FileNotFoundError:
            if folder.is_symlink():
                raise
            continue
        if not try_to_lock(file):
            file.close()
            return None
        with suppress(FileNotFoundError):  # The run before may have removed the folder just now.
            if os.path.samestat(os.fstat(file.fileno()), (folder / "lock").stat()):
                return file
        file.close()


def _remove_unfinished(folder: Path) -> None:
    for path in folder.glob(".*.tmp"):
        with suppress(OSError):
            path.unlink()


def _remove(folder: Path, lock: BinaryIO) -> None:
    for path in [*folder.glob("*.piece"), *folder.glob(".*.tmp"), folder / "lock"]:
        with suppress(OSError):
            path.unlink()
    lock.close()
    with suppress(OSError):
        if sys.platform == "win32":  # An open file cannot be removed there.
            (folder / "lock").unlink()
        folder.rmdir()
