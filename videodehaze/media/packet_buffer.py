"""The last seconds of a compressed stream. No packet can be left out, so each reader keeps its place."""

import threading
from collections import deque
from itertools import islice
from typing import Generic, Protocol, TypeVar

LONGEST_KEYFRAME_GAP = 60.0
_KEPT_SECONDS = 6.0
_MOST_PACKETS = 1 << 14  # For a stream without keyframes.


class TimedPacket(Protocol):
    @property
    def timestamp(self) -> float: ...

    @property
    def is_keyframe(self) -> bool: ...


Packet = TypeVar("Packet", bound=TimedPacket)


class PacketBuffer(Generic[Packet]):
    """Numbers packets as they come, and keeps those of some seconds, back to a keyframe. Any thread may read."""

    def __init__(self) -> None:
        self.end = 0  # The number that the next packet gets.
        self._packets: deque[Packet] = deque(maxlen=_MOST_PACKETS)
        self._keyframes: deque[tuple[int, float]] = deque()
        self._lock = threading.Lock()

    @property
    def start(self) -> int:
        with self._lock:
            return self.end - len(self._packets)

    def append(self, packet: Packet) -> None:
        with self._lock:
            packets, keyframes = self._packets, self._keyframes
            if packet.is_keyframe:
                keyframes.append((self.end, packet.timestamp))
            packets.append(packet)
            self.end += 1
            while len(keyframes) > 1 and keyframes[1][1] <= packet.timestamp - _KEPT_SECONDS:
                keyframes.popleft()
                while len(packets) > self.end - keyframes[0][0]:
                    packets.popleft()
            while packets[0].timestamp < packet.timestamp - LONGEST_KEYFRAME_GAP - _KEPT_SECONDS:
                packets.popleft()
            while keyframes and keyframes[0][0] < self.end - len(packets):
                keyframes.popleft()

    def clear(self) -> None:
        with self._lock:
            self._packets.clear()
            self._keyframes.clear()

    def keyframe(self, age: float = 0.0) -> int | None:
        """Return the number of the last keyframe that is so many seconds old, or else of the first, if there is any."""
        with self._lock:
            if not self._keyframes:
                return None
            latest = self._packets[-1].timestamp - age
            old = (number for number, timestamp in reversed(self._keyframes) if timestamp <= latest or not age)
            return next(old, self._keyframes[0][0])

    def since(self, number: int) -> list[Packet] | None:
        """Return the packets from that number on, or None if they are no longer all there."""
        with self._lock:
            if (count := self.end - number) > len(self._packets):
                return None
            return list(islice(reversed(self._packets), count))[::-1]


class PacketCursor(Generic[Packet]):
    """One reader's place. It begins at a keyframe, and again at one if it has fallen too far behind.

    Frames that are shown before the keyframe at which it begins are left out, since they may need earlier ones.
    """

    def __init__(self, buffer: PacketBuffer[Packet], head_start: float = 0.0) -> None:
        self.buffer, self._head_start = buffer, head_start
        self._next: int | None = None
        self._began = 0.0

    def take(self) -> list[Packet]:
        packets = None if self._next is None else self.buffer.since(self._next)
        if packets is None:
            self._next = self.buffer.keyframe(self._head_start)
            packets = None if self._next is None else self.buffer.since(self._next)
            self._began = packets[0].timestamp if packets else self._began
        if packets and self._next is not None:
            self._next += len(packets)
        return [packet for packet in packets or [] if packet.timestamp >= self._began]
