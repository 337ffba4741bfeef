"""Wrap chunks for one viewer, as MPEG-TS or as RTP. FFmpeg's muxers make the packets."""

import base64
import re
from contextlib import suppress
from fractions import Fraction

import av
from av.stream import Stream

from videodehaze.media.cameras.soundtrack import SoundFormat
from videodehaze.media.publishing.chunks import Chunk
from videodehaze.media.publishing.encoding import AT_ONCE
from videodehaze.media.publishing.sound import SoundWriter, format_in

VIDEO, SOUND = 0, 1  # The tracks of RTP.
_TICKS = 90_000
_RTP_SIZE = 1400  # Fits an Ethernet frame, also inside a tunnel.
_VIDEO_TYPE, _DYNAMIC_SOUND_TYPE = 96, 97
_G711_TYPES = {"pcm_mulaw": (0, "PCMU"), "pcm_alaw": (8, "PCMA")}
_SPS, _PPS = 7, 8
_NULL_PACKET = b"\x47\x1f\xff\x10".ljust(188, b"\xff")

_PROBE_SIZE = 5_000_000  # FFmpeg's default.
_PAD_AFTER, _PAD_AT_LAST = 0.25, 1.0  # Seconds.


class _Muxer:
    def __init__(self, name: str, options: dict[str, str], buffer_size: int) -> None:
        self._output = _Pieces()
        self.container = av.open(self._output, "w", name, container_options=AT_ONCE | options, buffer_size=buffer_size)

    def mux(self, packets: list[av.Packet]) -> list[bytes]:
        self.container.mux(packets)
        pieces, self._output.pieces = self._output.pieces, []
        return pieces

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self.container.close()


class _Pieces:
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.pieces.append(data)
        return len(data)


class _Clock:
    """Gives a viewer's packets rising times from 0."""

    def __init__(self, first: Chunk) -> None:
        self._began, self._last = first.timestamp, -1

    def packet(self, data: bytes, stream: Stream, chunk: Chunk) -> av.Packet:
        packet = av.Packet(data)
        packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, _TICKS), chunk.is_keyframe
        packet.pts = packet.dts = self._last = max(self._last + 1, round((chunk.timestamp - self._began) * _TICKS))
        return packet


class _VideoWriter:
    def __init__(self, muxer: _Muxer, first: Chunk) -> None:
        width, height = first.format.size
        self._stream = muxer.container.add_mux_stream("h264", first.format.rate, width=width, height=height)
        self._clock = _Clock(first)

    def packet(self, chunk: Chunk, padding: bytes = b"") -> av.Packet:
        return self._clock.packet(chunk.video + padding, self._stream, chunk)


class TransportStream:
    """The ffmpeg command studies MPEG-TS for five seconds or five megabytes before it gives out a frame.

    `padded` hands it those megabytes as H.264 filler, which decoders skip, as soon as it has seen every track.
    """

    def __init__(self, first: Chunk, *, padded: bool) -> None:
        self._muxer = _Muxer("mpegts", {"pes_payload_size": "0"}, 1 << 16)
        self._video = _VideoWriter(self._muxer, first)
        sound_format = format_in("mpegts", first.format.sound)
        self._sound = SoundWriter(self._muxer.container, sound_format, first.timestamp) if sound_format else None
        self._began, self._owes_padding, self._sounds_to_show = first.timestamp, padded, 3 if sound_format else 0

    def wrap(self, chunk: Chunk) -> bytes:
        padding = b""
        wait = _PAD_AT_LAST if self._sounds_to_show > 0 else _PAD_AFTER
        if self._owes_padding and chunk.timestamp - self._began >= wait:
            padding, self._owes_padding = b"\0\0\1\x0c" + b"\xff" * _PROBE_SIZE + b"\x80", False
        sounds = self._sound.packets(chunk.sounds, chunk.timestamp) if self._sound else []
        if padding and self._sound and self._sounds_to_show > 0:  # A silent microphone must show its track too.
            sounds += self._sound.silence_until(chunk.timestamp - _PAD_AFTER)
        self._sounds_to_show -= len(sounds)
        return b"".join(self._muxer.mux([*sounds, self._video.packet(chunk, padding)]))

    def close(self) -> None:
        self._muxer.close()


class RtpStreams:
    """RTP and its sender reports. Both muxers start at one moment, which is how their reports align the tracks."""

    def __init__(self, first: Chunk, sound_format: SoundFormat | None) -> None:
        self._muxers = [_Muxer("rtp", {"payload_type": str(_VIDEO_TYPE)}, _RTP_SIZE)]
        self._video, self._sound = _VideoWriter(self._muxers[VIDEO], first), None
        if sound_format:
            self._muxers.append(_Muxer("rtp", {"payload_type": str(_sound_type(sound_format))}, _RTP_SIZE))
            self._sound = SoundWriter(self._muxers[SOUND].container, sound_format, first.timestamp)
        for muxer in reversed(self._muxers):  # Sound is the slower to start, and takes the time at its end.
            muxer.container.start_encoding()

    def wrap(self, chunk: Chunk) -> list[tuple[int, bool, bytes]]:
        """Return each packet with its track, and whether it is RTCP."""
        packets = {SOUND: self._sound.packets(chunk.sounds, chunk.timestamp)} if self._sound else {}
        packets[VIDEO] = [self._video.packet(chunk)]
        return [
            (track, _is_control(piece), piece) for track in packets for piece in self._muxers[track].mux(packets[track])
        ]

    def close(self) -> None:
        for muxer in self._muxers:
            muxer.close()


class RtpTransportStream:
    """Both tracks as MPEG-TS in one RTP stream, for a client that has asked for no description."""

    def __init__(self, first: Chunk) -> None:
        self._inner, self._muxer = TransportStream(first, padded=False), _Muxer("rtp", {}, _RTP_SIZE)
        self._stream = self._muxer.container.add_data_stream("mpegts")
        self._clock = _Clock(first)

    def wrap(self, chunk: Chunk) -> list[tuple[int, bool, bytes]]:
        data = self._inner.wrap(chunk)
        # The muxer sends only full packets, so the end of a frame would wait for the next.
        data += _NULL_PACKET * (-len(data) // len(_NULL_PACKET) % (_RTP_SIZE // len(_NULL_PACKET)))
        pieces = self._muxer.mux([self._clock.packet(data, self._stream, chunk)]) if data else []
        return [(VIDEO, _is_control(piece), piece) for piece in pieces]

    def close(self) -> None:
        self._inner.close()
        self._muxer.close()


def _is_control(packet: bytes) -> bool:
    return 200 <= packet[1] <= 204


def media_descriptions(keyframe: Chunk, sound_format: SoundFormat | None) -> list[list[str]]:
    """Return the lines of SDP for each track."""
    units = {unit[0] & 31: unit.rstrip(b"\0") for unit in re.split(b"\0\0\1", keyframe.video[:4096])[1:] if unit}
    parameters = "packetization-mode=1"
    if _SPS in units and _PPS in units:
        sets = ",".join(base64.b64encode(units[kind]).decode() for kind in (_SPS, _PPS))
        parameters += f";profile-level-id={units[_SPS][1:4].hex()};sprop-parameter-sets={sets}"
    video = [
        f"m=video 0 RTP/AVP {_VIDEO_TYPE}",
        f"a=rtpmap:{_VIDEO_TYPE} H264/{_TICKS}",
        f"a=fmtp:{_VIDEO_TYPE} {parameters}",
    ]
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
