"""The body of an HTTP reply, fetched by FFmpeg, which answers a camera's Basic or Digest challenge."""

import re
from collections.abc import Iterator

import av

_AS_BYTES = {"raw_packet_size": str(1 << 16), "probesize": "32"}
_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?[\t\r\n -~]*")
_LONGEST_PREAMBLE = 4096
_SIGNATURE = 12
_REMEMBERED = 1 << 18


class Reply:
    """A file for a demuxer to read, whose beginning can be looked at first without a second request."""

    def __init__(self, url: str, options: dict[str, str], timeout: float) -> None:
        self._container = av.open(url, "r", "data", options | _AS_BYTES, timeout=timeout)
        self._packets = self._container.demux()
        self._unread = b""
        self._error: av.FFmpegError | None = None
        self.size = self._container.size  # None unless the server has stated it.
        self.head = b""  # The first bytes, as far as they have come.

    def peek(self) -> tuple[bytes, bytes]:
        """Return the text that the body begins with, and the first bytes after that text."""
        while True:
            text = _TEXT.match(self.head, 0, _LONGEST_PREAMBLE)[0]  # type: ignore[index]
            if len(self.head) >= len(text) + _SIGNATURE or not (chunk := self._fetch()):
                self.check()
                return text, self.head[len(text) :]
            self._unread += chunk

    def read(self, size: int = 1 << 16) -> bytes:
        """Return what has come, or nothing at the end. A failure waits for `check`, or PyAV might print it."""
        data = self._unread or self._fetch()
        self._unread = data[size:]
        return data[:size]

    def check(self) -> None:
        if self._error:
            raise self._error

    def __iter__(self) -> Iterator[bytes]:
        yield from iter(self.read, b"")
        self.check()

    def __enter__(self) -> "Reply":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._container.close()

    def _fetch(self) -> bytes:
        try:
            chunk = bytes(next(self._packets, b""))
        except av.FFmpegError as error:
            self._error, chunk = error, b""
        if len(self.head) < _REMEMBERED:
            self.head += chunk
        return chunk
