"""Put live sound into a container, without a break and in step with the picture."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any

import av
from av.container import OutputContainer

from videodehaze.media.capture.soundtrack import G711, Sound, SoundFormat

# What each muxer is given as it comes, and what anything else is converted to.
_CODECS = {
    "mp4": (("aac",), "aac"),
    "mpegts": (("aac",), "aac"),
    "flv": (("aac",), "aac"),
    "mov": (("aac", *G711), "aac"),
    "matroska": (("aac",), "aac"),  # It could hold G.711, but PyAV refuses that.
    "rtsp": (("aac", *G711), "aac"),
    "webm": ((), "libopus"),
    "avi": (G711, "ac3"),
}
_LAYOUTS = {1: "mono", 2: "stereo"}
_TOLERANCE = 0.03  # Seconds by which sound may be out of step before a packet is left out or silence is put in.
_LONGEST_SILENCE = 10.0  # A longer gap stays one, as it does in the picture.
_OVERDUE = 2.0


def format_in(muxer: str, source: SoundFormat | None) -> SoundFormat | None:
    """Return the form that a source's sound takes in a muxer, or None if it takes none."""
    if source is None or muxer not in _CODECS:
        return None
    copied, encoder = _CODECS[muxer]
    channels = min(2, source.channels)
    if source.is_plain and source.codec in copied:
        return source
    if encoder == "aac":  # At 8 kHz its packets would be too long to keep in step with.
        return SoundFormat.plain_aac(16_000 if source.rate <= 16_000 else 48_000, channels)
    return SoundFormat(encoder, 48_000, channels)


class SoundWriter:
    """Adds a stream to `container`, in which `began` is the time 0. Sound of any other format is converted.

    Many players count samples and ignore their timestamps, so the two are kept in agreement.
    """

    def __init__(self, container: OutputContainer, sound_format: SoundFormat, began: float) -> None:
        self._format, self._began = sound_format, began
        self._tick = Fraction(1, sound_format.rate)
        self._stream: Any = container.add_stream(sound_format.codec, sound_format.rate, time_base=self._tick)
        _set_up(self._stream.codec_context, sound_format)
        self._converter: _Converter | None = None
        self._written = 0  # Samples.

    def packets(self, sounds: Iterable[Sound], picture_time: float) -> list[av.Packet]:
        """Return what is to be muxed along with the picture of that time."""
        packets: list[av.Packet] = []
        for sound in sounds:
            if sound.format == self._format and sound.format.is_plain:
                samples = round(sound.format.seconds_in(sound.data) * sound.format.rate)
                packets += self._placed(sound.data, sound.timestamp, samples)
                continue
            if self._converter is None or self._converter.source != sound.format:
                self._converter = _Converter(sound.format, self._format)
            for converted in self._converter.convert(sound):
                packets += self._placed(*converted)
        # A reader that waits for both tracks must not be held up by a microphone that has stopped.
        return [*packets, *self.silence_until(picture_time - _OVERDUE)]

    def flush(self) -> list[av.Packet]:
        held = self._converter.flush() if self._converter else []
        return [packet for converted in held for packet in self._placed(*converted)]

    def _placed(self, data: bytes, timestamp: float, samples: int) -> Iterator[av.Packet]:
        yield from self.silence_until(timestamp)
        if samples and self._gap_before(timestamp) >= -self._tolerance(samples):
            yield self._packet(data, samples)

    def silence_until(self, timestamp: float) -> Iterator[av.Packet]:
        data, samples = _silence(self._format)
        if self._gap_before(timestamp) > _LONGEST_SILENCE:
            self._written = round((timestamp - self._began) * self._format.rate)
        while self._gap_before(timestamp) > self._tolerance(samples):
            yield self._packet(data, samples)

    def _gap_before(self, timestamp: float) -> float:
        return timestamp - self._began - self._written / self._format.rate

    def _tolerance(self, samples: int) -> float:
        return max(_TOLERANCE, 0.55 * samples / self._format.rate)

    def _packet(self, data: bytes, samples: int) -> av.Packet:
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, self._tick, True
        packet.pts, packet.dts, packet.duration = self._written, self._written, samples
        self._written += samples
        return packet


class _Converter:
    """Gives packets as their bytes, their time and their number of samples."""

    def __init__(self, source: SoundFormat, target: SoundFormat) -> None:
        self.source, self._rate = source, target.rate
        decoder: Any = av.CodecContext.create(source.codec, "r")
        decoder.sample_rate, decoder.layout = source.rate, f"{source.channels}c"
        decoder.extradata = source.setup or None
        self._decoder, self._encoder = decoder, _encoder(target)
        self._fed = 0
        self._shift = 0.0  # From the encoder's count of samples to the time.

    def convert(self, sound: Sound) -> list[tuple[bytes, float, int]]:
        packets = []
        with suppress(av.FFmpegError, ValueError):  # Damaged sound becomes silence, and must not stop the picture.
            for index, frame in enumerate(self._decoder.decode(av.Packet(sound.data))):
                if index == 0:
                    self._shift = sound.timestamp - self._fed / frame.sample_rate
                frame.pts, frame.time_base = self._fed, Fraction(1, frame.sample_rate)
                self._fed += frame.samples
                packets += self._encoder.encode(frame)
        return self._timed(packets)

    def flush(self) -> list[tuple[bytes, float, int]]:
        return self._timed(self._encoder.encode(None)) if self._fed else []

    def _timed(self, packets: list[av.Packet]) -> list[tuple[bytes, float, int]]:
        return [(bytes(each), self._shift + (each.pts or 0) / self._rate, each.duration or 0) for each in packets]


def _set_up(context: Any, sound_format: SoundFormat) -> None:
    context.sample_rate, context.layout = sound_format.rate, _LAYOUTS[sound_format.channels]
    context.format, context.time_base = context.codec.audio_formats[0], Fraction(1, sound_format.rate)
    context.bit_rate = min(64_000, 2 * sound_format.rate) * sound_format.channels


def _encoder(sound_format: SoundFormat) -> Any:
    encoder = av.CodecContext.create(sound_format.codec, "w")
    _set_up(encoder, sound_format)
    encoder.options = {"aac_coder": "fast"} if sound_format.codec == "aac" else {}
    encoder.open()
    return encoder


@lru_cache
def _silence(sound_format: SoundFormat) -> tuple[bytes, int]:
    encoder = _encoder(sound_format)
    samples = encoder.frame_size or sound_format.rate // 50
    packets = []
    for number in range(4):  # The first packets hold the encoder's name.
        frame = av.AudioFrame(encoder.format.name, encoder.layout.name, samples)
        frame.sample_rate, frame.pts, frame.time_base = sound_format.rate, number * samples, encoder.time_base
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        packets += encoder.encode(frame)
    return bytes(packets[-1]), samples
