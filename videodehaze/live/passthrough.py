"""Pass a camera's own H.264 on while the scene is clear, and splice in dehazed video while it is not."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, Protocol

from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.packets import Arrival, CameraPacket, PacketDecoder
from videodehaze.media.packet_buffer import LONGEST_KEYFRAME_GAP, PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import is_h264
from videodehaze.media.stream.splicing import SplicedStream
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.cpu_queue import cpu_queue

Mode = Literal["off", "passing", "encoding", "unavailable"]

# Seconds of video.
_LEAST_LOOK_INTERVAL, _MOST_LOOK_INTERVAL = 0.9, 5.0
_CLEAR_FOR = 2.0  # So that haze at the edge of being found does not switch at every keyframe.
_SAME_TIME = 1e-4
# Seconds on the clock.
_PICTURES_FOR = 3.0
_PATIENCE, _PATIENCE_IN_OVERLOAD = 0.6, 0.1  # How late a frame may be, and still be encoded.
_OVERLOAD_LASTS = 3.0
_TOO_LATE_TO_DECODE = 1.0

_CATCH_UP = 8  # Packets that may be decoded while a newer one waits.


def obstacle_in(capture: Capture, settings: Settings, sinks: Iterable[object]) -> str | None:
    """Say why a source cannot be passed through, as far as that is known before it is opened."""
    own = {"size": capture.size, "fps": capture.fps, "view": settings.view != "result", "codec": not is_h264(settings)}
    if key := next(filter(own.get, own), None):
        return f"it has its own {key}"
    return None if all(getattr(sink, "can_copy", True) for sink in sinks) else "one of its outputs cannot take H.264"


class Host(Protocol):
    """The session, as its switcher sees it."""

    @property
    def has_audience(self) -> bool: ...

    def dehaze(self, picture: Picture, info: StreamInfo) -> Picture:
        """Return the picture itself if it is left alone."""

    def announce(self, arrivals: Iterable[float]) -> None:
        """Count the frames that arrived at these times, and wake the sinks."""


class Switcher:
    """Decides which of a camera's packets are passed on, and which are decoded. It runs on the thread that dehazes.

    While packets pass, only keyframes are decoded, to watch for haze. Dehazed video can take over at any frame, once
    the decoder has caught up. The camera's can come back only at an IDR frame.
    """

    def __init__(self, host: Host, stream: SplicedStream) -> None:
        self._host, self._stream = host, stream
        self.is_passing = False
        self.dropped = 0
        self._packets: PacketBuffer[CameraPacket] = PacketBuffer()
        self._decoder = PacketDecoder()
        self._is_in_step = False  # The decoder has had all packets from a keyframe up to `_decoded`.
        self._decoded = self._passed = 0  # The numbers of the next packets.
        self._offset = 0.0  # From the packets' times to timestamps.
        self._size, self._info = (0, 0), StreamInfo()
        self._is_hazy = False
        # Timestamps.
        self._looked = self._hazy = -math.inf
        self._keyframe = self._idr = self._newest = 0.0
        self._pictures_until = -math.inf  # On the clock.

    @property
    def obstacle(self) -> str | None:
        is_stuck = not self.is_passing and self._newest - self._idr > LONGEST_KEYFRAME_GAP
        return "the camera sends no IDR frames" if is_stuck else None

    def want_pictures(self) -> None:
        """Have every frame decoded for a few seconds. Any thread may call this."""
        self._pictures_until = time.monotonic() + _PICTURES_FOR

    def take(self, arrival: Arrival, info: StreamInfo) -> None:
        if arrival.packets is not self._packets:
            self._begin(arrival)
        self._offset, self._info = arrival.timestamp - arrival.decode_time, info
        self._stream.follow(info, arrival)
        was_passing = None
        while was_passing != self.is_passing:
            was_passing = self.is_passing
            if self.is_passing:
                self._pass_on()
            else:
                with cpu_queue.slot():  # What arrives during the wait is then dealt with too.
                    self._encode()
        if self.is_passing:
            self._watch()
        elif arrival.is_last:
            self._render(self._drain())

    def _begin(self, arrival: Arrival) -> None:
        """A new connection is judged afresh."""
        self._stream.stop_encoding()
        self._drain()
        self._packets, self.is_passing, self._is_in_step = arrival.packets, False, True
        self._decoded = self._passed = self._packets.start
        self._looked, self._idr = -math.inf, arrival.timestamp

    def _waiting(self, number: int) -> Iterable[tuple[int, CameraPacket]]:
        """Return the packets from that number on, or after a long stall those from the last keyframe."""
        if (packets := self._packets.since(number)) is None:
            first = self._packets.keyframe() or self._packets.end
            self.dropped, self._is_in_step, number = self.dropped + first - number, False, first
            packets = self._packets.since(number) or []
        return enumerate(packets, number)

    def _note(self, packet: CameraPacket) -> float:
        timestamp = packet.timestamp + self._offset
        self._newest = max(self._newest, timestamp)
        self._keyframe = timestamp if packet.is_keyframe else self._keyframe
        self._idr = timestamp if packet.is_idr else self._idr
        return timestamp

    def _pass_on(self) -> None:
        arrivals = []
        for number, packet in self._waiting(self._passed):
            timestamp = self._note(packet)
            must_stop = self._is_hazy or timestamp - self._keyframe > LONGEST_KEYFRAME_GAP
            is_near = self._is_in_step and number - self._decoded <= _CATCH_UP
            # With B-frames, no frame that is shown earlier may be still to come.
            if must_stop and (packet.is_keyframe or is_near) and timestamp > self._stream.end:
                self.is_passing, self._passed = False, number
                if packet.is_keyframe:
                    self._restart_decoder(number)
                break
            self._stream.copy(packet, self._offset, self._size)
            self._passed = number + 1
            arrivals.append(packet.arrived)
        if arrivals:
            self._host.announce(arrivals)

    def _watch(self) -> None:
        keyframe, unseen = self._packets.keyframe(), self._newest - self._looked
        if keyframe is not None and keyframe >= self._passed:
            return  # Its arrival is still to come.
        if self._is_hazy or time.monotonic() < self._pictures_until or unseen > _MOST_LOOK_INTERVAL:
            if keyframe is not None and (keyframe > self._decoded or not self._is_in_step):
                self._restart_decoder(keyframe)
            with cpu_queue.slot():
                self._catch_up()
        elif keyframe is not None and keyframe > self._decoded and self._keyframe > self._looked + _LEAST_LOOK_INTERVAL:
            self._look_at_keyframe(keyframe)

    def _catch_up(self) -> None:
        pictures: list[tuple[int, Picture]] = []
        for count, (number, packet) in enumerate(self._waiting(self._decoded)):
            if number >= self._passed:
                break
            if count >= _CATCH_UP and self._packets.end > self._passed:
                return
            pictures = self._decoder.decode(number, packet) or pictures
            self._decoded = number + 1
        if pictures:
            self._look(pictures[-1][1])

    def _look_at_keyframe(self, number: int) -> None:
        self._restart_decoder(number)
        for packet in (self._packets.since(number) or [])[:1]:
            for _, picture in self._decoder.decode(number, packet) + self._decoder.drain():
                self._look(picture)

    def _look(self, picture: Picture) -> Picture:
        picture = replace(picture, timestamp=picture.timestamp + self._offset)
        after = self._host.dehaze(picture, self._info)
        self._looked, self._size, self._is_hazy = picture.timestamp, picture.size, after is not picture
        self._hazy = picture.timestamp if self._is_hazy else self._hazy
        return after

    def _encode(self) -> None:
        newest = self._packets.end - 1
        for number, packet in self._waiting(self._decoded):
            timestamp, is_due = self._note(packet), number >= self._passed
            if is_due and packet.is_idr and self._may_return(number, timestamp):
                self._stream.stop_encoding()
                self.is_passing, self._passed = True, number
                return
            if is_due and time.monotonic() - packet.arrived > _TOO_LATE_TO_DECODE:
                self._is_in_step = False
            elif packet.is_keyframe and not self._is_in_step:
                self._restart_decoder(number)
            self._decoded = number + 1
            if self._is_in_step:
                self._render(self._decoder.decode(number, packet), may_drop=number < newest)
            else:
                self.dropped += is_due

    def _may_return(self, number: int, timestamp: float) -> bool:
        """Asked at each IDR frame. If the answer is yes, all frames before that one have been encoded."""
        if self._looked == -math.inf:
            self._look_at_keyframe(number)
        if self._is_hazy or self._looked == -math.inf or timestamp - self._hazy < _CLEAR_FOR:
            return False
        self._render(self._decoder.drain())
        self._restart_decoder(number)
        return not self._is_hazy and timestamp > self._stream.end

    def _render(self, pictures: list[tuple[int, Picture]], *, may_drop: bool = False) -> None:
        for number, picture in pictures:
            if number < self._passed or picture.timestamp + self._offset < self._stream.end + _SAME_TIME:
                continue
            if may_drop and self._is_too_late(picture):
                self.dropped += 1
                continue
            after = self._look(picture)
            if self._host.has_audience:
                self._stream.encode(after)
            else:
                self._stream.leave_out(after)
            self._host.announce([picture.arrived])

    def _is_too_late(self, picture: Picture) -> bool:
        """A moment's delay, as at a switch, costs no frame. Under lasting overload, only the newest are encoded."""
        now = time.monotonic()
        patience = _PATIENCE_IN_OVERLOAD if now < cpu_queue.overloaded_until else _PATIENCE
        if now - picture.arrived - self._stream.reordering < patience:
            return False
        cpu_queue.overloaded_until = now + _OVERLOAD_LASTS
        return True

    def _drain(self) -> list[tuple[int, Picture]]:
        self._is_in_step = False
        return self._decoder.drain()

    def _restart_decoder(self, keyframe: int) -> None:
        self._decoder.drain()
        self._decoded, self._is_in_step = keyframe, True
