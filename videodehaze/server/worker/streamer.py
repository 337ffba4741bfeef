"""Encode a camera once for all its viewers, and only while it has any."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass, replace

from videodehaze.live.frame_result import FrameResult
from videodehaze.media.bitstream import H264
from videodehaze.media.packet_buffer import PacketCursor
from videodehaze.media.stream.chunks import Chunk, ChunkEncoder, head_start, syntax_asked_in
from videodehaze.server.config import CameraConfig
from videodehaze.server.link import Encoded, Link
from videodehaze.system.memory import free_codecs


@dataclass(eq=False)
class _Audience:
    """Each is served afresh, since it must begin with a keyframe."""

    needs_head_start: bool


class Streamer:
    """A sink. It is made on the event loop."""

    def __init__(self, number: int, config: CameraConfig, link: Link) -> None:
        self.frames = 0
        self.syntax = syntax_asked_in(config.settings) or H264  # Unless the camera is passed through.
        self._number, self._config, self._link = number, config, link
        self._loop = asyncio.get_running_loop()
        self._encoder: ChunkEncoder | None = None
        self._cursor: PacketCursor[Chunk] | None = None
        self._is_first = True
        self._wanted: _Audience | None = None
        self._served: _Audience | None = None

    @property
    def is_idle(self) -> bool:
        return self._wanted is None and self._served is None

    def want(self, wanted: bool, needs_head_start: bool = False) -> None:
        self._wanted = _Audience(needs_head_start) if wanted else None

    def write(self, result: FrameResult) -> None:
        wanted = self._wanted
        if wanted is not self._served or result.chunks is not (self._cursor.buffer if self._cursor else None):
            self.close()
            self._served = wanted
        if wanted is None:
            return
        # Only once, should the camera be started anew under its viewers.
        needs_head_start, wanted.needs_head_start = wanted.needs_head_start, False
        if result.chunks:
            self._cursor = self._cursor or PacketCursor(result.chunks, head_start(result.info.rate) * needs_head_start)
            return self._share(self._cursor.take())
        picture = result.view(self._config.settings.view)
        if self._encoder is None:
            self._encoder = ChunkEncoder(
                self.syntax, picture, result.info, self._config.settings, self._config.bit_rate
            )
            if needs_head_start:
                self._share(self._encoder.lead_in(picture, result.info))
        self._share(self._encoder.encode(picture, result.info))
        self.frames += 1

    def close(self) -> None:
        if self._encoder:
            self._encoder.close()
            self._encoder = None
            free_codecs()
        self._served, self._cursor, self._is_first = None, None, True

    def _share(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            if self._is_first:
                chunk, self._is_first = replace(chunk, is_first=True), False
            self._loop.call_soon_threadsafe(self._send, Encoded(self._number, chunk))

    def _send(self, message: Encoded) -> None:
        if not self._link.is_congested:
            self._link.send(message)
        elif self._wanted:  # What follows a lost frame cannot be decoded.
            self.want(True)
