"""The file that a muxer writes to."""

import errno
import io
import os
import sys
from pathlib import Path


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
