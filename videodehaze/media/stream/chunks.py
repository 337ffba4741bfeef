"""A camera's one encode for all its viewers, in pieces that can pass to another process."""

import io
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

import av
from av.stream import Stream

from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.bitstream import H265, SYNTAXES, Syntax
from videodehaze.media.capture.live_info import soundtrack_of
from videodehaze.media.capture.soundtrack import Listener, Sound, SoundFormat
from videodehaze.media.picture import Picture
from videodehaze.media.stream.live_encoder import LiveEncoder, hardware_encoder
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import find_encoder
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

TICKS = 90_000  # In a second.

# Over RTSP, FFmpeg studies this much of a stream before it gives out a frame.
_STUDIED_FRAMES, _STUDIED_SECONDS = 28, 6.0
_FAIR_WAIT = 0.6
_ANY_H265 = (None, "hevc", "h265")  # These name no encoder.


def head_start(rate: Fraction) -> float:
    """Return the seconds of the past that FFmpeg must get at once, if it is not to keep its user waiting."""
    return max(0.0, min(float(_STUDIED_FRAMES / rate), _STUDIED_SECONDS) - _FAIR_WAIT)


def syntax_asked_in(settings: Settings) -> Syntax | None:
    """Return the codec that the settings name, if it is one that viewers can get."""
    return SYNTAXES.get(find_encoder(settings.codec).canonical_name) if settings.codec else None


@dataclass(frozen=True)
class StreamFormat:
    codec: str
    size: tuple[int, int]
    rate: Fraction
    sound: SoundFormat | None

    @classmethod
    def of(cls, syntax: Syntax, size: tuple[int, int], info: StreamInfo) -> "StreamFormat":
        soundtrack = soundtrack_of(info)
        return cls(syntax.name, size, info.rate, soundtrack.format if soundtrack else None)

    @property
    def syntax(self) -> Syntax:
        return SYNTAXES[self.codec]


@dataclass(frozen=True)
class Chunk:
    """One frame with start codes, and the sound since the frame before."""

    format: StreamFormat
    timestamp: float
    video: bytes
    is_keyframe: bool
    sounds: tuple[Sound, ...] = ()
    is_first: bool = False  # Its time has nothing to do with that of earlier chunks.
    reordering: float = 0.0  # Seconds by which it is decoded before it is shown.
    arrived: float = field(default_factory=time.monotonic)  # From the camera.
    is_open: bool = False  # A keyframe after which frames may come that are shown before it, and need earlier ones.
    spare_sets: tuple[
        bytes, ...
    ] = ()  # Parameter sets that it carries for the other kind of frame in a spliced stream.
    decoy: bytes = b""  # For a keyframe among reordered frames: a frame that may go before it, and is never shown.

    @property
    def decode_time(self) -> float:
        return self.timestamp - self.reordering

    def without_spare_sets(self) -> "Chunk":
        """For a server such as MediaMTX, which keeps one parameter set of each kind, and may keep the wrong one."""
        if not self.spare_sets:
            return self
        syntax = self.format.syntax
        needed = [unit for unit in syntax.sets_in(self.video) if unit not in self.spare_sets]
        return replace(self, video=syntax.with_sets(self.video, needed), spare_sets=())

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
    """With the `listener` of a stream that is under way, its chunks go on with that stream's sound."""

    def __init__(
        self,
        syntax: Syntax,
        first: Picture,
        info: StreamInfo,
        settings: Settings,
        bit_rate: int | None,
        listener: Listener | None = None,
    ) -> None:
        if settings.codec and syntax_asked_in(settings) is not syntax:
            settings = replace(settings, codec=None, crf=None, preset=None)  # Those are meant for the outputs.
        self._syntax, self._first, self._settings, self._bit_rate = syntax, first, settings, bit_rate
        self._open(first, info)
        self._listener = listener or Listener(first.timestamp)
        self._clock_offset = 0.0

    def encode(self, picture: Picture, info: StreamInfo) -> list[Chunk]:
        self._clock_offset = picture.arrived - picture.timestamp
        held = []
        if not self._encoder.follow(info):
            held = self.flush(info)
            self.close()
            self._open(self._first, info)
            free_codecs()
        return held + self._chunks(self._encoder.encode(picture), info)

    def lead_in(self, first: Picture, info: StreamInfo) -> Iterator[Chunk]:
        """Yield a head start where there is no past: the first picture, held still and silent."""
        for back in range(round(head_start(info.rate) * info.rate), 0, -1):
            age = float(back / info.rate)
            yield from self.encode(replace(first, timestamp=first.timestamp - age, arrived=first.arrived - age), info)

    def flush(self, info: StreamInfo) -> list[Chunk]:
        return self._chunks(self._encoder.flush(), info)

    def close(self) -> None:
        self._container.close()

    def _open(self, first: Picture, info: StreamInfo) -> None:
        if self._syntax is H265 and self._settings.codec in _ANY_H265 and not self._settings.preset:
            with suppress(MediaError, SettingsError):  # It may have no session to spare, or refuse this picture.
                if name := hardware_encoder(H265.name):
                    return self._open_with(first, info, name)
        self._open_with(first, info, self._settings.codec or self._syntax.encoder)

    def _open_with(self, first: Picture, info: StreamInfo, codec: str) -> None:
        # Nothing is muxed. For this format, each keyframe carries its parameter sets.
        self._container, settings = av.open(io.BytesIO(), "w", "mpegts"), replace(self._settings, codec=codec)
        self._encoder = LiveEncoder(self._container, first, info, settings, self._bit_rate, may_restart=True)

    def _chunks(self, packets: list[av.Packet], info: StreamInfo) -> list[Chunk]:
        form, chunks = (
            StreamFormat.of(self._syntax, (self._encoder.stream.width, self._encoder.stream.height), info),
            [],
        )
        for packet in packets:
            timestamp = float((packet.pts or 0) * info.time_base)
            sounds, arrived = self._listener.until(timestamp, soundtrack_of(info)), timestamp + self._clock_offset
            chunks.append(Chunk(form, timestamp, bytes(packet), packet.is_keyframe, tuple(sounds), arrived=arrived))
        return chunks
