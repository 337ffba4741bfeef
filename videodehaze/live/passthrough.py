"""Pass a camera's own video on while the scene is clear, and splice in dehazed video while it is not."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from typing import Protocol

from videodehaze.media.bitstream import H264, Entry, Syntax
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.packets import Arrival, CameraPacket, Decoded, PacketDecoder
from videodehaze.media.packet_buffer import LONGEST_KEYFRAME_GAP, PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import syntax_asked_in
from videodehaze.media.stream.splicing import SplicedStream
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.cpu_queue import cpu_queue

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


def obstacle_in(capture: Capture, settings: Settings) -> str | None:
    """Say why a source cannot be passed through, as far as that is known before it is opened."""
    own = {"size": capture.size, "fps": capture.fps, "view": settings.view != "result", "lut": settings.lut}
    own["codec"] = settings.codec and not syntax_asked_in(settings)
    return next((f"it has its own {key}" for key, value in own.items() if value), None)


def refusal_of(settings: Settings, sinks: Iterable[object], sent: Syntax) -> str | None:
    """Say why the codec that a source turns out to send cannot be passed on."""
    if (asked := syntax_asked_in(settings)) and asked is not sent:
        return f"the camera sends {sent.title}, and its codec is set to {asked.title}"
    can_copy = all(sent.name in getattr(sink, "copied_codecs", [sent.name]) for sink in sinks)
    return None if can_copy else f"one of its outputs cannot take {sent.title}"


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
    the decoder has caught up. The camera's can come back only at a keyframe that allows a splice.
    """

    def __init__(self, host: Host, stream: SplicedStream) -> None:
        self._host, self._stream = host, stream
        self.is_passing = False
        self.dropped = 0
        self._packets: PacketBuffer[CameraPacket] = PacketBuffer()
        self._decoder = PacketDecoder(H264)
        self._is_in_step = False  # The decoder has had all packets from a keyframe up to `_decoded`.
        self._decoded = self._passed = 0  # The numbers of the next packets.
        self._offset = 0.0  # From the packets' times to timestamps.
        self._info = StreamInfo()
        self._picture: Picture | None = None  # The last that was looked at.
        self._is_hazy = self._refreshes_gradually = False
        # Timestamps.
        self._looked = self._hazy = -math.inf
        self._keyframe = self._viewers_keyframe = self._splice_point = self._newest = 0.0
        self._pictures_until = -math.inf  # On the clock.

    @property
    def obstacle(self) -> str | None:
        is_stuck = not self.is_passing and self._newest - self._splice_point > LONGEST_KEYFRAME_GAP
        return "the camera sends no full keyframes (IDR frames)" if is_stuck else None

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
                    self._encode(arrival)
        if self.is_passing:
            self._watch()
        elif arrival.is_last:
            self._render(self._drain())

    def _begin(self, arrival: Arrival) -> None:
        """A new connection is judged afresh."""
        self._stream.stop_encoding()
        self._decoder = PacketDecoder(arrival.syntax)
        self._packets, self.is_passing, self._is_in_step = arrival.packets, False, True
        self._decoded = self._passed = self._packets.start
        self._looked, self._splice_point = -math.inf, arrival.timestamp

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
        self._viewers_keyframe = timestamp if packet.entry >= Entry.VIEWER else self._viewers_keyframe
        self._splice_point = timestamp if packet.entry >= Entry.SPLICE else self._splice_point
        if packet.entry:
            self._refreshes_gradually, self._stream.camera_sets = not packet.is_keyframe, packet.sets
        return timestamp

    def _pass_on(self) -> None:
        arrivals = []
        for number, packet in self._waiting(self._passed):
            timestamp = self._note(packet)
            must_stop = self._is_hazy or timestamp - self._viewers_keyframe > LONGEST_KEYFRAME_GAP
            is_near = self._is_in_step and number - self._decoded <= _CATCH_UP
            # With B-frames, no frame that is shown earlier may be still to come.
            if must_stop and (packet.entry is Entry.CLOSED or is_near) and timestamp > self._stream.end:
                self.is_passing, self._passed = False, number
                if packet.entry is Entry.CLOSED:
                    self._restart_decoder(number)
                break
            assert self._picture
            if self._stream.copy(packet, self._offset, self._picture):
                arrivals.append(packet.arrived)
            self._passed = number + 1
        if arrivals:
            self._host.announce(arrivals)

    def _watch(self) -> None:
        keyframe, unseen = self._packets.keyframe(), self._newest - self._looked
        if keyframe is not None and keyframe >= self._passed:
            return  # Its arrival is still to come.
        interval = _LEAST_LOOK_INTERVAL if self._refreshes_gradually else _MOST_LOOK_INTERVAL
        if self._is_hazy or time.monotonic() < self._pictures_until or unseen > interval:
            if keyframe is not None and (keyframe > self._decoded or not self._is_in_step):
                self._restart_decoder(keyframe)
            with cpu_queue.slot():
                self._catch_up()
        elif keyframe is not None and keyframe > self._decoded and self._keyframe > self._looked + _LEAST_LOOK_INTERVAL:
            self._look_at_keyframe(keyframe)

    def _catch_up(self) -> None:
        newest = None
        for count, (number, packet) in enumerate(self._waiting(self._decoded)):
            if number >= self._passed:
                break
            if count >= _CATCH_UP and self._packets.end > self._passed:
                return
            for decoded in self._decoder.decode(number, packet):
                newest = decoded.picture or newest
            self._decoded = number + 1
        if newest:
            self._look(newest)

    def _look_at_keyframe(self, number: int) -> None:
        self._restart_decoder(number)
        for packet in (self._packets.since(number) or [])[:1]:
            for decoded in self._decoder.decode(number, packet) + self._decoder.drain():
                if decoded.picture:
                    self._look(decoded.picture)

    def _look(self, picture: Picture) -> Picture:
        picture = replace(picture, timestamp=picture.timestamp + self._offset)
        after = self._host.dehaze(picture, self._info)
        self._looked, self._picture, self._is_hazy = picture.timestamp, picture, after is not picture
        self._hazy = picture.timestamp if self._is_hazy else self._hazy
        return after

    def _encode(self, arrival: Arrival) -> None:
        newest = self._packets.end - 1
        for number, packet in self._waiting(self._decoded):
            timestamp, is_due = self._note(packet), number >= self._passed
            if is_due and packet.entry >= Entry.SPLICE and self._is_clear_at(number, timestamp):
                if (leading := self._leading_frames(number, packet, arrival)) is None:
                    return
                if self._finish_encoding(number, timestamp, leading):
                    self.is_passing, self._passed = True, number
                    return
            if is_due and time.monotonic() - packet.arrived > _TOO_LATE_TO_DECODE:
                self._is_in_step = False
            elif packet.entry and not self._is_in_step:
                self._restart_decoder(number)
            self._decoded = number + 1
            if self._is_in_step:
                self._render(self._decoder.decode(number, packet), may_drop=number < newest)
            else:
                self.dropped += is_due

    def _is_clear_at(self, keyframe: int, timestamp: float) -> bool:
        if self._looked == -math.inf:
            self._look_at_keyframe(keyframe)
        return not self._is_hazy and self._looked > -math.inf and timestamp - self._hazy >= _CLEAR_FOR

    def _leading_frames(self, number: int, keyframe: CameraPacket, arrival: Arrival) -> list[CameraPacket] | None:
        """Return an open GOP's keyframe with the frames that are shown before it, or None if more of them may come."""
        if keyframe.entry is Entry.CLOSED or not arrival.depth or self._decoded == self._packets.start:
            return []
        following = (self._packets.since(number) or [])[1:]
        leading = list(takewhile(lambda packet: packet.timestamp < keyframe.timestamp, following))
        return [keyframe, *leading] if len(leading) < len(following) or arrival.is_last else None

    def _finish_encoding(self, keyframe: int, timestamp: float, leading: list[CameraPacket]) -> bool:
        """Encode all that is shown before a keyframe, and return whether the camera's video can take over there."""
        frames = [each for at, packet in enumerate(leading, keyframe) for each in self._decoder.decode(at, packet)]
        self._render([each for each in frames + self._decoder.drain() if each.number != keyframe])
        self._restart_decoder(keyframe)
        if may_return := not self._is_hazy and timestamp > self._stream.end:
            self._stream.stop_encoding()
        return may_return

    def _render(self, frames: list[Decoded], *, may_drop: bool = False) -> None:
        for number, timestamp, picture in frames:
            if number < self._passed or timestamp + self._offset < self._stream.end + _SAME_TIME:
                continue
            if picture is None or (may_drop and self._is_too_late(picture)):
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

    def _drain(self) -> list[Decoded]:
        self._is_in_step = False
        return self._decoder.drain()

    def _restart_decoder(self, keyframe: int) -> None:
        self._decoder.drain()
        self._decoded, self._is_in_step = keyframe, True
