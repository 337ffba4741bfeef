"""Open any input by its name."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av

from videodehaze.errors import MediaError, Warn
from videodehaze.media.containers import RAW_PHOTOS, UNREADABLE_STILLS
from videodehaze.media.images.recognising import HEAD, extension_by_content, is_animated, still_extension
from videodehaze.media.images.sequences import Pattern
from videodehaze.media.read.opening import StandardInput
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import Reader
from videodehaze.media.stream_info import StreamInfo

log = logging.getLogger("videodehaze")

PIPE = Path("-")
# FFmpeg finds the JPEGs inside these, and would play them as a video.
_DOCUMENTS = {
    "a PDF document": rb"[\s\xef\xbb\xbf]*%PDF-",
    "a PostScript document": rb"%!PS|\xc5\xd0\xd3\xc6",
    "an office document": rb"\xd0\xcf\x11\xe0\xa1\xb1|\{\\rtf",
    "an archive or an office document": rb"PK\x03\x04",
    "an archive": rb"Rar!\x1a\x07|7z\xbc\xaf|.{257}ustar",
    "a database": rb"SQLite format 3",
}
_DOCUMENT_HEAD = 262


def open_input(
    path: Path,
    *,
    start: float = 0.0,
    duration: float | None = None,
    rate: Fraction | None = None,
    as_still: bool = False,
    warn: Warn = log.warning,
    video: Callable[..., VideoReader] = VideoReader,
) -> Reader:
    """Open a video, a still, numbered stills, or "-" for standard input.

    `rate` is the frames a second of an input that has no timestamps.
    `as_still` says that an image on standard input is a single one. `video` is the kind of reader for a video.
    Errors do not repeat the input's name.

    Example:
        with open_input(Path("foggy.mp4")) as reader:
            for picture in reader.pictures():
                print(picture.timestamp)
    """
    if path == PIPE:
        pipe = StandardInput()
        if not pipe.peek(1):
            raise MediaError("is empty")
        _refuse_documents(pipe.peek(_DOCUMENT_HEAD))
        kind = extension_by_content(pipe.peek(HEAD))
        if kind and (as_still or (kind == ".webp" and is_animated(pipe.peek(HEAD)))):
            return _image(pipe.read_all(), start, duration, warn)
        return video(pipe, start, duration, rate, warn)
    try:
        if not path.exists() and (pattern := Pattern.of(path)):
            from videodehaze.media.read.image_reader import SequenceReader

            return SequenceReader(pattern, rate or StreamInfo().rate, start, duration, warn)
        _check_file(path)
        if still_extension(path):
            return _image(path.read_bytes(), start, duration, warn)
    except OSError as error:
        raise MediaError(f"cannot be read: {error.strerror}") from None
    return video(path, start, duration, rate, warn)


def is_pipe(path: Path) -> bool:
    """Tell whether a path is "-", a named pipe or a device, which can be read or written only once."""
    return path == PIPE or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the input's name before the message of any failure to read it."""
    try:
        yield
    except (MediaError, av.FFmpegError) as error:
        raise MediaError(f"{'standard input' if path == PIPE else path}: {getattr(error, 'strerror', error)}") from None


def _image(data: bytes, start: float, duration: float | None, warn: Warn) -> Reader:
    # Videos do not wait for Pillow to load.
    from videodehaze.media.read.image_reader import AnimationReader, StillReader

    return AnimationReader(data, start, duration, warn) if is_animated(data) else StillReader(data, warn)


def _check_file(path: Path) -> None:
    if not path.exists():
        is_url = re.match(r"[a-z]{3,5}:[/\\]", str(path))
        raise MediaError("no such file" + ("; streams are read by `videodehaze live`" if is_url else ""))
    if path.is_dir():
        raise MediaError("is a folder")
    if path.suffix.lower() in (*UNREADABLE_STILLS, *RAW_PHOTOS):
        raise MediaError(f"{path.suffix} photos cannot be read; export it as JPEG, PNG or TIFF")
    if path.is_file():
        with path.open("rb") as file:
            if not (head := file.read(_DOCUMENT_HEAD)):
                raise MediaError("is empty")
        _refuse_documents(head)


def _refuse_documents(head: bytes) -> None:
    for kind, signature in _DOCUMENTS.items():
        if re.match(signature, head, re.DOTALL):
            raise MediaError(f"is {kind}, not a video or image; save the pictures in it as files of their own")
