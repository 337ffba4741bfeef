"""A full disk or a crash is not to leave recordings that hold nothing, or only a header."""

from contextlib import suppress
from pathlib import Path

import av

_LARGEST_FRAME = 1 << 20  # Anything larger is kept unread, so that a fault of the disk cannot cost a long recording.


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
