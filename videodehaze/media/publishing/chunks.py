"""A camera's one encode for all its viewers, in pieces that can pass to another process."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from videodehaze.media.cameras.live_traits import soundtrack_of
from videodehaze.media.cameras.soundtrack import Listener, Sound, SoundFormat
from videodehaze.media.picture import Picture
from videodehaze.media.publishing.live_encoder import LiveEncoder
from videodehaze.media.traits import Traits
from videodehaze.settings import Settings

# Over RTSP, FFmpeg studies this much of a stream before it gives out a frame.
_STUDIED_FRAMES, _STUDIED_SECONDS = 28, 6.0
_FAIR_WAIT = 0.6


def head_start(rate: Fraction) -> float:
    """Return the seconds of the past that FFmpeg must get at once, if it is not to keep its user waiting."""
    return max(0.0, min(float(_STUDIED_FRAMES / rate), _STUDIED_SECONDS) - _FAIR_WAIT)


@dataclass(frozen=True)
class StreamFormat:
    size: tuple[int, int]
    rate: Fraction
    sound: SoundFormat | None


@dataclass(frozen=True)
class Chunk:
    """One frame of H.264 with start codes, and the sound since the frame before."""

    format: StreamFormat
    timestamp: float
    video: bytes
    is_keyframe: bool
    sounds: tuple[Sound, ...] = ()
    is_first: bool = False  # Of an encoder, so its time has nothing to do with that of earlier chunks.

    def delayed(self, seconds: float) -> "Chunk":
        sounds = tuple(replace(sound, timestamp=sound.timestamp + seconds) for sound in self.sounds)
        return replace(self, timestamp=self.timestamp + seconds, sounds=sounds)


class ChunkEncoder:
    def __init__(self, first: Picture, traits: Traits, settings: Settings, bit_rate: int | None) -> None:
        if settings.codec not in (None, "libx264", "h264") and not str(settings.codec).startswith("h264_"):
            settings = replace(settings, codec=None, crf=None, preset=None)  # Those are meant for the outputs.
        # Nothing is muxed. For this format, the encoder repeats its parameter sets at each keyframe.
        self._container = av.open(io.BytesIO(), "w", "mpegts")
        self._encoder = LiveEncoder(self._container, first, traits, settings, bit_rate)
        self._listener = Listener(first.timestamp)
        self._is_first = True

    def encode(self, picture: Picture, traits: Traits) -> list[Chunk]:
        soundtrack, stream = soundtrack_of(traits), self._encoder.stream
        form = StreamFormat((stream.width, stream.height), traits.rate, soundtrack.format if soundtrack else None)
        self._encoder.follow(traits)
        chunks = []
        for packet in self._encoder.encode(picture):
            timestamp = float((packet.pts or 0) * traits.time_base)
            sounds = tuple(self._listener.until(timestamp, soundtrack))
            chunks.append(Chunk(form, timestamp, bytes(packet), packet.is_keyframe, sounds, self._is_first))
            self._is_first = False
        return chunks

    def lead_in(self, first: Picture, traits: Traits) -> Iterator[Chunk]:
        """Yield a head start where there is no past: the first picture, held still and silent."""
        for back in range(round(head_start(traits.rate) * traits.rate), 0, -1):
            yield from self.encode(replace(first, timestamp=first.timestamp - float(back / traits.rate)), traits)

    def close(self) -> None:
        self._container.close()
