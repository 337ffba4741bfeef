"""Share a camera's one encode among its viewers, whichever worker it comes from."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from videodehaze.media.packet_buffer import PacketBuffer, PacketCursor
from videodehaze.media.stream.chunks import Chunk, head_start

_BACKLOG_SECONDS = 2.0
STALL_SECONDS = 30.0  # A viewer that takes nothing for this long is cut off.
_SEND_BUFFER = 256 * 1024


class ViewerQueue:
    """Holds references to a few chunks. One that falls further behind resumes at a keyframe."""

    def __init__(self) -> None:
        self._codec: str | None = None
        self._began = 0.0  # A frame that is shown before the first keyframe may need earlier ones.
        self._chunks: deque[Chunk] = deque()
        self._arrived = asyncio.Event()
        self._in_step = self._has_ended = False
        self._past: float | None = None  # How far back it began: at the last keyframe, which may be long ago.

    def offer(self, chunk: Chunk) -> None:
        self._codec = self._codec or chunk.format.codec
        if chunk.format.codec != self._codec:  # No viewer can follow that. It must connect again.
            return self.end()
        if self._past is None:
            self._past = max(0.0, time.monotonic() - chunk.arrived)
        if self._chunks and chunk.timestamp - self._chunks[0].timestamp > _BACKLOG_SECONDS + self._past:
            self._chunks.clear()
            self._in_step = False
        if chunk.is_keyframe and not self._in_step:
            self._in_step, self._began = True, chunk.timestamp
        if self._in_step and chunk.timestamp >= self._began:
            self._chunks.append(chunk)
            self._arrived.set()

    def end(self) -> None:
        self._has_ended = True
        self._arrived.set()

    async def peek(self) -> Chunk:
        """Wait for the next chunk. Raises EOFError once the camera has been removed, or has changed its codec."""
        while not (self._chunks or self._has_ended):
            self._arrived.clear()
            await self._arrived.wait()
        if self._has_ended:
            raise EOFError
        return self._chunks[0]

    async def next_chunk(self) -> Chunk:
        if time.monotonic() - (await self.peek()).arrived < _BACKLOG_SECONDS / 2:
            self._past = 0.0  # It has caught up.
        return self._chunks.popleft()


class Broadcast:
    """`want` is told when the first viewer comes and when the last one goes, and whether a head start is needed."""

    def __init__(self, want: Callable[[bool, bool], None]) -> None:
        self._want = want
        self._viewers: set[ViewerQueue] = set()
        self._recent: PacketBuffer[Chunk] = PacketBuffer()
        self._head_start = 0.0
        self._delay = 0.0
        self._last = 0.0, time.monotonic()  # The newest timestamp, and when it came.

    @property
    def is_watched(self) -> bool:
        return bool(self._viewers)

    @contextmanager
    def watching(self, *, needs_head_start: bool = False) -> Iterator[ViewerQueue]:
        if not self._viewers:
            self._want(True, needs_head_start)
        self._viewers.add(viewer := ViewerQueue())
        for chunk in PacketCursor(self._recent, self._head_start * needs_head_start).take():
            viewer.offer(chunk)
        try:
            yield viewer
        finally:
            self._viewers.discard(viewer)
            if not self._viewers:
                self._recent.clear()
                self._want(False, False)

    def share(self, chunk: Chunk) -> None:
        now = time.monotonic()
        if chunk.is_first:  # Times go on rising for viewers who stay while the camera or its worker starts again.
            self._delay = self._last[0] + max(now - self._last[1], float(1 / chunk.format.rate)) - chunk.timestamp
            self._recent.clear()
        if chunk.is_keyframe:
            self._head_start = head_start(chunk.format.rate)
        chunk = chunk.delayed(self._delay)
        self._last = max(self._last[0], chunk.timestamp), now
        if self._viewers:
            self._recent.append(chunk)
        for viewer in self._viewers:
            viewer.offer(chunk)

    def end(self) -> None:
        for viewer in self._viewers:
            viewer.end()


def limit_send_buffer(link: asyncio.BaseTransport) -> None:
    """Left to grow, the kernel's buffer would keep a slow viewer many seconds behind."""
    link.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)


def is_ffmpeg(user_agent: str) -> bool:
    """OpenCV and motion read through it too."""
    return user_agent.startswith("Lavf")


def is_gstreamer(user_agent: str) -> bool:
    return user_agent.startswith("GStreamer")
