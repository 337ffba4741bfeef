"""Record to a file, to rolling files or to standard output."""

import itertools
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av

from videodehaze.errors import MediaError
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.encoding import Encoding
from videodehaze.media.traits import Traits
from videodehaze.media.writing.destination import Destination
from videodehaze.media.writing.whole_file import write_error
from videodehaze.settings import Settings

_NUMBER = re.compile(r"%(0\d)?d")
_DATE = re.compile(r"%[YFHT]")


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
            encoding.write(picture)
            file.check()

    def close(self) -> None:
        if self._open:
            (file, encoding), self._open = self._open, None
            with self._reporting(), file:
                reported = file.failure
                encoding.close()
                if file.failure and self._file and not file.is_stream and not file.tell():
                    self._file.unlink()  # A full disk is not to be littered with empty files.
                if not reported:
                    file.check()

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
            dated = time.strftime(path.stem).replace("/", "-")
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
