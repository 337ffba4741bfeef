"""One video stream of an output, set up from its first picture."""

import logging
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import av
from av.container import OutputContainer

from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.containers import container_of
from videodehaze.media.picture import FULL_RANGE, LIMITED_RANGE, MATRIX_TAGS, Picture
from videodehaze.media.pixel_formats import layout_of
from videodehaze.media.stream_info import LightLevels, StreamInfo
from videodehaze.media.write.codecs import encoder_options, encoder_threads, is_hardware
from videodehaze.media.write.conformer import Conformer, with_palette
from videodehaze.media.write.shape import INTERLACING, EncodeTarget, choose_encoder, choose_shape
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")

_FIXED_RATE = ("mpeg1video", "mpeg2video", "mpeg4")
_FIELD_ORDERS = {None: 1, "tff": 2, "bff": 3}
_RGB_MATRIX = 0
_KEYFRAME_SECONDS = 1
_FEWEST_REORDERED = 3  # A B-frame needs a frame on each side.


@contextmanager
def priority_kept() -> Iterator[None]:
    """Run as root, SVT-AV1 gives real-time priority to its threads and to the one that opens it. Take that back."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters, older = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            for thread in {0} | (_threads() - older):
                with suppress(OSError):  # It has ended.
                    os.sched_setscheduler(thread, policy, parameters)


def _threads() -> set[int]:
    try:
        return set(map(int, os.listdir("/proc/self/task")))
    except OSError:
        return set()


class VideoEncoder:
    """Adds a video stream to `container` and turns pictures into its packets, at the times of `picture.timestamp`.

    Later pictures of another size or format are fitted to the first. No picture is changed, so encoders may share them.
    `low_latency` gives out each frame at once, in 8-bit 4:2:0 of an even size, with a keyframe every second.

    Example:
        encoder = VideoEncoder(container, first, settings, StreamInfo(rate=Fraction(30)))
        container.mux(encoder.encode(first))
        container.mux(encoder.flush())
    """

    def __init__(
        self,
        container: OutputContainer,
        first: Picture,
        settings: Settings,
        info: StreamInfo = StreamInfo(),  # noqa: B008 (frozen)
        *,
        low_latency: bool = False,
        threads: int | None = None,
        warn: Callable[[str], None] = log.warning,
    ) -> None:
        self._kind = container_of(container.format.name)
        self._info, self._low_latency = info, low_latency
        self._codec = choose_encoder(first, self._kind, settings, info, low_latency)
        name = self._codec.name
        fixed_rate = self._kind.fixed_rate or name in _FIXED_RATE
        self.time_base = 1 / info.rate if fixed_rate else info.time_base
        self._shape = choose_shape(first, EncodeTarget(self._codec, self._kind, settings, low_latency), info, warn)
        self._conformer = Conformer(self._shape)
        self._times: deque[tuple[int, int] | None] = deque()
        self._durations: dict[int | None, int] = {}
        self._last_pts: int | None = None
        self._frames = 0
        options = encoder_options(name, settings, low_latency=low_latency)
        light = LightLevels() if first.color.transfer == "sdr" or self._shape.sdr else info.light_levels
        options, self.light_for_the_container = light.added_to(options, name), light.left_by(name)
        try:
            stream = container.add_stream(name, info.rate, options, time_base=self.time_base)
        except ValueError:
            raise SettingsError(f"the {self._kind.muxer} format cannot hold {name} video") from None
        assert isinstance(stream, av.VideoStream)
        self.stream = stream
        self._describe(first)
        self._open(threads or encoder_threads(1, settings))

    @property
    def header(self) -> bytes:
        """What the file tells a decoder up front. Packets of encoders with equal headers can follow one another."""
        return self.stream.codec_context.extradata or b""

    def encode(self, picture: Picture) -> list[av.Packet]:
        pts = round(picture.timestamp / self.time_base)
        self._last_pts = pts = pts if self._last_pts is None else max(pts, self._last_pts + 1)
        frame = picture.frame
        seconds = frame.duration * frame.time_base if frame.duration and frame.time_base else 1 / self._info.rate
        self._times.append((pts, max(1, round(seconds / self.time_base))))
        return self._send(self._conformer.conform(picture))

    def glimpse(self, picture: Picture) -> list[av.Packet]:
        """Take a picture that is not encoded: the neighbour of the first or last, which deinterlacing looks at."""
        self._times.append(None)
        return self._send(self._conformer.conform(picture))

    def flush(self) -> list[av.Packet]:
        """Return the packets that were held back. Call it once, at the end."""
        packets = self._send(self._conformer.flush()) + self._timed(self.stream.encode(None))
        if self._frames < _FEWEST_REORDERED:  # x265 would take their decoding times from memory that it never set.
            for packet in packets:
                packet.dts = packet.pts
        return packets

    def _send(self, frames: list[av.VideoFrame]) -> list[av.Packet]:
        packets = []
        for frame in frames:
            if (times := self._times.popleft()) is None:
                continue
            if self._shape.pixel_format == "pal8":
                frame = with_palette(frame)
            frame.pts, frame.duration = times
            self._durations[frame.pts] = frame.duration
            frame.time_base = self.time_base
            frame.pict_type = 0  # The encoder would copy a decoded frame's type.
            packets += self.stream.encode(frame)
            self._frames += 1
        return self._timed(packets)

    def _timed(self, packets: list[av.Packet]) -> list[av.Packet]:
        for packet in packets:  # Not every encoder hands on a frame's duration, and the last frame needs one.
            packet.duration = self._durations.pop(packet.pts, packet.duration)
        return packets

    def _describe(self, first: Picture) -> None:
        shape, context = self._shape, self.stream.codec_context
        context.width, context.height = shape.size
        context.pix_fmt = shape.pixel_format
        context.color_primaries, context.color_trc = first.frame.color_primaries, first.frame.color_trc
        context.color_range = FULL_RANGE if shape.full_range else LIMITED_RANGE
        if layout_of(shape.pixel_format).family == "rgb":
            context.colorspace = _RGB_MATRIX
        elif len(first.planes) == 3 and shape.matrix == first.color.matrix and first.frame.colorspace != _RGB_MATRIX:
            context.colorspace = first.frame.colorspace
        else:
            context.colorspace = MATRIX_TAGS[shape.matrix]
        context.field_order = _FIELD_ORDERS[shape.field_order]
        if shape.field_order and self._codec.name in INTERLACING:
            context.options["flags"] = "+ildct+ilme"
        if shape.pixel_aspect:
            context.sample_aspect_ratio = shape.pixel_aspect
        if self._info.display_matrix:
            self.stream.set_display_matrix(self._info.display_matrix)
        if self._codec.canonical_name == "hevc" and self._kind.rotates:
            context.codec_tag = "hvc1"  # Apple's players refuse the default tag.

    def _open(self, threads: int) -> None:
        name, context = self._codec.name, self.stream.codec_context
        context.thread_count = threads
        context.thread_type = "SLICE" if self._low_latency else "AUTO"
        if self._low_latency:
            context.gop_size = max(1, round(self._info.rate * _KEYFRAME_SECONDS))
        # AVI cannot tell the times of reordered frames, and MP4 garbles their durations if these vary.
        if self._low_latency or self._kind.muxer == "avi" or (self._kind.rotates and not self._info.steady):
            context.max_b_frames = 0
        if is_hardware(name) and not context.options.keys() & {"rc", "global_quality"}:
            context.bit_rate = round(context.width * context.height * self._info.rate / 6)
        try:
            with priority_kept():
                context.open()
        except av.FFmpegError as error:
            if is_hardware(name):
                raise MediaError(
                    f"the hardware encoder {name} cannot start ({error.strerror}): its device or driver is missing, "
                    "or it refuses these settings; leave out the codec to encode in software"
                ) from None
            if name == "dnxhd":
                raise MediaError(
                    "DNxHR needs a profile, such as the codec dnxhr-hq, and at least 256x120 pixels"
                ) from None
            what = f"{context.width}x{context.height} {context.pix_fmt} at {float(self._info.rate):g} frames a second"
            raise MediaError(f"the encoder {name} refuses {what} ({error.strerror})") from None
