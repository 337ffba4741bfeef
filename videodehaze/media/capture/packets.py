"""A camera's own H.264, for passing on: its packets with their times, and a decoder for those that are needed."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import av

from videodehaze.core.orientation import Orientation
from videodehaze.media.capture.timing import LONGEST_STEP, Steps
from videodehaze.media.capture.video import PIXEL_LIMIT, Video
from videodehaze.media.h264 import IDR, DecodeTimes, Framing, header_units, kind_of
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture

_MOST_HELD_BACK = 64  # Frames. A decoder holds 16 at most, and never gives out one that is too damaged.


@dataclass(frozen=True)
class CameraPacket:
    """One frame with start codes. Its times count from the start of its connection."""

    data: bytes
    timestamp: float
    decode_time: float
    is_keyframe: bool  # A decoder can begin here.
    is_idr: bool  # And nothing that follows refers to anything before it.
    arrived: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Arrival:
    """Takes the place of a picture, and tells that there are new packets in the buffer."""

    packets: PacketBuffer[CameraPacket]
    decode_time: float  # Of the newest.
    timestamp: float  # The same moment, on the clock that the timestamp of a picture would be on.
    reordering: float  # Seconds by which the stream's decode times usually run behind.
    is_last: bool = False
    arrived: float = field(default_factory=time.monotonic)
    is_reminder = True


def obstacle_in(video: Video, first: Picture, orientation: Orientation, newest: av.Packet) -> str | None:
    """Say why dehazed video could not be spliced into this stream, if so."""
    if (codec := video.decoder.codec.canonical_name) != "h264":
        return f"the camera sends {codec}, not h264"
    if video.tick is None or (newest.pts is None and video.decoder.reorder_depth):
        return "its frames have no timestamps"
    if (name := video.decoder.pix_fmt) not in ("yuv420p", "yuvj420p"):
        return f"its pixel format is {name}, not yuv420p"
    if first.field_order:
        return "its video is interlaced"
    return None if orientation == Orientation() else "its picture has to be turned"


class PacketReader:
    """Turns FFmpeg's packets into a camera's, on a clock that runs on across the jumps of the camera's own."""

    def __init__(self, video: Video, interval: float, first: Sequence[av.Packet]) -> None:
        self._tick, self._interval, self._depth = video.tick or 0.0, interval, video.decoder.reorder_depth
        self._framing, self._steps = Framing(video.decoder.extradata or b""), Steps()
        # Over RTSP, the very first packet has no time.
        self._newest = (
            min((each.pts * self._tick for each in first if each.pts is not None), default=0.0) - 2 * interval
        )
        self._times: DecodeTimes | None = None
        self._sent, self._clock = -math.inf, 0.0
        self.packets: PacketBuffer[CameraPacket] = PacketBuffer()

    def read(self, packet: av.Packet) -> tuple[CameraPacket, float | None]:
        """Return the packet, and the source's time since the one before, if that is known."""
        data = self._framing.framed(bytes(packet), packet.is_keyframe)
        is_idr = packet.is_keyframe and IDR in map(kind_of, header_units(data))
        stamp = packet.dts if packet.pts is None and not self._depth else packet.pts
        shown = self._newest + self._interval if stamp is None else stamp * self._tick
        if self._times is None or not self._sent < shown <= self._newest + LONGEST_STEP:
            self._times, self._newest = DecodeTimes(self._depth, shown, self._interval), shown
        self._sent, self._newest = self._times.of(shown), max(self._newest, shown)
        step = self._steps.to(self._sent)
        self._clock += step or self._interval
        # After an open group's keyframe come frames that are shown before it, and that need the group before.
        is_keyframe = is_idr or (packet.is_keyframe and not self._depth)
        return CameraPacket(data, self._clock + (shown - self._sent), self._clock, is_keyframe, is_idr), step

    def arrival(self, later: float = 0.0, *, is_last: bool = False) -> Arrival:
        return Arrival(self.packets, self._clock + later, self._sent + later, self._depth * self._interval, is_last)


class PacketDecoder:
    """Gives each picture with the number of its packet, and with that packet's times."""

    def __init__(self) -> None:
        self._context = av.VideoCodecContext.create("h264", "r")
        self._context.thread_type, self._context.options = "SLICE", dict(PIXEL_LIMIT)
        self._pending: dict[int | None, CameraPacket] = {}

    def decode(self, number: int, packet: CameraPacket) -> list[tuple[int, Picture]]:
        given = av.Packet(packet.data)
        given.pts, self._pending[number] = number, packet
        if len(self._pending) > _MOST_HELD_BACK:
            del self._pending[next(iter(self._pending))]
        return list(self._pictures(given))

    def drain(self) -> list[tuple[int, Picture]]:
        """Return the pictures that were held back. The next packet must be a keyframe."""
        pictures = list(self._pictures(None)) if self._pending else []
        self._context.flush_buffers()
        self._pending.clear()
        return pictures

    def _pictures(self, given: av.Packet | None) -> Iterator[tuple[int, Picture]]:
        frames = []
        with suppress(av.FFmpegError):  # Damage passes with the next keyframe.
            frames = self._context.decode(given)
        for frame in frames:
            if (number := frame.pts) is not None and (packet := self._pending.pop(number, None)):
                frame.duration = 0
                yield number, replace(Picture.from_frame(frame, packet.timestamp), arrived=packet.arrived)
