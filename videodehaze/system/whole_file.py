"""The file that a muxer writes to. It has a temporary name until it is whole."""

import contextlib
import errno
import hashlib
import io
import itertools
import os
import re
import secrets
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from videodehaze.errors import MediaError

_TEMPORARY = re.compile(r"\.videodehaze-([0-9a-f]{16})-[0-9a-f]{8}\.tmp")
_LONGEST_NAME = 255  # Bytes.


class Destination(io.FileIO):
    """Remembers a failed write. FFmpeg overlooks one at the very end of an MP4, which would pass for whole."""

    failure: OSError | None = None

    def __init__(self, path: Path | None) -> None:
        """`path` None is standard output."""
        super().__init__(path or sys.stdout.fileno(), "wb", closefd=path is not None)
        self.name = f"file:{path}" if path else ""  # FFmpeg reads an MP4 back by this name, to put its index first.
        self.is_stream = path is None or not path.is_file()

    def seekable(self) -> bool:
        return not self.is_stream

    def write(self, data: bytes, /) -> int:  # type: ignore[override]
        rest = memoryview(data)
        try:
            while rest and self.failure is None:  # A pipe may take only a part.
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = _as_closed_pipe(error) if self.is_stream else error
        return len(data)

    def check(self) -> None:
        if self.failure:
            raise self.failure


def _as_closed_pipe(error: OSError) -> OSError:
    """Windows answers a write to a pipe that its reader has closed with EINVAL."""
    if sys.platform == "win32" and error.errno == errno.EINVAL:
        return BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))
    return error


class WholeFile:
    """A file in the making. Write to `path`; a `with` block then publishes it, or removes it after an error.

    Example:
        with WholeFile(Path("clear.png"), overwrite=False) as file:
            file.path.write_bytes(data)
    """

    def __init__(self, target: Path, *, overwrite: bool, modified: int | None = None) -> None:
        """`modified` is the modification time to give it, in nanoseconds."""
        self.target, self._overwrite, self._modified = target, overwrite, modified
        check_target(target, overwrite=overwrite)
        # A device or a named pipe is written as it is: a rename would replace it.
        self.is_stream = target.exists() and not target.is_file()
        self._real = Path(os.path.realpath(target))
        name = f".videodehaze-{_digest(self._real)}-{secrets.token_hex(4)}.tmp"
        self.path = target if self.is_stream else self._real.with_name(name)
        if not self.is_stream:
            try:
                self.path.touch(exist_ok=False)
            except OSError as error:
                raise write_error(target, error) from None

    def publish(self) -> None:
        if self.is_stream:
            return
        with self.path.open("rb+") as file:
            os.fsync(file.fileno())  # After a power cut, the name must not stand for half a file.
        if self._modified is not None:
            os.utime(self.path, ns=(self.path.stat().st_atime_ns, self._modified))
        check_target(self.target, overwrite=self._overwrite)
        self.path.replace(self._real)

    def publish_as_partial(self) -> Path | None:
        """Keep what was written under a free name that says it is incomplete, and return that name."""
        if self.is_stream:
            return None
        marks = itertools.chain(["partial"], (f"partial-{number}" for number in itertools.count(2)))
        names = (self._real.with_name(fitted(self.target.stem, f".{mark}{self.target.suffix}")) for mark in marks)
        return self.path.replace(next(name for name in names if not name.exists()))

    def discard(self) -> None:
        if not self.is_stream:
            self.path.unlink(missing_ok=True)

    def __enter__(self) -> "WholeFile":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None:
                self.publish()
        except OSError as failure:
            error = failure
        finally:
            self.discard()
        if isinstance(error, OSError):
            raise write_error(self.target, error) from None


def check_target(target: Path, *, overwrite: bool) -> None:
    try:
        if not target.parent.is_dir():
            raise MediaError(f"the folder {target.parent} does not exist")
        if target.is_dir():
            raise MediaError(f"{target} is a folder")
        if target.is_file() and not overwrite:
            raise MediaError(f"{target} exists; use --overwrite to replace it")
    except OSError as error:
        raise write_error(target, error) from None


def fitted(stem: str, ending: str) -> str:
    """Join the two as a file's name. A stem that is too long is cut, and ends in `cut_mark` to keep it unique."""
    if len(os.fsencode(stem + ending)) <= _LONGEST_NAME:
        return stem + ending
    ending = cut_mark(stem) + ending
    while stem and len(os.fsencode(stem + ending)) > _LONGEST_NAME:
        stem = stem[:-1]
    return stem + ending


def cut_mark(stem: str) -> str:
    return f"~{zlib.crc32(os.fsencode(stem)):08x}"


def write_error(target: Path | str, error: Exception) -> MediaError:
    return MediaError(f"cannot write {target}: {getattr(error, 'strerror', None) or error}")


def sweep(targets: Iterable[Path]) -> None:
    """Remove the temporary files that killed runs left for these targets."""
    digests = defaultdict(set)
    for target in targets:
        real = Path(os.path.realpath(target))
        digests[real.parent].add(_digest(real))
    for folder, wanted in digests.items():
        with contextlib.suppress(OSError):
            for name in os.listdir(folder):
                if (match := _TEMPORARY.fullmatch(name)) and match[1] in wanted:
                    (folder / name).unlink(missing_ok=True)


def pieces_folder(target: Path) -> Path:
    """Return the hidden folder in which the pieces of a target wait to be joined."""
    real = Path(os.path.realpath(target))
    return real.with_name(f".videodehaze-{_digest(real)}.pieces")


def _digest(target: Path) -> str:
    """Stand for a name that may already be as long as names can be."""
    return hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
