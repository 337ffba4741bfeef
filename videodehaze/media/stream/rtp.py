"""RTP and its sender reports for one viewer (RFC 3550, 3640, 6184 and 7798).

FFmpeg's muxer keeps its first timestamp to itself, which the answer to PLAY must state, and dates its reports by the
moment of sending, which is wrong for video from the past.
"""

import io
import math
import secrets
import struct
import time
from collections.abc import Iterator
from contextlib import suppress

import av

from videodehaze.media.bitstream import Syntax, units_in
from videodehaze.media.capture.soundtrack import SoundFormat
from videodehaze.media.stream.chunks import TICKS, Chunk
from videodehaze.media.stream.sound import SoundWriter
from videodehaze.media.stream.transport_stream import TransportStream

VIDEO, SOUND = 0, 1  # The tracks.
_PAYLOAD_SIZE = 1388  # With the header, it fits an Ethernet frame, also inside a tunnel.
_TS_PAYLOAD_SIZE = 7 * 188
_VIDEO_TYPE, _DYNAMIC_SOUND_TYPE, _TS_TYPE = 96, 97, 33
_G711_TYPES = {"pcm_mulaw": (0, "PCMU"), "pcm_alaw": (8, "PCMA")}
_SENDER_REPORT, _SOURCE_DESCRIPTION, _CNAME = 200, 202, 1
_REPORT_INTERVAL = 5.0
_NTP_EPOCH = 2_208_988_800
_HEADER = struct.Struct(">BBHII")

RtpPacket = tuple[int, bool, bytes]  # The track, whether it is RTCP, and the packet.


class Sender:
    """Numbers one track's packets. Its time 0 was at `began` on the wall clock."""

    def __init__(self, track: int, payload_type: int, rate: int, began: float, name: bytes) -> None:
        self._track, self._type, self._rate, self._began, self._name = track, payload_type, rate, began, name
        self._source = secrets.randbits(32)
        self.next_sequence, self.first_time = secrets.randbits(15), secrets.randbits(31)
        self._packets = self._bytes = 0
        self._next_report = -math.inf

    def packets(self, payloads: list[bytes], seconds: float, *, is_marked: bool = True) -> Iterator[RtpPacket]:
        """Yield the packets of one moment. The last one is marked as the end of a frame."""
        stamp = (self.first_time + round(seconds * self._rate)) & 0xFFFFFFFF
        if seconds >= self._next_report:
            self._next_report = seconds + _REPORT_INTERVAL
            yield self._track, True, self._report(seconds, stamp)
        for count, payload in enumerate(payloads, 1):
            kind = self._type | (is_marked and count == len(payloads)) << 7
            header = _HEADER.pack(0x80, kind, self.next_sequence, stamp, self._source)
            self.next_sequence = (self.next_sequence + 1) & 0xFFFF
            self._packets, self._bytes = self._packets + 1, self._bytes + len(payload)
            yield self._track, False, header + payload

    def _report(self, seconds: float, stamp: int) -> bytes:
        ntp = round((self._began + seconds + _NTP_EPOCH) * 2**32) % 2**64
        counts = self._packets & 0xFFFFFFFF, self._bytes & 0xFFFFFFFF
        item = bytes([_CNAME, len(self._name)]) + self._name
        item += bytes(4 - len(item) % 4)
        report = struct.pack(">BBHIQIII", 0x80, _SENDER_REPORT, 6, self._source, ntp, stamp, *counts)
        return report + struct.pack(">BBHI", 0x81, _SOURCE_DESCRIPTION, 1 + len(item) // 4, self._source) + item


class RtpStreams:
    """Each track in a stream of its own. Their reports share a name and a time 0, by which a client aligns them.

    FFmpeg loses the time of the first frame that it gets, and has no decode times for the next few if frames are
    reordered. It then refuses to record Matroska. So it is given decoys first, which it discards as no keyframes.
    """

    def __init__(self, first: Chunk, sound_format: SoundFormat | None, *, is_for_ffmpeg: bool = False) -> None:
        count = 1 + round(first.reordering * first.format.rate) if is_for_ffmpeg and first.decoy else 0
        self._decoys = [(first.decoy, float(-back / first.format.rate)) for back in range(count, 0, -1)]
        self._began, origin = first.timestamp, _origin(first)
        self.senders = [Sender(VIDEO, _VIDEO_TYPE, TICKS, *origin)]
        self._sound: SoundWriter | None = None
        if sound_format:
            self.senders.append(Sender(SOUND, _sound_type(sound_format), sound_format.rate, *origin))
            self._container, self._sound_format = av.open(io.BytesIO(), "w", "null"), sound_format  # Never muxed.
            self._sound = SoundWriter(self._container, sound_format, first.timestamp)

    def wrap(self, chunk: Chunk) -> list[RtpPacket]:
        packets: list[RtpPacket] = []
        for sound in self._sound.packets(chunk.sounds, chunk.timestamp) if self._sound else ():
            packets += self._sound_packets(bytes(sound), sound.pts or 0)
        for frame, seconds in *self._decoys, (chunk.video, chunk.timestamp - self._began):
            payloads = [payload for unit in units_in(frame) for payload in _fragments(chunk.format.syntax, unit)]
            packets += self.senders[VIDEO].packets(payloads, seconds)
        self._decoys = []
        return packets

    def close(self) -> None:
        if self._sound:
            with suppress(av.FFmpegError):
                self._container.close()

    def _sound_packets(self, data: bytes, sample: int) -> Iterator[RtpPacket]:
        sender, form = self.senders[SOUND], self._sound_format
        if form.codec == "aac":
            header = struct.pack(">HH", 16, len(data) << 3)
            pieces = _pieces(data, _PAYLOAD_SIZE - len(header))
            yield from sender.packets([header + piece for piece in pieces], sample / form.rate)
            return
        for piece in _pieces(data, _PAYLOAD_SIZE):
            yield from sender.packets([piece], sample / form.rate, is_marked=False)
            sample += len(piece) // form.channels


class RtpTransportStream:
    """Both tracks as MPEG-TS in one RTP stream, for a client that has asked for no description."""

    def __init__(self, first: Chunk) -> None:
        self._inner, self._began = TransportStream(first, padded=False), first.decode_time
        self.senders = [Sender(VIDEO, _TS_TYPE, TICKS, *_origin(first))]

    def wrap(self, chunk: Chunk) -> list[RtpPacket]:
        payloads = _pieces(self._inner.wrap(chunk), _TS_PAYLOAD_SIZE)
        return list(self.senders[VIDEO].packets(payloads, chunk.decode_time - self._began, is_marked=False))

    def close(self) -> None:
        self._inner.close()


def media_descriptions(keyframe: Chunk, sound_format: SoundFormat | None) -> list[list[str]]:
    """Return the lines of SDP for each track."""
    syntax = keyframe.format.syntax
    video = [f"m=video 0 RTP/AVP {_VIDEO_TYPE}", f"a=rtpmap:{_VIDEO_TYPE} {syntax.rtp_name}/{TICKS}"]
    if parameters := syntax.sdp_parameters(syntax.sets_in(keyframe.video)):
        video.append(f"a=fmtp:{_VIDEO_TYPE} {parameters}")
    if sound_format is None:
        return [video]
    number = _sound_type(sound_format)
    name = _G711_TYPES[sound_format.codec][1] if sound_format.codec in _G711_TYPES else "MPEG4-GENERIC"
    sound = [f"m=audio 0 RTP/AVP {number}", f"a=rtpmap:{number} {name}/{sound_format.rate}/{sound_format.channels}"]
    if sound_format.codec == "aac":
        layout = "streamtype=5;profile-level-id=1;mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3"
        sound.append(f"a=fmtp:{number} {layout};config={sound_format.setup.hex()}")
    return [video, sound]


def _sound_type(sound_format: SoundFormat) -> int:
    is_standard = sound_format.codec in _G711_TYPES and (sound_format.rate, sound_format.channels) == (8000, 1)
    return _G711_TYPES[sound_format.codec][0] if is_standard else _DYNAMIC_SOUND_TYPE


def _origin(first: Chunk) -> tuple[float, bytes]:
    """Return when the first frame came, on the wall clock, and a name for the sender."""
    return time.time() - (time.monotonic() - first.arrived), secrets.token_hex(8).encode()


def _fragments(syntax: Syntax, unit: bytes) -> list[bytes]:
    if len(unit) <= _PAYLOAD_SIZE:
        return [unit]
    pieces = _pieces(unit[syntax.header_size :], _PAYLOAD_SIZE - syntax.header_size - 1)
    return [
        syntax.fragment_header(unit, (count == 1) << 7 | (count == len(pieces)) << 6) + piece
        for count, piece in enumerate(pieces, 1)
    ]


def _pieces(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
