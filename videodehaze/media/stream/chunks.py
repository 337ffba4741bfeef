"""A camera's one encode for all its viewers, in pieces that can pass to another process."""

import io
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import av
from av.stream import Stream

from videodehaze.media.capture.live_info import soundtrack_of
from videodehaze.media.capture.soundtrack import Listener, Sound, SoundFormat
from videodehaze.media.picture import Picture
from videodehaze.media.stream.live_encoder import LiveEncoder
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings

TICKS = 90_000  # In a second.

# Over RTSP, FFmpeg studies this much of a stream before it gives out a frame.
_STUDIED_FRAMES, _STUDIED_SECONDS = 28, 6.0
_FAIR_WAIT = 0.6
_SPLICED_SETS_ID = 15  # Cameras number their parameter sets from 0, and a file's header keeps the first that it met.


def head_start(rate: Fraction) -> float:
    """Return the seconds of the past that FFmpeg must get at once, if it is not to keep its user waiting."""
    return max(0.0, min(float(_STUDIED_FRAMES / rate), _STUDIED_SECONDS) - _FAIR_WAIT)


def is_h264(settings: Settings) -> bool:
    return settings.codec in (None, "libx264", "h264") or str(settings.codec).startswith("h264_")


@dataclass(frozen=True)
class StreamFormat:
    size: tuple[int, int]
    rate: Fraction
    sound: SoundFormat | None

    @classmethod
    def of(cls, size: tuple[int, int], info: StreamInfo) -> "StreamFormat":
        soundtrack = soundtrack_of(info)
        return cls(size, info.rate, soundtrack.format if soundtrack else None)


@dataclass(frozen=True)
class Chunk:
    """One frame of H.264 with start codes, and the sound since the frame before."""

    format: StreamFormat
    timestamp: float
    video: bytes
    is_keyframe: bool
    sounds: tuple[Sound, ...] = ()
    is_first: bool = False  # Its time has nothing to do with that of earlier chunks.
    reordering: float = 0.0  # Seconds by which it is decoded before it is shown.
    arrived: float = field(default_factory=time.monotonic)  # From the camera.

    @property
    def decode_time(self) -> float:
        return self.timestamp - self.reordering

    def delayed(self, seconds: float) -> "Chunk":
        sounds = tuple(replace(sound, timestamp=sound.timestamp + seconds) for sound in self.sounds)
        return replace(self, timestamp=self.timestamp + seconds, sounds=sounds)


class ChunkPacker:
    """Makes a stream's packets of chunks, with decode times that rise from 0."""

    def __init__(self, stream: Stream, first: Chunk) -> None:
        self._stream, self._began, self._last = stream, first.decode_time, -1
        stream.time_base = self._tick = Fraction(1, TICKS)

    def packet(self, chunk: Chunk, padding: bytes = b"") -> av.Packet:
        packet = av.Packet(chunk.video + padding)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._tick, chunk.is_keyframe
        packet.dts = self._last = max(self._last + 1, round((chunk.decode_time - self._began) * TICKS))
        packet.pts = max(self._last, round((chunk.timestamp - self._began) * TICKS))
        packet.duration = round(TICKS / chunk.format.rate)
        return packet


class ChunkEncoder:
    """With the `listener` of a stream that is under way, its chunks are made to be spliced into that stream."""

    def __init__(
        self,
        first: Picture,
        info: StreamInfo,
        settings: Settings,
        bit_rate: int | None,
        listener: Listener | None = None,
    ) -> None:
        if not is_h264(settings):
            settings = replace(settings, codec=None, crf=None, preset=None)  # Those are meant for the outputs.
        # Nothing is muxed. For this format, each keyframe carries its parameter sets.
        self._container = av.open(io.BytesIO(), "w", "mpegts")
        sets_id = _SPLICED_SETS_ID if listener else 0
        self._encoder = LiveEncoder(self._container, first, info, settings, bit_rate, sets_id=sets_id)
        self._listener = listener or Listener(first.timestamp)
        self._clock_offset = 0.0

    def encode(self, picture: Picture, info: StreamInfo) -> list[Chunk]:
        self._clock_offset = picture.arrived - picture.timestamp
        self._encoder.follow(info)
        return self._chunks(self._encoder.encode(picture), info)

    def lead_in(self, first: Picture, info: StreamInfo) -> Iterator[Chunk]:
        """Yield a head start where there is no past: the first picture, held still and silent."""
        for back in range(round(head_start(info.rate) * info.rate), 0, -1):
            age = float(back / info.rate)
            yield from self.encode(replace(first, timestamp=first.timestamp - age, arrived=first.arrived - age), info)

    def flush(self, info: StreamInfo) -> list[Chunk]:
        return self._chunks(self._encoder.flush(), info)

    def close(self) -> None:
        self._container.close()

    def _chunks(self, packets: list[av.Packet], info: StreamInfo) -> list[Chunk]:
        form, chunks = StreamFormat.of((self._encoder.stream.width, self._encoder.stream.height), info), []
        for packet in packets:
            timestamp = float((packet.pts or 0) * info.time_base)
            sounds, arrived = self._listener.until(timestamp, soundtrack_of(info)), timestamp + self._clock_offset
            chunks.append(Chunk(form, timestamp, bytes(packet), packet.is_keyframe, tuple(sounds), arrived=arrived))
        return chunks
