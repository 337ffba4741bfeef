"""A camera's H.264 transport stream, encoded once for all its viewers and only while it has any."""

import asyncio
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from videodehaze.live.session import Shot
from videodehaze.media.publishing.encoding import Encoding
from videodehaze.settings import Settings

_BACKLOG_SECONDS = 1.0
_STREAM_CRF = 23


class Viewer:
    """Holds references to at most a second of chunks. One that falls further behind resumes at a keyframe."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[float, bytes]] = deque()
        self._arrived = asyncio.Event()
        self._in_step = False

    def offer(self, chunk: bytes, timestamp: float, is_keyframe: bool) -> None:
        if self._chunks and timestamp - self._chunks[0][0] > _BACKLOG_SECONDS:
            self._chunks.clear()
            self._in_step = False
        self._in_step |= is_keyframe
        if self._in_step:
            self._chunks.append((timestamp, chunk))
            self._arrived.set()

    async def next_chunk(self) -> bytes:
        while not self._chunks:
            self._arrived.clear()
            await self._arrived.wait()
        return self._chunks.popleft()[1]


class Broadcast:
    """A sink. `watching` is used on the event loop."""

    def __init__(self, settings: Settings, encoded: Counter[str]) -> None:
        if settings.codec not in (None, "libx264", "h264") and not str(settings.codec).startswith("h264_"):
            settings = replace(settings, codec=None, crf=None, preset=None)  # Those are meant for the outputs.
        uses_x264 = not str(settings.codec).startswith("h264_")
        self._settings = replace(settings, crf=_STREAM_CRF) if uses_x264 and not settings.crf else settings
        self._encoded = encoded
        self._loop = asyncio.get_running_loop()
        self._viewers: set[Viewer] = set()
        self._buffer = _Buffer()
        self._encoding: Encoding | None = None

    @contextmanager
    def watching(self) -> Iterator[Viewer]:
        self._viewers.add(viewer := Viewer())
        try:
            yield viewer
        finally:
            self._viewers.discard(viewer)

    def write(self, shot: Shot) -> None:
        if not self._viewers:
            return self.close()
        picture = shot.view(self._settings.view)
        self._encoding = self._encoding or Encoding(self._buffer, "mpegts", picture, shot.traits, self._settings)
        is_keyframe = self._encoding.write(picture)
        self._encoded["h264"] += 1
        if chunk := self._buffer.take():
            self._loop.call_soon_threadsafe(self._share, chunk, picture.timestamp, is_keyframe)

    def close(self) -> None:
        if self._encoding:
            self._encoding.abandon()
            self._encoding = None
            self._buffer.take()

    def _share(self, chunk: bytes, timestamp: float, is_keyframe: bool) -> None:
        for viewer in self._viewers:
            viewer.offer(chunk, timestamp, is_keyframe)


class _Buffer:
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._parts.append(data)
        return len(data)

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)
