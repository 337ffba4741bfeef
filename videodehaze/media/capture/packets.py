"""A camera's own video, for passing on: its packets with their times, and a decoder for those that are needed."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import av

from videodehaze.core.orientation import Orientation
from videodehaze.media.bitstream import SYNTAXES, DecodeTimes, Entry, Framing, Syntax
from videodehaze.media.capture.timing import LONGEST_STEP, Steps
from videodehaze.media.capture.video import PIXEL_LIMIT, Video
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture

_MOST_HELD_BACK = 64  # Frames. A decoder holds 16 at most, and never gives out one that is too damaged.


@dataclass(frozen=True)
class CameraPacket:
    """One frame with start codes. Its times count from the start of its connection."""

    data: bytes
    timestamp: float
    decode_time: float
    entry: Entry
    sets: tuple[bytes, ...]  # The parameter sets in force.
    arrived: float = field(default_factory=time.monotonic)

    @property
    def is_keyframe(self) -> bool:
        return self.entry >= Entry.INTRA


@dataclass(frozen=True)
class Arrival:
    """Takes the place of a picture, and tells that there are new packets in the buffer."""

    packets: PacketBuffer[CameraPacket]
    syntax: Syntax
    decode_time: float  # Of the newest.
    timestamp: float  # The same moment, on the clock that the timestamp of a picture would be on.
    depth: int  # Frames by which the stream's decode times usually run behind.
    reordering: float  # The same in seconds.
    is_last: bool = False
    arrived: float = field(default_factory=time.monotonic)
    is_reminder = True


class Decoded(NamedTuple):
    number: int
    timestamp: float
    picture: Picture | None


Refusal = Callable[[Syntax], str | None]  # Says why a codec cannot be passed on, if so.


def obstacle_in(
    video: Video, first: Picture, orientation: Orientation, newest: av.Packet, refusal: Refusal
) -> str | None:
    """Say why dehazed video could not be spliced into this stream, if so."""
    if (codec := video.decoder.codec.canonical_name) not in SYNTAXES:
        return f"the camera sends {codec}, not H.264 or H.265"
    if refused := refusal(SYNTAXES[codec]):
        return refused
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
        self._syntax = SYNTAXES[video.decoder.codec.canonical_name]
        self._framing, self._steps = Framing(self._syntax, video.decoder.extradata or b""), Steps()
        # Over RTSP, the very first packet has no time.
        self._newest = (
            min((each.pts * self._tick for each in first if each.pts is not None), default=0.0) - 2 * interval
        )
        self._times: DecodeTimes | None = None
        self._opening: float | None = None
        self._sent, self._clock = -math.inf, 0.0
        self.packets: PacketBuffer[CameraPacket] = PacketBuffer()

    def read(self, packet: av.Packet) -> tuple[CameraPacket, float | None] | None:
        """Return the packet, and the source's time since the one before, if that is known.

        A frame that is shown before the first one, as in an open GOP, cannot be decoded, and gives None.
        """
        data = self._framing.framed(bytes(packet), packet.is_keyframe)
        entry = self._syntax.entry_at(data, self._depth) if packet.is_keyframe else Entry.NONE
        stamp = packet.dts if packet.pts is None and not self._depth else packet.pts
        shown = self._newest + self._interval if stamp is None else stamp * self._tick
        if self._times is None and Entry.INTRA <= entry < Entry.CLOSED:
            self._opening = shown
        elif self._opening is not None and 0 < self._opening - shown <= LONGEST_STEP:
            return None
        else:
            self._opening = None
        if self._times is None or not self._sent < shown <= self._newest + LONGEST_STEP:
            self._times, self._newest = DecodeTimes(self._depth, shown, self._interval), shown
        self._sent, self._newest = self._times.of(shown), max(self._newest, shown)
        step = self._steps.to(self._sent)
        self._clock += step or self._interval
        return CameraPacket(data, self._clock + (shown - self._sent), self._clock, entry, self._framing.sets), step

    def arrival(self, later: float = 0.0, *, is_last: bool = False) -> Arrival:
        times = self._clock + later, self._sent + later
        return Arrival(self.packets, self._syntax, *times, self._depth, self._depth * self._interval, is_last)


class PacketDecoder:
    """Gives each packet's number and time, with its picture, or with None once that can no longer come."""

    def __init__(self, syntax: Syntax) -> None:
        self._context = cast(av.VideoCodecContext, av.CodecContext.create(syntax.name, "r"))
        self._context.thread_type, self._context.options = "SLICE", dict(PIXEL_LIMIT)
        self._pending: dict[int, CameraPacket] = {}

    def decode(self, number: int, packet: CameraPacket) -> list[Decoded]:
        given = av.Packet(packet.data)
        given.pts, self._pending[number] = number, packet
        return [*self._pictures(given), *self._lost(list(self._pending)[:-_MOST_HELD_BACK])]

    def drain(self) -> list[Decoded]:
        """Return the pictures that were held back. The next packet must be one at which a decoder can begin."""
        pictures = [*self._pictures(None), *self._lost(list(self._pending))] if self._pending else []
        self._context.flush_buffers()
        return pictures

    def _pictures(self, given: av.Packet | None) -> Iterator[Decoded]:
        frames = []
        with suppress(av.FFmpegError):  # Damage passes with the next keyframe.
            frames = self._context.decode(given)
        for frame in frames:
            if (number := frame.pts) is not None and (packet := self._pending.pop(number, None)):
                yield from self._lost([at for at, each in self._pending.items() if each.timestamp < packet.timestamp])
                frame.duration = 0
                picture = replace(Picture.from_frame(frame, packet.timestamp), arrived=packet.arrived)
                yield Decoded(number, packet.timestamp, picture)

    def _lost(self, numbers: list[int]) -> list[Decoded]:
        return [Decoded(number, self._pending.pop(number).timestamp, None) for number in numbers]
