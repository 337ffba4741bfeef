"""What passes between the server and a worker, over a socket that only the two of them hold."""

import asyncio
import pickle
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from videodehaze.live.status import Status
from videodehaze.media.stream.chunks import Chunk
from videodehaze.settings import Settings

_CONGESTED = 32 << 20


@dataclass(frozen=True)
class Command:
    """A call of a method of the worker's `Commands`. Only one with a ticket is answered."""

    name: str
    arguments: tuple[Any, ...]
    ticket: int | None = None


@dataclass(frozen=True)
class Answer:
    ticket: int
    result: Any = None
    error: Exception | None = None


@dataclass(frozen=True)
class Encoded:
    camera: int
    chunk: Chunk


@dataclass(frozen=True)
class Begun:
    """A recording, which the server sees to if the worker dies before its first frame is on disk."""

    path: Path


@dataclass(frozen=True)
class Logged:
    level: int
    text: str
    trace: str | None


@dataclass(frozen=True)
class CameraReport:
    status: Status
    settings: Settings
    failing_outputs: int = 0
    encoded: dict[str, int] = field(default_factory=dict)
    unencoded: int = 0  # Frames that were dehazed, and then dropped before the viewers' encoder.
    codec: str | None = None  # What its viewers get.


@dataclass(frozen=True)
class Still:
    number: int
    jpeg: bytes
    made: float


class Link:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._is_finished = False

    @classmethod
    async def over(cls, end: socket.socket) -> "Link":
        return cls(*await asyncio.open_connection(sock=end, limit=1 << 20))

    @property
    def is_congested(self) -> bool:
        return self._writer.transport.get_write_buffer_size() > _CONGESTED

    def send(self, message: object) -> None:
        if not (self._is_finished or self._writer.is_closing()):
            data = pickle.dumps(message)
            self._writer.write(len(data).to_bytes(4) + data)

    async def receive(self) -> Any:
        """Return the next message, or None once the other end has gone."""
        try:
            return pickle.loads(await self._reader.readexactly(int.from_bytes(await self._reader.readexactly(4))))
        except (EOFError, OSError):
            return None

    def finish(self) -> None:
        """Send no more, and go on receiving."""
        self._is_finished = True
        try:
            self._writer.write_eof()
        except OSError:
            self.close()

    def close(self) -> None:
        self._writer.transport.abort()
