"""Carry sound into the output: copied where it can hold the codec, and encoded again where not."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream

from videodehaze.media.capture.soundtrack import AAC_RATES, SoundFormat
from videodehaze.media.containers import Container
from videodehaze.media.filter_graph import Filter
from videodehaze.media.read.timeline import Span
from videodehaze.media.write.tracks import PRIMING, Track, works

_BITS_PER_CHANNEL = 96_000
_LATE = 0.1  # Seconds.
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}


def add_sound(
    output: OutputContainer, kind: Container, source: av.AudioStream, span: Span, *, streamed: bool
) -> Track | None:
    """Add a stream to `output` for this sound. Return None if it can hold it in no form."""
    if not source.sample_rate or not source.channels:
        return None
    add = next((way for way in _ways(kind, source, span, streamed) if works(kind.muxer, way)), None)
    return add(output) if add else None


def _ways(
    kind: Container, source: av.AudioStream, span: Span, streamed: bool
) -> Iterator[Callable[[OutputContainer], Track]]:
    """Yield the ways to add the sound to an output, the most faithful first."""
    codec = source.codec_context.codec.canonical_name
    must_wait = kind.fixed_rate and _starts_late(source, span)
    if not must_wait and (kind.copied_audio is None or codec in kind.copied_audio):
        lead = _lead(kind, codec, span)
        if codec == "aac" and not source.codec_context.extradata:
            if not streamed or kind.muxer == "mpegts":
                yield lambda output: _WrappedAac(source, output.add_stream_from_template(source), span, lead)
            elif config := _aac_config(source):
                yield lambda output: _UnwrappedAac(source, _add_copy(output, source, config), span, lead)
        elif span.trimmed and codec.startswith("pcm_"):  # Its packets can be a second long, and it cuts without loss.
            rate, layout = source.sample_rate, source.layout.name
            yield lambda output: EncodedSound(source, output.add_stream(codec, rate, layout=layout), span)
        else:
            yield lambda output: Track(source, output.add_stream_from_template(source), span, lead)
    if encoder := kind.audio_encoder:
        encoded = _PaddedSound if must_wait else EncodedSound

        def encode(channels: int, output: OutputContainer) -> Track:
            return encoded(source, _add_encoder(output, encoder, source, channels), span)

        for channels in range(min(source.channels, max(_LAYOUTS)), 0, -1):
            yield partial(encode, channels)


class _WrappedAac(Track):
    """A transport stream repeats AAC's set-up before each packet. After a lost packet, a piece may come without it."""

    def _convert(self, packet: av.Packet) -> Iterator[av.Packet]:
        data = bytes(packet)
        if len(data) > 9 and data[0] == 0xFF and data[1] & 0xF6 == 0xF0:
            yield self._intact(packet, data)
        else:
            self.damaged += 1

    def _intact(self, packet: av.Packet, data: bytes) -> av.Packet:
        return packet


class _UnwrappedAac(_WrappedAac):
    """A pipe needs the set-up up front, having no way back."""

    def _intact(self, packet: av.Packet, data: bytes) -> av.Packet:
        bare = av.Packet(data[7 if data[1] & 1 else 9 :])  # The header may have a checksum.
        bare.time_base, bare.pts, bare.duration, bare.is_keyframe = packet.time_base, packet.pts, packet.duration, True
        return bare


class EncodedSound(Track):
    _resampler: av.filter.Graph | None = None
    _made_for: object = None
    _opening = ""  # More options for the first resampler.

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
        assert isinstance(self.stream, av.AudioStream)
        opening, self._opening = self._opening, ""
        try:
            return self._graph(like, opening)
        except av.FFmpegError:
            return self._graph(like, opening, _mix(like.layout, self.stream.layout))

    def _graph(self, like: av.AudioFrame, opening: str, mix: Filter | None = None) -> av.filter.Graph:
        context: Any = self.stream.codec_context
        graph = av.filter.Graph()
        graph.threads = 1
        graph.link_nodes(
            graph.add_abuffer(
                format=like.format.name, sample_rate=like.sample_rate, layout=like.layout.name, time_base=like.time_base
            ),
            graph.add(*mix) if mix else graph.add("anull"),
            # `async` fills gaps with silence, which keeps the sound in time with the picture.
            graph.add("aresample", f"{context.sample_rate}:async=1:min_hard_comp=0.05{opening}"),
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


class _PaddedSound(EncodedSound):
    """For a format without timestamps, where only silence can make sound wait."""

    _opening = ":first_pts=0"


def _mix(given: av.AudioLayout, wanted: av.AudioLayout) -> Filter:
    """Return a filter for channels that the resampler cannot place. They keep their order."""
    have, count = given.nb_channels, wanted.nb_channels
    if given.name.startswith("ambisonic"):  # Its first channel is the sound from all around.
        return "channelmap", "0:mono"
    if have <= count:
        return "channelmap", "|".join(map(str, range(have))) + f":{_LAYOUTS[have]}"
    sums = ("+".join(f"c{source}" for source in range(target, have, count)) for target in range(count))
    return "pan", _LAYOUTS[count] + "".join(f"|c{target}<{each}" for target, each in enumerate(sums))


def _starts_late(source: av.AudioStream, span: Span) -> bool:
    return float((source.start_time or 0) * (source.time_base or 0)) > span.origin + _LATE


def _lead(kind: Container, codec: str, span: Span) -> float:
    """Sound from before the start delays the picture, unless an edit list or the codec's own header hides it."""
    if kind.rotates or (codec in ("opus", "vorbis") and not span.trimmed):
        return PRIMING
    return -math.inf if span.trimmed else -0.001  # Nothing early at all, or just the packet that spans the start.


def _aac_config(source: av.AudioStream) -> bytes | None:
    """Return the two bytes that set up a decoder for plain AAC, and None for its other kinds."""
    if source.profile != "LC" or source.sample_rate not in AAC_RATES or source.channels not in (1, 2, 6):
        return None
    return SoundFormat.plain_aac(source.sample_rate, source.channels).setup


def _add_copy(output: OutputContainer, source: av.AudioStream, config: bytes) -> Stream:
    stream = output.add_stream_from_template(source)
    stream.codec_context.extradata = config
    return stream


def _add_encoder(output: OutputContainer, encoder: str, source: av.AudioStream, channels: int) -> Stream:
    rates = av.Codec(encoder, "w").audio_rates or [source.sample_rate]
    rate = min((rate for rate in rates if rate >= source.sample_rate), default=max(rates))
    bit_rate = min(_BITS_PER_CHANNEL, 4 * rate) * channels
    stream: Any = output.add_stream(encoder, rate, layout=_LAYOUTS[channels], bit_rate=bit_rate)
    stream.time_base = Fraction(1, rate)
    if encoder == "flac" and source.format.bits > 16:
        stream.format = "s32"
    return stream
