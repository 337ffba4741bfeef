"""Read requests and write replies (RFC 2326), within limits that keep a bad client from costing anything."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

MAX_HEAD = 8192
MAX_BODY = 4096

_REASONS = {
    200: "OK",
    400: "Bad Request",
    401: "Unauthorized",
    404: "Not Found",
    413: "Request Entity Too Large",
    453: "Not Enough Bandwidth",
    454: "Session Not Found",
    455: "Method Not Valid in This State",
    461: "Unsupported Transport",
    501: "Not Implemented",
    503: "Service Unavailable",
    505: "RTSP Version Not Supported",
    551: "Option not supported",
}
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_FIRST_LINE = re.compile(r"([A-Z_]{1,32}) (.+) RTSP/(\d\.\d)", re.ASCII)
_NUMBER = re.compile(r"[0-9]{1,10}")
_URL = re.compile(r"rtsp[tu]?://(?:[^/]*@)?([\w.:%\[\]-]+)/([^/?]+)(?:/(?:trackID=(\d))?)?(?:\?.*)?", re.ASCII | re.I)


class RefusalError(Exception):
    def __init__(self, status: int, headers: Mapping[str, str | list[str]] | None = None) -> None:
        super().__init__(status)
        self.status, self.headers = status, headers or {}


@dataclass(frozen=True)
class Request:
    method: str
    url: str = field(repr=False)
    version: str
    sequence: int
    headers: dict[str, str] = field(repr=False)  # By their names in lower case.


@dataclass(frozen=True)
class Place:
    host: str
    camera: str
    track: int | None

    @classmethod
    def of(cls, url: str) -> "Place":
        if not (found := _URL.fullmatch(url)):
            raise RefusalError(404)
        return cls(found[1], unquote(found[2]), None if found[3] is None else int(found[3]))

    @property
    def base(self) -> str:
        return f"rtsp://{self.host}/{quote(self.camera, safe='')}/"


class Parser:
    """Bodies and a client's own interleaved packets are passed over, since no request that is served needs them."""

    def __init__(self) -> None:
        self._buffer = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[Request]:
        """Yield the requests that are now whole. After a RefusalError, the connection is of no more use."""
        self._buffer += data
        while True:
            self._buffer, self._to_skip = self._buffer[self._to_skip :], max(0, self._to_skip - len(self._buffer))
            self._buffer = self._buffer.lstrip(b"\r\n")
            if self._buffer.startswith(b"$"):
                if len(self._buffer) < 4:
                    return
                self._to_skip = 4 + int.from_bytes(self._buffer[2:4])
                continue
            end = _END_OF_HEAD.search(self._buffer, 0, MAX_HEAD)
            if end is None:
                if len(self._buffer) >= MAX_HEAD:
                    raise RefusalError(413)
                return
            request = _request(self._buffer[: end.start()])
            length = _number(request.headers.get("content-length", "0"))
            if length > MAX_BODY:
                raise RefusalError(413)
            self._to_skip = end.end() + length
            yield request


def reply(status: int, sequence: int | None, headers: Mapping[str, str | list[str]], body: str = "") -> bytes:
    lines = [f"RTSP/1.0 {status} {_REASONS[status]}", *([] if sequence is None else [f"CSeq: {sequence}"])]
    lines.append("Server: videodehaze")
    for name, values in headers.items():
        lines += [f"{name}: {value}" for value in ([values] if isinstance(values, str) else values)]
    if body:
        lines.append(f"Content-Length: {len(body.encode())}")
    return "\r\n".join([*lines, "", body]).encode()


def _request(head: bytes) -> Request:
    first, *lines = (line.removesuffix("\r") for line in head.decode(errors="surrogateescape").split("\n"))
    found = _FIRST_LINE.fullmatch(first)
    if not found or any(map(_CONTROL.search, [first, *lines])) or not all(":" in line for line in lines):
        raise RefusalError(400)
    headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    return Request(found[1], found[2], found[3], _number(headers.get("cseq", "")), headers)


def _number(text: str) -> int:
    if not _NUMBER.fullmatch(text):
        raise RefusalError(400)
    return int(text)
