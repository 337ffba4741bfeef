"""One H.264 stream, made of a camera's own packets and of pictures that are encoded in place of others.

Decoders follow a change of encoder at an IDR frame that carries its own parameter sets, and both kinds do.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from videodehaze.media.capture.live_info import soundtrack_of
from videodehaze.media.capture.packets import Arrival, CameraPacket
from videodehaze.media.capture.soundtrack import Listener
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk, ChunkEncoder, StreamFormat
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs


class SplicedStream:
    """All viewers and outputs of a camera read `chunks`."""

    def __init__(self, settings: Settings, bit_rate: int | None) -> None:
        self._settings, self._bit_rate = settings, bit_rate
        self.chunks: PacketBuffer[Chunk] = PacketBuffer()
        self.end = -math.inf  # The highest timestamp so far.
        self.reordering = 0.0
        self.encoded = 0
        self._info = StreamInfo()
        self._clock_offset = 0.0  # From timestamps to the monotonic clock.
        self._listener = Listener(-math.inf)
        self._encoder: ChunkEncoder | None = None
        self._has_no_past = False

    def follow(self, info: StreamInfo, arrival: Arrival) -> None:
        self._info, self.reordering = info, arrival.reordering
        self._clock_offset = arrival.arrived - arrival.timestamp - arrival.reordering

    def copy(self, packet: CameraPacket, offset: float, size: tuple[int, int]) -> None:
        timestamp = packet.timestamp + offset
        self.end, self._has_no_past = max(self.end, timestamp), False
        sounds = tuple(self._listener.until(self.end, soundtrack_of(self._info)))
        form, reordering = StreamFormat.of(size, self._info), packet.timestamp - packet.decode_time
        arrived = timestamp + self._clock_offset
        self.chunks.append(Chunk(form, timestamp, packet.data, packet.is_keyframe, sounds, False, reordering, arrived))

    def encode(self, picture: Picture) -> None:
        picture = replace(picture, arrived=picture.timestamp + self._clock_offset)
        if self._has_no_past:  # From an encoder of its own, so that a viewer can also begin after it.
            self._encoder = self._new_encoder(picture)
            self._add(self._encoder.lead_in(picture, self._info))
            self.stop_encoding()
        self._encoder = self._encoder or self._new_encoder(picture)
        self._add(self._encoder.encode(picture, self._info))
        self.end, self._has_no_past, self.encoded = picture.timestamp, False, self.encoded + 1

    def leave_out(self, picture: Picture) -> None:
        """Nobody would read it, nor could anybody later go on from what came before it."""
        self.stop_encoding()
        self.chunks.clear()
        self._listener.until(picture.timestamp, soundtrack_of(self._info))
        self.end, self._has_no_past = picture.timestamp, True

    def stop_encoding(self) -> None:
        if self._encoder:
            self._add(self._encoder.flush(self._info))
            self._encoder.close()
            self._encoder = None
            free_codecs()

    def _new_encoder(self, first: Picture) -> ChunkEncoder:
        return ChunkEncoder(first, self._info, self._settings, self._bit_rate, self._listener)

    def _add(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:  # Decode times run behind as the camera's do, or they would step back when it returns.
            self.chunks.append(replace(chunk, reordering=self.reordering))
