"""Carry sound and subtitles into the output: copied where it can hold them, and encoded again where not."""

import io
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from videodehaze.media.containers import Container
from videodehaze.media.timeline import Span, shift

_TEXT_SUBTITLES = ("subrip", "srt", "ass", "ssa", "webvtt", "mov_text", "text", "microdvd", "subviewer")
_PRIMING = 0.15  # Seconds of sound before the start that a decoder needs to warm up.
_BITS_PER_CHANNEL = 96_000
_MILLISECOND = Fraction(1, 1000)


class Track:
    """Copies the packets that lie within `span`, and up to `lead` seconds of sound before it."""

    def __init__(self, source: Stream, stream: Stream, span: Span, lead: float = _PRIMING) -> None:
        self.stream, self._source, self._lead = stream, source, lead
        self._origin, self._limit = span.origin, span.limit
        self.damaged = 0
        self._last: int | None = None
        self._next = 0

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
        self._last = packet.pts or 0 if self._last is None else max(packet.pts or 0, self._last + 1)
        packet.pts = packet.dts = self._last
        packet.stream = self.stream
        return packet


class EncodedSound(Track):
    _resampler: av.filter.Graph | None = None
    _made_for: object = None

    def flush(self) -> Iterator[av.Packet]:
        yield from map(self._in_order, [*self._convert(None), *self._resample(None), *self._encode(None)])

    def _convert(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        assert isinstance(self._source, av.AudioStream)
        try:
            frames = self._source.codec_context.decode(packet)
        except av.FFmpegError:
            self.damaged += 1
            return
        for frame in frames:
            kind = frame.format.name, frame.layout.name, frame.sample_rate
            if kind != self._made_for:
                yield from self._resample(None)
                self._resampler, self._made_for = self._new_resampler(frame), kind
            yield from self._resample(frame)

    def _new_resampler(self, like: av.AudioFrame) -> av.filter.Graph:
        context: Any = self.stream.codec_context
        graph = av.filter.Graph()
        graph.threads = 1
        graph.link_nodes(
            graph.add_abuffer(
                format=like.format.name, sample_rate=like.sample_rate, layout=like.layout.name, time_base=like.time_base
            ),
            # `async` fills gaps with silence, which keeps the sound in time with the picture.
            graph.add("aresample", f"{context.sample_rate}:async=1:min_hard_comp=0.05"),
            graph.add("atrim", "start=0" + (f":end={self._limit:f}" if self._limit < math.inf else "")),
            graph.add("aformat", f"sample_fmts={context.format.name}:channel_layouts={context.layout.name}"),
            graph.add("abuffersink"),
        ).configure()
        return graph

    def _resample(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        if self._resampler is None:
            return
        self._resampler.push(frame)
        while True:
            try:
                ready = self._resampler.pull()
            except (BlockingIOError, EOFError):
                return
            yield from self._encode(ready)

    def _encode(self, frame: Any) -> list[av.Packet]:
        assert isinstance(self.stream, av.AudioStream)
        return self.stream.encode(frame)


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


def add_track(output: OutputContainer, kind: Container, source: Stream, span: Span) -> Track | None:
    """Add a stream to `output` for the sound or subtitles of `source`. Return None if it can hold them in no form."""
    if source.codec_context is None:
        return None
    codec = source.codec_context.codec.canonical_name
    if isinstance(source, av.AudioStream) and source.sample_rate and source.channels:
        if (kind.copied_audio is None or codec in kind.copied_audio) and _accepts(kind.muxer, source):
            if span.trimmed and codec.startswith("pcm_"):  # Its packets can be a second long, and cut without loss.
                return EncodedSound(source, _add_pcm(output, source), span)
            return Track(source, output.add_stream_from_template(source), span, _lead(kind, codec, span))
        if kind.audio_encoder:
            return EncodedSound(source, _add_sound(output, kind.audio_encoder, source), span)
    elif source.type == "subtitle":
        if codec in kind.copied_subtitles and _accepts(kind.muxer, source):
            return Track(source, output.add_stream_from_template(source), span)
        if codec in _TEXT_SUBTITLES and kind.subtitle_encoder:
            return EncodedSubtitles(source, _add_subtitles(output, kind.subtitle_encoder, source), span)
    return None


def _lead(kind: Container, codec: str, span: Span) -> float:
    """Sound from before the start delays the picture, unless an edit list or the codec's own header hides it."""
    if kind.rotates or (codec in ("opus", "vorbis") and not span.trimmed):
        return _PRIMING
    return -math.inf if span.trimmed else -0.001  # Nothing early at all, or just the packet that spans the start.


def _accepts(muxer: str, source: Stream) -> bool:
    """Try it: a muxer's list of codecs is not the whole truth."""
    try:
        with av.open(io.BytesIO(), "w", format=muxer) as trial:
            trial.add_stream_from_template(source)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _add_sound(output: OutputContainer, encoder: str, source: av.AudioStream) -> Stream:
    rates = av.Codec(encoder, "w").audio_rates or [source.sample_rate]
    rate = min((rate for rate in rates if rate >= source.sample_rate), default=max(rates))
    layouts = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}
    channels = min(source.channels, 6 if encoder == "ac3" else 8)
    bit_rate = min(_BITS_PER_CHANNEL, 4 * rate) * channels
    stream: Any = output.add_stream(encoder, rate, layout=layouts[channels], bit_rate=bit_rate)
    stream.time_base = Fraction(1, rate)
    return stream


def _add_pcm(output: OutputContainer, source: av.AudioStream) -> Stream:
    return output.add_stream(source.codec_context.name, source.sample_rate, layout=source.layout.name)


def _add_subtitles(output: OutputContainer, encoder: str, source: Stream) -> Stream:
    decoder: Any = source.codec_context
    decoder.open(strict=False)
    stream: Any = output.add_stream(encoder, time_base=_MILLISECOND)
    stream.codec_context.subtitle_header = decoder.subtitle_header
    return stream
