"""How a track's packets reach a client: inside its connection, or by UDP to the address of that connection."""

import asyncio
import re
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from videodehaze.server.rtsp.messages import RefusalError

_PAIR = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")
_LOWEST_PORT = 1024  # Below it are the services of the client's machine, and no player.
_MOST_UNSENT = 1 << 20
_TRIES = 64


@dataclass(frozen=True)
class TransportRequest:
    is_tcp: bool
    pair: tuple[int, int]  # The channels or the ports, for RTP and for RTCP.

    @classmethod
    def of(cls, header: str, track: int, peer: str) -> "TransportRequest":
        """Return the first transport of the header that can be served."""
        for choice in header.lower().split(","):
            protocol, *parts = (part.strip() for part in choice.split(";"))
            fields = {name: value.strip('"') for name, _, value in (part.partition("=") for part in parts)}
            is_elsewhere = "multicast" in fields or fields.get("destination", "") not in ("", peer)
            if is_elsewhere or fields.get("mode", "play") != "play":
                continue
            if protocol == "rtp/avp/tcp" and (pair := _pair(fields.get("interleaved", str(2 * track)), 0, 255)):
                return cls(True, pair)
            if protocol in ("rtp/avp", "rtp/avp/udp") and (
                pair := _pair(fields.get("client_port", ""), _LOWEST_PORT, 65535)
            ):
                return cls(False, pair)
        raise RefusalError(461)


class Interleaved:
    def __init__(self, channels: tuple[int, int]) -> None:
        self._channels = channels
        self.header = "RTP/AVP/TCP;unicast;interleaved={}-{}".format(*channels)

    def framed(self, packet: bytes, is_control: bool) -> bytes:
        return b"$" + bytes([self._channels[is_control]]) + len(packet).to_bytes(2) + packet

    def close(self) -> None:
        pass


class Datagrams:
    def __init__(self, ends: list[asyncio.DatagramTransport], peer: tuple[Any, ...], ports: tuple[int, int]) -> None:
        self._ends = ends
        self._addresses = [(peer[0], port, *peer[2:]) for port in ports]
        own = [end.get_extra_info("sockname")[1] for end in ends]
        self.header = "RTP/AVP;unicast;client_port={}-{};server_port={}-{}".format(*ports, *own)

    @classmethod
    async def opened(
        cls, writer: asyncio.StreamWriter, ports: tuple[int, int], heard: Callable[[], None]
    ) -> "Datagrams":
        """`heard` is called for each packet from the client."""
        loop, peer = asyncio.get_running_loop(), writer.get_extra_info("peername")

        class Receiver(asyncio.DatagramProtocol):
            def datagram_received(self, _: bytes, sender: tuple[Any, ...]) -> None:
                if sender[0] == peer[0]:
                    heard()

        sockets = _neighbours(writer.get_extra_info("socket").family, writer.get_extra_info("sockname"))
        return cls([(await loop.create_datagram_endpoint(Receiver, sock=each))[0] for each in sockets], peer, ports)

    def send(self, packet: bytes, is_control: bool) -> None:
        end: Any = self._ends[is_control]
        if end.get_write_buffer_size() < _MOST_UNSENT:
            end.sendto(packet, self._addresses[is_control])

    def close(self) -> None:
        for end in self._ends:
            end.abort()


def _pair(text: str, low: int, high: int) -> tuple[int, int] | None:
    if not (found := _PAIR.fullmatch(text)):
        return None
    first, second = int(found[1]), int(found[2] or int(found[1]) + 1)
    return (first, second) if low <= min(first, second) and max(first, second) <= high else None


def _neighbours(family: int, local: tuple[Any, ...]) -> list[socket.socket]:
    """Bind an even port and the next, as RTP asks."""
    for _ in range(_TRIES):
        with suppress(OSError), ExitStack() as closing:
            pair = [closing.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in range(2)]
            pair[0].bind((local[0], 0, *local[2:]))
            pair[1].bind((local[0], pair[0].getsockname()[1] ^ 1, *local[2:]))
            closing.pop_all()
            return sorted(pair, key=lambda each: each.getsockname()[1])
    raise RefusalError(503)
