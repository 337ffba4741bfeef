"""Wrap chunks as MPEG-TS, for one viewer."""

from contextlib import suppress

import av

from videodehaze.media.stream.chunks import Chunk, ChunkPacker
from videodehaze.media.stream.encoding import AT_ONCE
from videodehaze.media.stream.sound import SoundWriter, format_in

_PROBE_SIZE = 5_000_000  # FFmpeg's default.
_PAD_AFTER, _PAD_AT_LAST = 0.25, 1.0  # Seconds.


class _Pieces:
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.pieces.append(data)
        return len(data)


class TransportStream:
    """The ffmpeg command studies MPEG-TS for five seconds or five megabytes before it gives out a frame.

    `padded` hands it those megabytes as filler, which decoders skip, as soon as it has seen every track.
    """

    def __init__(self, first: Chunk, *, padded: bool) -> None:
        self._output, options = _Pieces(), AT_ONCE | {"pes_payload_size": "0"}
        self._container = av.open(self._output, "w", "mpegts", container_options=options, buffer_size=1 << 16)
        width, height = first.format.size
        stream = self._container.add_mux_stream(first.format.codec, first.format.rate, width=width, height=height)
        self._video = ChunkPacker(stream, first)
        sound_format = format_in("mpegts", first.format.sound)
        self._sound = SoundWriter(self._container, sound_format, first.decode_time) if sound_format else None
        self._began, self._owes_padding, self._sounds_to_show = first.timestamp, padded, 3 if sound_format else 0

    def wrap(self, chunk: Chunk) -> bytes:
        padding = b""
        wait = _PAD_AT_LAST if self._sounds_to_show > 0 else _PAD_AFTER
        if self._owes_padding and chunk.timestamp - self._began >= wait:
            padding = b"\0\0\1" + chunk.format.syntax.filler_header + b"\xff" * _PROBE_SIZE + b"\x80"
            self._owes_padding = False
        sounds = self._sound.packets(chunk.sounds, chunk.timestamp) if self._sound else []
        if padding and self._sound and self._sounds_to_show > 0:  # A silent microphone must show its track too.
            sounds += self._sound.silence_until(chunk.timestamp - _PAD_AFTER)
        self._sounds_to_show -= len(sounds)
        self._container.mux([*sounds, self._video.packet(chunk, padding)])
        pieces, self._output.pieces = self._output.pieces, []
        return b"".join(pieces)

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._container.close()
