"""Share a camera's one encode among its viewers, whichever worker it comes from."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from videodehaze.media.publishing.chunks import Chunk, head_start

_BACKLOG_SECONDS = 2.0  # A new viewer begins at the last keyframe, up to a second behind.


class Viewer:
    """Holds references to a few chunks. One that falls further behind resumes at a keyframe."""

    def __init__(self, *, needs_head_start: bool = False) -> None:
        self._needs_head_start = needs_head_start
        self._chunks: deque[Chunk] = deque()
        self._arrived = asyncio.Event()
        self._in_step = self._has_ended = False

    def head_start(self, chunk: Chunk) -> float:
        return head_start(chunk.format.rate) if self._needs_head_start else 0.0

    def offer(self, chunk: Chunk) -> None:
        if self._chunks and chunk.timestamp - self._chunks[0].timestamp > _BACKLOG_SECONDS + self.head_start(chunk):
            self._chunks.clear()
            self._in_step = False
        self._in_step |= chunk.is_keyframe
        if self._in_step:
            self._chunks.append(chunk)
            self._arrived.set()

    def end(self) -> None:
        self._has_ended = True
        self._arrived.set()

    async def peek(self) -> Chunk:
        """Wait for the next chunk. Raises EOFError once the camera has been removed."""
        while not (self._chunks or self._has_ended):
            self._arrived.clear()
            await self._arrived.wait()
        if self._has_ended:
            raise EOFError
        return self._chunks[0]

    async def next_chunk(self) -> Chunk:
        await self.peek()
        return self._chunks.popleft()


class Broadcast:
    """`want` is told when the first viewer comes and when the last one goes, and whether a head start is needed."""

    def __init__(self, want: Callable[[bool, bool], None]) -> None:
        self._want = want
        self._viewers: set[Viewer] = set()
        self._since_keyframe: list[Chunk] = []
        self._delay = 0.0
        self._last = 0.0, time.monotonic()  # The newest timestamp, and when it came.

    @property
    def is_watched(self) -> bool:
        return bool(self._viewers)

    @contextmanager
    def watching(self, *, needs_head_start: bool = False) -> Iterator[Viewer]:
        if not self._viewers:
            self._want(True, needs_head_start)
        self._viewers.add(viewer := Viewer(needs_head_start=needs_head_start))
        if past := self._since_keyframe:
            for chunk in _from_keyframe(past, viewer.head_start(past[-1])):
                viewer.offer(chunk)
        try:
            yield viewer
        finally:
            self._viewers.discard(viewer)
            if not self._viewers:
                self._since_keyframe = []
                self._want(False, False)

    def share(self, chunk: Chunk) -> None:
        now = time.monotonic()
        if chunk.is_first:  # Times go on rising for viewers who stay while the camera or its worker starts again.
            self._delay = self._last[0] + max(now - self._last[1], float(1 / chunk.format.rate)) - chunk.timestamp
        chunk = chunk.delayed(self._delay)
        self._last = chunk.timestamp, now
        self._remember(chunk)
        for viewer in self._viewers:
            viewer.offer(chunk)

    def _remember(self, chunk: Chunk) -> None:
        if chunk.is_first:
            self._since_keyframe = []
        if self._since_keyframe or (chunk.is_keyframe and self._viewers):
            self._since_keyframe = _from_keyframe([*self._since_keyframe, chunk], head_start(chunk.format.rate))

    def end(self) -> None:
        for viewer in self._viewers:
            viewer.end()


def _from_keyframe(chunks: list[Chunk], seconds: float) -> list[Chunk]:
    """Return the shortest end of `chunks` that begins with a keyframe and spans so many seconds, or else all."""
    start = chunks[-1].timestamp - seconds
    return chunks[
        max((at for at, each in enumerate(chunks) if each.is_keyframe and each.timestamp <= start), default=0) :
    ]
