"""Sources over HTTP. Only the content tells a snapshot, Motion JPEG, a stream and a file apart.

Cameras keep to the multipart format so loosely that only the JPEG pictures' own markers can be trusted. FFmpeg's parser
goes by those too, but holds each picture back until the next one begins.
"""

import itertools
import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

import av

from videodehaze.errors import MediaError
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.video import Video

START = b"\xff\xd8\xff"
LARGEST_PICTURE = 128 << 20

_START_CODE, _END_CODE = 0xD8, 0xD9
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # Not the restart markers, which are part of the image data.

_AS_BYTES = {"raw_packet_size": str(1 << 16), "probesize": "32"}
_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?[\t\r\n -~]*")
_LONGEST_PREAMBLE = 4096
_SIGNATURE = 12
_REMEMBERED = 1 << 18

_SNAPSHOT_RATE = Fraction(5)
_SIGNATURES = {"mjpeg": START, "png": rb"\x89PNG", "webp": rb"RIFF....WEBP", "bmp": rb"BM....\0\0\0\0"}
_MOST_IN_A_PHOTO = 3  # A JPEG file may carry a preview and a gain map after its picture.
_PLAYLISTS = ("hls", "dash")
_PRETENDED_SIZE = 99_999_999  # Some cameras state at least this length for a stream that has no end.


def split_jpegs(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Yield each picture as soon as it is whole, and None after each chunk."""
    data = bytearray()
    scanned = 0  # How far the picture at the start of `data` has been read; 0 between pictures.
    for chunk in chunks:
        data += chunk
        while True:
            if not scanned:
                start = data.find(START)
                del data[: start if start >= 0 else -2]
                if start < 0:
                    break
                scanned = 2
            scanned, has_ended = _scan(data, scanned)
            if not has_ended:
                break
            yield bytes(data[:scanned])
            del data[:scanned]
            scanned = 0
        if len(data) > LARGEST_PICTURE:
            raise MediaError("sends a picture that does not end")
        yield None
    if scanned:  # Decoders do without the end marker.
        yield bytes(data)


def _scan(data: bytearray, position: int) -> tuple[int, bool]:
    """Return the picture's end and True, or else where to go on once there is more data."""
    while marker := _MARKER.search(data, position):
        code, after = marker[0][1], marker.end()
        if code in (_START_CODE, _END_CODE):
            return (after if code == _END_CODE else marker.start()), True
        if after + 2 > len(data):
            return marker.start(), False
        position = after + int.from_bytes(data[after : after + 2])  # A segment may hold a whole thumbnail.
    return max(position, len(data) - 1), False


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


def open_web(capture: Capture, options: dict[str, str], closing: ExitStack) -> Video:
    url, timeout = capture.address.location, capture.timeout

    def request() -> Reply:
        return Reply(url, options, timeout)

    def demuxed(source: str | Reply) -> av.container.InputContainer:
        return closing.enter_context(av.open(source, "r", None, options, timeout=timeout, metadata_errors="replace"))

    reply = closing.enter_context(request())
    text, rest = reply.peek()
    if codec := _picture_codec(reply.head):
        return _pictures(reply, codec, request, capture.fps or _SNAPSHOT_RATE)
    is_document = text.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"#EXTM3U", b"<"))
    if not is_document and (rest.startswith(START) or b"image/jp" in text.lower()):
        return _video("mjpeg", split_jpegs(reply))
    if is_document or reply.size is not None:
        reply.close()  # FFmpeg must ask by itself, to seek in a file or to follow a playlist.
        container = demuxed(url)
        is_playlist = container.format.name in _PLAYLISTS
        is_finite = bool(container.duration) or (not is_playlist and (reply.size or 0) < _PRETENDED_SIZE)
        return Video.of(container, is_finite=is_finite, in_pieces=is_playlist)
    try:
        container = demuxed(reply)
    finally:
        reply.check()
    # The duration of a fragmented MP4 is only that of the fragments so far.
    is_fragmented = "mp4" in container.format.name and b"mvex" in reply.head
    in_pieces = is_fragmented or "matroska" in container.format.name
    video = Video.of(container, is_finite=bool(container.duration) and not is_fragmented, in_pieces=in_pieces)
    return replace(video, packets=_then(video.packets, reply.check))


def _picture_codec(data: bytes) -> str | None:
    return next((codec for codec, start in _SIGNATURES.items() if re.match(start, data, re.DOTALL)), None)


def _pictures(reply: Reply, codec: str, request: Callable[[], Reply], rate: Fraction) -> Video:
    """Return the video of a reply that begins with a picture: a snapshot, unless more and more of them follow."""
    first = None
    if codec == "mjpeg":
        jpegs, most = split_jpegs(reply), 1 if reply.size is None else _MOST_IN_A_PHOTO
        first, *more = itertools.islice(filter(None, jpegs), most + 1)
        if len(more) == most:
            is_finite = reply.size is not None and reply.size < _PRETENDED_SIZE
            video = _video(codec, itertools.chain([first], more, jpegs))
            return replace(video, is_finite=is_finite, is_recorded=is_finite)

    def snapshots() -> Iterator[bytes | None]:
        with reply:  # Small cameras serve one request at a time.
            picture = first or (yield from _whole(reply))
        yield picture
        yield from _poll(request, codec, rate)

    return replace(_video(codec, snapshots()), rate=rate, is_polled=True)


def _poll(request: Callable[[], Reply], codec: str, rate: Fraction) -> Iterator[bytes | None]:
    due = time.monotonic()
    while True:
        due = max(due + 1 / rate, time.monotonic())
        while (early := due - time.monotonic()) > 0:
            time.sleep(min(early, 0.05))
            yield None
        with request() as reply:
            reply.peek()
            if reply.head and _picture_codec(reply.head) != codec:
                raise MediaError("answers with something other than its picture")
            picture = yield from _whole(reply)
        yield picture


def _whole(reply: Reply) -> Generator[None, None, bytes]:
    """Return the body, giving the reader a turn after each piece."""
    data = bytearray()
    for chunk in reply:
        data += chunk
        if len(data) > LARGEST_PICTURE:
            raise MediaError("sends a picture that does not end")
        yield None
    return bytes(data)


def _video(codec: str, pictures: Iterable[bytes | None]) -> Video:
    def packet_of(picture: bytes) -> av.Packet:
        packet = av.Packet(picture)
        packet.is_keyframe = True
        return packet

    decoder = av.CodecContext.create(codec, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    return Video(decoder=decoder, packets=(packet_of(picture) if picture else None for picture in pictures))


def _then(packets: Iterator[av.Packet | None], check: Callable[[], None]) -> Iterator[av.Packet | None]:
    yield from packets
    check()
