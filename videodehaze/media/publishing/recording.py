"""Record to a file, to rolling files or to standard output."""

import itertools
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import av

from videodehaze.errors import MediaError
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.encoding import Encoding
from videodehaze.media.traits import Traits
from videodehaze.media.writing.destination import Destination
from videodehaze.media.writing.whole_file import write_error
from videodehaze.settings import Settings

_LARGEST_FRAME = 1 << 20
_NUMBER = re.compile(r"%(0\d)?d")
_DATE = re.compile(r"%[YFHT]")
_DIRECTIVE = re.compile(r"%[-_0^#]?[EO]?.")


class ReaderLeftError(MediaError):
    """The program at the other end of the pipe has ended."""


class Recording:
    """Writes `path`, or standard output for None. The file is made with the first picture.

    With `segment`, a new file begins after that many seconds. A file that exists is kept, and another name is taken,
    unless `overwrite` is set.
    """

    def __init__(
        self, path: Path | None, muxer: str, settings: Settings, *, segment: float = math.inf, overwrite: bool = False
    ) -> None:
        self._path, self._muxer, self._settings = path, muxer, settings
        self._segment = segment if path else math.inf
        self._overwrite = overwrite
        self._numbers = itertools.count()
        self._file = path  # The one being written.
        self._open: tuple[Destination, Encoding] | None = None

    def write(self, picture: Picture, traits: Traits) -> None:
        if self._open and picture.timestamp - self._open[1].began >= self._segment - 1e-4:
            self.close()
        with self._reporting():
            file, encoding = self._open or self._begin(picture, traits)
            with _blaming(file):
                encoding.write(picture)

    def close(self) -> None:
        if not self._open:
            return
        (file, encoding), self._open = self._open, None
        try:
            with self._reporting(), file:
                if file.failure:  # It has been reported.
                    encoding.abandon()
                else:
                    with _blaming(file):
                        encoding.close()
        finally:
            # A full disk is not to be littered with files that are empty, or hold only a header.
            if file.failure and self._file and not file.is_stream and not _holds_video(self._file):
                with suppress(OSError):
                    self._file.unlink()

    def _begin(self, first: Picture, traits: Traits) -> tuple[Destination, Encoding]:
        self._file = path = self._path and self._claim(self._path)
        file = Destination(path)
        try:
            self._open = file, Encoding(file, self._muxer, first, traits, self._settings)
        except BaseException:
            file.close()
            if path and not file.is_stream:
                path.unlink()
            raise
        return self._open

    def _claim(self, path: Path) -> Path:
        if self._segment == math.inf and (self._overwrite or (path.exists() and not path.is_file())):
            return path
        for name in self._names(path):
            try:
                path.with_name(name).touch(exist_ok=False)
            except FileExistsError:
                continue
            break
        return path.with_name(name)

    def _names(self, path: Path) -> Iterator[str]:
        dated = f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        if self._segment == math.inf:
            yield path.name
        elif _DATE.search(path.stem):
            dated = _with_date(path.stem)
        elif mark := _NUMBER.search(path.name):
            for number in self._numbers:
                yield path.name.replace(mark[0], mark[0] % number, 1)
        yield dated + path.suffix
        yield from (f"{dated}_{number}{path.suffix}" for number in itertools.count(2))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise ReaderLeftError(f"{self._file or 'standard output'} was closed by its reader") from None
        except (OSError, av.FFmpegError) as error:
            raise write_error(self._file or "standard output", error) from None


@contextmanager
def _blaming(file: Destination) -> Iterator[None]:
    """Raise the file's own failure, rather than whatever the muxer has made of it."""
    try:
        yield
    finally:
        file.check()


def _holds_video(path: Path) -> bool:
    try:
        with av.open(f"file:{path}") as container:
            return next(container.decode(), None) is not None
    except av.FFmpegError:  # Where that is the fault of the disk, a long recording must not be lost to it.
        return os.path.isfile(path) and os.path.getsize(path) > _LARGEST_FRAME


def _with_date(pattern: str) -> str:
    """Fill in a strftime pattern. Windows and memory cards refuse the colons of %T, so they become hyphens."""
    now = time.localtime()

    def filled(directive: re.Match[str]) -> str:
        try:
            return re.sub("[:/]", "-", time.strftime(directive[0], now))
        except ValueError:  # Windows does not know this one.
            return directive[0]

    return _DIRECTIVE.sub(filled, pattern)
