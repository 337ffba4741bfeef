"""A video encoder for live outputs, which keeps to a bit rate."""

import logging
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache

import av
from av.container import OutputContainer

from videodehaze.media.bitstream import H265, SYNTAXES, Framing, Syntax
from videodehaze.media.capture.live_info import LiveInfo
from videodehaze.media.containers import container_of
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import encoder_options, encoder_threads, find_encoder
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.settings import Settings
from videodehaze.system.cpu_queue import cpu_queue

log = logging.getLogger("videodehaze")

_LIVE_PRESET = "ultrafast"  # Even so, encoding costs about as much as decoding and dehazing together.
# Under twice, with room for the container and for a rate that is still being measured. x265 needs less for as much.
_TIMES_THE_SOURCE = {True: 1.2, False: 1.7}  # By whether both the source and the result are H.265.
_PIXELS_FOR_ONE_THREAD = 8e6  # In a second, for x265.
_MOST_BITS_PER_PIXEL = 0.4  # Motion JPEG and raw cameras send far more than H.264 has use for.
_LEAST_BIT_RATE = 16_000
_BUFFER_BITS_PER_PIXEL = 0.5  # Room for a keyframe, should the source begin with a blank picture.
_STRAYED, _LEAST_SECONDS = 0.25, 4.0  # When an encoder that cannot change its bit rate is started again.
_HARDWARE = ("nvenc", "qsv", "amf", "videotoolbox", "v4l2m2m")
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


@cache
def hardware_encoder(codec: str) -> str | None:
    """Return the first that starts on this machine. A build of FFmpeg lists some whose devices are not there."""
    for name in (f"{codec}_{maker}" for maker in _HARDWARE):
        with suppress(av.FFmpegError, ValueError):
            context = av.CodecContext.create(name, "w")
            assert isinstance(context, av.VideoCodecContext)
            context.width, context.height, context.pix_fmt = 640, 360, "nv12"
            context.time_base, context.framerate, context.bit_rate = Fraction(1, 25), Fraction(25), 1_000_000
            context.open()
            log.info("%s is encoded in hardware, by %s", SYNTAXES[codec].title, name)
            return name
    return None


class LiveEncoder(VideoEncoder):
    """With neither `bit_rate` nor `crf`, x264 follows the source's bit rate. So does H.265, if it `may_restart`."""

    def __init__(
        self,
        container: OutputContainer,
        first: Picture,
        info: StreamInfo,
        settings: Settings,
        bit_rate: int | None,
        *,
        may_restart: bool = False,
    ) -> None:
        self._pixels = first.size[0] * first.size[1]
        self._asked, self._may_restart = bit_rate, may_restart
        self._is_h265 = bool(settings.codec) and find_encoder(settings.codec or "").canonical_name == H265.name
        self._is_large = self._pixels * info.rate > _PIXELS_FOR_ONE_THREAD
        self._ceiling = round(max(_LEAST_BIT_RATE, _MOST_BITS_PER_PIXEL * self._pixels * info.rate))
        self._natural = self._natural_rate(info) if settings.crf is None and not bit_rate else None
        settings, threads = settings_for(container.format.name, settings), 1 + self._pixels // 2_000_000
        super().__init__(container, first, settings, info, low_latency=True, threads=threads, warn=_warn_once)
        syntax = SYNTAXES.get(self.stream.codec_context.codec.canonical_name)
        self._in_band = (syntax, Framing(syntax)) if syntax and not self.header else None

    def encode(self, picture: Picture) -> list[av.Packet]:
        with cpu_queue.slot():
            packets = super().encode(picture)
        if self._in_band is None:
            return packets
        return [whole for packet in packets if (whole := _with_parameter_sets(packet, *self._in_band))]

    def follow(self, info: StreamInfo) -> bool:
        """Return False if only a new encoder can follow. x264 takes any rate up to the one that it was started at."""
        if not (self._natural and (rate := self._natural_rate(info))):
            return True
        context, change = self.stream.codec_context, abs(rate / self._natural - 1)
        if context.name != "libx264":
            return (
                change < _STRAYED or self._frames < _LEAST_SECONDS * info.rate or bool(self._frames % context.gop_size)
            )
        if change > 0.05:
            context.bit_rate = self._natural = rate
        return True

    def _natural_rate(self, info: StreamInfo) -> int | None:
        if not isinstance(info, LiveInfo) or not (source := info.bit_rate.read()):
            return None
        return round(
            max(
                _LEAST_BIT_RATE,
                min(_TIMES_THE_SOURCE[self._is_h265 and info.codec == H265.name] * source, self._ceiling),
            )
        )

    def _open(self, threads: int) -> None:
        context: av.VideoCodecContext = self.stream.codec_context
        is_x264 = context.name == "libx264"
        if not (is_x264 or (self._may_restart and self._is_h265)):
            self._natural = None
        if is_x264 and context.options.get("preset") == _LIVE_PRESET:  # It leaves out this filter, which costs little.
            context.options = context.options | {"deblock": "0,0"}
        if context.name == "libx265":  # Left alone, each encoder would have a thread for every core.
            own = f"{context.options['x265-params']}:open-gop=0:pools={encoder_threads() if self._is_large else 'none'}"
            context.options = context.options | {"x265-params": own}
        # The limits decide the level in the parameter sets, so they are the same whatever the source's rate is.
        if self._asked:
            _limit(context, self._asked, self._asked, self._asked)
        elif self._natural:
            buffer = max(round(_BUFFER_BITS_PER_PIXEL * self._pixels), self._natural if is_x264 else self._ceiling)
            _limit(context, self._ceiling if is_x264 else self._natural, self._ceiling, buffer)
        super()._open(threads)
        if self._natural and is_x264:
            context.bit_rate = self._natural


def _with_parameter_sets(packet: av.Packet, syntax: Syntax, framing: Framing) -> av.Packet | None:
    """Some encoders, such as h264_v4l2m2m, send them only once, even by themselves, so a late viewer would get none."""
    data = framing.framed(bytes(packet), packet.is_keyframe)
    if not syntax.has_picture(data):
        return None
    if len(data) == packet.size:
        return packet
    whole = av.Packet(data)
    for name in "stream", "time_base", "pts", "dts", "duration", "is_keyframe":
        setattr(whole, name, getattr(packet, name))
    return whole


def _limit(context: av.VideoCodecContext, rate: int, most: int, buffer: int) -> None:
    others = {key: value for key, value in context.options.items() if key not in _QUALITY_OPTIONS}
    context.options = others | {"b": str(rate), "maxrate": str(most), "bufsize": str(buffer)}


@lru_cache
def _warn_once(text: str) -> None:
    log.warning("%s", text)
