"""The file that a muxer writes to."""

import io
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
        try:
            return super().write(data) if self.failure is None else len(data)
        except OSError as error:
            self.failure = error
            return len(data)

    def check(self) -> None:
        if self.failure:
            raise self.failure
