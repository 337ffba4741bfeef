"""Publish to an RTSP, RTMP or UDP destination."""

import json
from contextlib import suppress
from dataclasses import replace

from videodehaze.errors import MediaError
from videodehaze.media.capture.addresses import Address
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk
from videodehaze.media.stream.encoding import Encoding
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.child_process import end_child, start_child

_RTSP = "rtsp", {"rtsp_transport": "tcp"}
_FLV = "flv", {"flvflags": "no_duration_filesize"}
# Seven transport packets fit one Ethernet frame.
MUXERS = {"rtsp": _RTSP, "rtsps": _RTSP, "rtmp": _FLV, "rtmps": _FLV, "udp": ("mpegts", {"pkt_size": "1316"})}

_GOODBYE = 0.5


class Publication:
    """Connects with the first picture, and again with the first after `close`."""

    def __init__(self, address: Address, settings: Settings, timeout: float, bit_rate: int | None = None) -> None:
        self._address, self._timeout, self._bit_rate = address, timeout, bit_rate
        self._settings = replace(settings, codec=settings.codec or "libx264")
        self._relay: _Relay | None = None
        self._encoding: Encoding | None = None

    def write(self, frame: Picture | Chunk, info: StreamInfo) -> None:
        if isinstance(frame, Chunk) and self._address.scheme != "udp":
            frame = frame.without_spare_sets()
        if self._relay is None or self._encoding is None:
            muxer, options = MUXERS[self._address.scheme]
            order = {"url": self._address.location, "muxer": muxer, "options": options, "timeout": self._timeout}
            depth = round(frame.reordering * info.rate) if isinstance(frame, Chunk) else 0
            self._relay = _Relay(json.dumps(order | {"reorder_depth": depth}))
            self._encoding = Encoding(
                self._relay, "nut", frame, info, self._settings, bit_rate=self._bit_rate, bound_for=muxer
            )
        self._encoding.write(frame, info)
        if self._relay.has_ended():
            cause = self._relay.last_words() or f"timed out: it took nothing for {self._timeout:g} s"
            raise MediaError(f"cannot send to {self._address}: {cause}")

    def close(self) -> None:
        relay, encoding, self._relay, self._encoding = self._relay, self._encoding, None, None
        if encoding:
            encoding.abandon()
        if relay:
            relay.end()

    def abort(self) -> None:
        """Free a `write` that a stalled server holds up. Called from another thread."""
        if relay := self._relay:
            relay.child.kill()


class _Relay:
    """The child process, as a file for the muxer."""

    def __init__(self, order: str) -> None:
        self.child = start_child("videodehaze.media.stream.relay", "send a stream")
        self.write(order.encode() + b"\n")

    def write(self, data: bytes) -> int:
        assert self.child.stdin
        with suppress(OSError):  # It has ended, which `has_ended` tells.
            self.child.stdin.write(data)
            self.child.stdin.flush()
        return len(data)

    def has_ended(self) -> bool:
        return self.child.poll() is not None

    def last_words(self) -> str:
        assert self.child.stdout
        return self.child.stdout.read().decode(errors="replace").strip()

    def end(self) -> None:
        assert self.child.stdout
        end_child(self.child, _GOODBYE)
        self.child.stdout.close()
