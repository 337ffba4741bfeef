"""Record to a file, to rolling files or to standard output."""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import av

from videodehaze.errors import MediaError
from videodehaze.media.picture import Picture
from videodehaze.media.record.names import candidates, make_dated_folder
from videodehaze.media.record.retention import BackgroundLedger, Ledger, remove_if_empty
from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream.encoding import Encoding
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.whole_file import Destination, write_error


class ReaderLeftError(MediaError):
    """The program at the other end of the pipe has ended."""


class Recording:
    """Writes `path`, or standard output for None. The file is made with the first frame.

    With `segment`, a new file begins after that many seconds; for chunks, at the keyframe after that. A file that
    exists is kept, and another name is taken, unless `overwrite` is set. `announce` is told of each new file.
    """

    def __init__(
        self,
        path: Path | None,
        muxer: str,
        settings: Settings,
        *,
        segment: float = math.inf,
        overwrite: bool = False,
        bit_rate: int | None = None,
        ledger: Ledger | None = None,
        announce: Callable[[Path], object] | None = None,
    ) -> None:
        self._path, self._muxer, self._settings = path, muxer, settings
        self._segment = segment if path else math.inf
        self._overwrite, self._bit_rate = overwrite, bit_rate
        self._ledger = BackgroundLedger(ledger) if ledger else None
        self._announce = announce
        self._numbers = itertools.count()
        self._file = path  # The one being written.
        self._last = 0.0  # The highest timestamp in it.
        self._open: tuple[Destination, Encoding] | None = None
        self._next_first: tuple[Chunk, StreamInfo] | None = None  # A keyframe at which a new file is due.

    def write(self, frame: Picture | Chunk, info: StreamInfo) -> None:
        if self._next_first:
            return self._write_after_open_keyframe(self._next_first[0], frame, info)
        may_begin = not isinstance(frame, Chunk) or frame.is_keyframe
        if not (may_begin and self._open and frame.timestamp - self._open[1].began >= self._segment - 1e-4):
            self._append(frame, info)
        elif isinstance(frame, Chunk) and frame.is_open:
            self._next_first = frame, info
        else:
            self._roll_over(frame, info)

    def tidy_when_due(self) -> None:
        """Have old recordings deleted. It returns at once, and any one thread may call it."""
        if self._ledger:
            self._ledger.tidy_when_due()

    def close(self) -> None:
        held, self._next_first = self._next_first, None
        with ExitStack() as ending:
            if self._ledger:
                ending.callback(self._ledger.wait)
            ending.callback(self._finish_file)
            if held and self._last < held[0].timestamp:
                self._append(*held)

    def _write_after_open_keyframe(self, keyframe: Chunk, frame: Picture | Chunk, info: StreamInfo) -> None:
        """Frames that are shown before it need both it and the old file, so it then goes into both files."""
        if frame.timestamp < keyframe.timestamp:
            if self._last < keyframe.timestamp:
                self._append(keyframe, info)
            return self._append(frame, info)
        self._next_first = None
        self._roll_over(keyframe, info)
        self.write(frame, info)

    def _roll_over(self, first: Picture | Chunk, info: StreamInfo) -> None:
        assert self._open
        with self._reporting(), _blaming(self._open[0]):
            self._open[1].write_sound(first, info, max(self._segment, self._last - self._open[1].began) + 1)
        self._finish_file()
        self._append(first, info)

    def _append(self, frame: Picture | Chunk, info: StreamInfo) -> None:
        self._last = max(self._last, frame.timestamp) if self._open else frame.timestamp
        with self._reporting():
            file, encoding = self._open or self._begin(frame, info)
            with _blaming(file):
                encoding.write(frame, info)

    def _finish_file(self) -> None:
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
            if file.failure and self._file:
                remove_if_empty(self._file)
            if self._ledger:
                self._ledger.finished()

    def _begin(self, first: Picture | Chunk, info: StreamInfo) -> tuple[Destination, Encoding]:
        self._file = path = self._path and self._claim(self._path)
        self._overwrite = False  # Never what this run has recorded.
        if path and self._announce:
            self._announce(path)
        with ExitStack() as undoing:
            if self._ledger:
                undoing.callback(self._ledger.finished)
            file = undoing.enter_context(Destination(path))
            if path and not file.is_stream:
                undoing.callback(path.unlink)
                undoing.callback(file.close)  # Windows removes no file that is open.
            self._open = file, Encoding(file, self._muxer, first, info, self._settings, bit_rate=self._bit_rate)
            undoing.pop_all()
        return self._open

    def _claim(self, path: Path) -> Path:
        is_series = self._segment < math.inf
        if not is_series and (self._overwrite or (path.exists() and not path.is_file())):
            return path
        folder = make_dated_folder(path) if is_series else path.parent
        for name in candidates(path, self._numbers if is_series else None):
            try:
                with (folder / name).open("xb") as file:
                    if self._ledger:  # From the open file, since its disk may be gone a moment later.
                        self._ledger.began(folder / name, os.fstat(file.fileno()).st_ino)
            except FileExistsError:
                continue
            break
        return folder / name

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
