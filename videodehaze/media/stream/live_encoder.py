"""A video encoder for live outputs, which keeps to a bit rate."""

import logging
from dataclasses import replace
from functools import lru_cache

import av
from av.container import OutputContainer

from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.containers import container_of
from videodehaze.media.h264 import Framing, has_picture
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import encoder_options, find_encoder
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.settings import Settings
from videodehaze.system.cpu_queue import cpu_queue

log = logging.getLogger("videodehaze")

_LIVE_PRESET = "ultrafast"  # Even so, encoding costs about as much as decoding and dehazing together.
_TIMES_THE_SOURCE = 1.7  # Under twice, with room for the container and for a rate that is still being measured.
_MOST_BITS_PER_PIXEL = 0.4  # Motion JPEG and raw cameras send far more than H.264 has use for.
_LEAST_BIT_RATE = 16_000
_BUFFER_BITS_PER_PIXEL = 0.5  # Room for a keyframe, should the source begin with a blank picture.
_QUALITY_OPTIONS = ("crf", "qmin", "qmax", "cq", "global_quality", "qp_i", "qp_p", "rc")


def settings_for(muxer: str, settings: Settings) -> Settings:
    """Return the settings that a live output is encoded with. Raises SettingsError if the encoder cannot take them."""
    if muxer == "yuv4mpegpipe":
        return replace(settings, codec=None, crf=None, preset=None)
    name = find_encoder(settings.codec or container_of(muxer).codec).name
    if name in ("libx264", "libx265") and not settings.preset:
        settings = replace(settings, preset=_LIVE_PRESET)
    encoder_options(name, settings, low_latency=True)
    return settings


class LiveEncoder(VideoEncoder):
    """With neither `bit_rate` nor `crf`, H.264 follows the bit rate of the source.

    `sets_id` is the number that x264 gives its parameter sets.
    """

    def __init__(
        self,
        container: OutputContainer,
        first: Picture,
        info: StreamInfo,
        settings: Settings,
        bit_rate: int | None,
        *,
        sets_id: int = 0,
    ) -> None:
        self._pixels = first.size[0] * first.size[1]
        self._asked, self._sets_id = bit_rate, sets_id
        self._ceiling = round(max(_LEAST_BIT_RATE, _MOST_BITS_PER_PIXEL * self._pixels * info.rate))
        self._natural = self._natural_rate(info) if settings.crf is None and not bit_rate else None
        settings, threads = settings_for(container.format.name, settings), 1 + self._pixels // 2_000_000
        super().__init__(container, first, settings, info, low_latency=True, threads=threads, warn=_warn_once)
        is_in_band = self.stream.codec_context.codec.canonical_name == "h264" and not self.header
        self._framing = Framing(b"") if is_in_band else None

    def encode(self, picture: Picture) -> list[av.Packet]:
        with cpu_queue.slot():
            packets = super().encode(picture)
        if self._framing is None:
            return packets
        return [whole for packet in packets if (whole := _with_parameter_sets(packet, self._framing))]

    def follow(self, info: StreamInfo) -> None:
        """x264 takes a new rate while it runs, up to the constant one that it was started at."""
        if self._natural and (rate := self._natural_rate(info)) and abs(rate / self._natural - 1) > 0.05:
            self.stream.codec_context.bit_rate = self._natural = rate

    def _natural_rate(self, info: StreamInfo) -> int | None:
        if not isinstance(info, LiveInfo) or not (source := info.bit_rate.read()):
            return None
        return round(max(_LEAST_BIT_RATE, min(_TIMES_THE_SOURCE * source, self._ceiling)))

    def _open(self, threads: int) -> None:
        context: av.VideoCodecContext = self.stream.codec_context
        if context.name != "libx264":
            self._natural = None
        elif context.options.get("preset") == _LIVE_PRESET:  # It leaves out this filter, which costs little.
            context.options = context.options | {"deblock": "0,0"}
        if context.name == "libx264" and self._sets_id:
            earlier = context.options.get("x264-params")
            context.options |= {"x264-params": ":".join(filter(None, [earlier, f"sps-id={self._sets_id}"]))}
        if self._asked:
            _limit(context, self._asked, self._asked)
        elif self._natural:
            _limit(context, self._ceiling, max(self._natural, round(_BUFFER_BITS_PER_PIXEL * self._pixels)))
        super()._open(threads)
        if self._natural:
            context.bit_rate = self._natural


def _with_parameter_sets(packet: av.Packet, framing: Framing) -> av.Packet | None:
    """Some encoders, such as h264_v4l2m2m, send them only once, even by themselves, so a late viewer would get none."""
    data = framing.framed(bytes(packet), packet.is_keyframe)
    if not has_picture(data):
        return None
    if len(data) == packet.size:
        return packet
    whole = av.Packet(data)
    for name in "stream", "time_base", "pts", "dts", "duration", "is_keyframe":
        setattr(whole, name, getattr(packet, name))
    return whole


def _limit(context: av.VideoCodecContext, rate: int, buffer: int) -> None:
    others = {key: value for key, value in context.options.items() if key not in _QUALITY_OPTIONS}
    context.options = others | {"b": str(rate), "maxrate": str(rate), "bufsize": str(buffer)}


@lru_cache
def _warn_once(text: str) -> None:
    log.warning("%s", text)
