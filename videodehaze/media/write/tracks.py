"""Carry a track into the output: copied where it can hold it, and for text subtitles converted where not."""

import io
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.format import Flags
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from videodehaze.media.containers import Container
from videodehaze.media.read.timeline import Span, shift

_TEXT_SUBTITLES = ("subrip", "srt", "ass", "ssa", "webvtt", "mov_text", "text", "microdvd", "subviewer")
PRIMING = 0.15  # Seconds of sound before the start that a decoder needs to warm up.
_MILLISECOND = Fraction(1, 1000)


class Track:
    """Copies the packets that lie within `span`, and up to `lead` seconds of sound before it."""

    def __init__(self, source: Stream, stream: Stream, span: Span, lead: float = PRIMING) -> None:
        self.stream, self._source, self._lead = stream, source, lead
        self._origin, self._limit = span.origin, span.limit
        self.damaged = 0
        self._last: int | None = None
        self._next = 0
        # Matroska counts milliseconds, and some codecs have more than one packet in each.
        self._step = int(Flags.ts_nonstrict not in Flags(stream.container.format.flags))

    def write(self, packet: av.Packet | None) -> None:
        """Pass on a packet, or None at the end. One that is refused is counted, and never costs the video."""
        output = self.stream.container
        assert isinstance(output, OutputContainer)
        try:
            output.mux(list(self.flush() if packet is None else self.carry(packet)))
        except av.FFmpegError:
            self.damaged += 1

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        shift(packet, -self._origin)
        if packet.pts is None:
            packet.pts = self._next if packet.dts is None else packet.dts
        self._next = packet.pts + (packet.duration or 0)
        tick = float(packet.time_base)
        begins, ends = packet.pts * tick, self._next * tick
        if self._source.type == "audio":
            wanted = ends > -self._lead or begins >= 0
        else:
            wanted = begins >= 0 or ends > 0
            packet.pts = max(0, packet.pts)
            packet.duration = max(0, round(min(ends, self._limit) / tick) - packet.pts)
        if wanted and begins < self._limit:
            packet.dts = packet.pts
            yield from map(self._in_order, self._convert(packet))

    def flush(self) -> Iterator[av.Packet]:
        return iter(())

    def _convert(self, packet: av.Packet) -> Iterator[av.Packet]:
        yield packet

    def _in_order(self, packet: av.Packet) -> av.Packet:
        """A muxer gives up on the whole file at the first timestamp that does not rise."""
        assert self.stream.time_base
        packet.rescale_ts(av.AVRational(self.stream.time_base.numerator, self.stream.time_base.denominator))
        self._last = packet.pts or 0 if self._last is None else max(packet.pts or 0, self._last + self._step)
        packet.pts = packet.dts = self._last
        packet.stream = self.stream
        return packet


class EncodedSubtitles(Track):
    def _convert(self, packet: av.Packet) -> Iterator[av.Packet]:
        decoder: Any = self._source.codec_context
        encoder: Any = self.stream.codec_context
        try:
            cue: SubtitleSet | None = decoder.decode2(packet)
            if not cue:
                return
            converted = encoder.encode_subtitle(cue)
        except av.FFmpegError:
            self.damaged += 1
            return
        converted.time_base, converted.pts, converted.duration = packet.time_base, packet.pts, packet.duration
        yield converted


def works(muxer: str, add: Callable[[OutputContainer], object]) -> bool:
    """Try adding a track to a file in memory: the lists of what a muxer or an encoder takes are not the whole truth."""
    try:
        with av.open(io.BytesIO(), "w", format=muxer) as trial:
            add(trial)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def add_subtitles(output: OutputContainer, kind: Container, source: Stream, span: Span) -> Track | None:
    """Add a stream to `output` for these subtitles. Return None if it can hold them in no form."""
    decoder: Any = source.codec_context
    codec = decoder.codec.canonical_name
    if codec in kind.copied_subtitles and works(kind.muxer, lambda trial: trial.add_stream_from_template(source)):
        return Track(source, output.add_stream_from_template(source), span)
    if codec not in _TEXT_SUBTITLES or not kind.subtitle_encoder:
        return None
    decoder.open(strict=False)
    stream: Any = output.add_stream(kind.subtitle_encoder, time_base=_MILLISECOND)
    stream.codec_context.subtitle_header = decoder.subtitle_header
    return EncodedSubtitles(source, stream, span)
