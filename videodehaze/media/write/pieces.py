"""Encode a video in pieces, and make one stream of them without encoding again.

A piece is stored exactly as it left the encoder, since no container keeps every packet as it is.

Its file holds a line with its format's version, the packets, a note in JSON, the note's size and a checksum.
"""

import heapq
import io
import json
import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av

from videodehaze.media.containers import Container
from videodehaze.media.picture import Picture
from videodehaze.media.reader import DemuxedFrame
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import find_encoder
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.media.write.video_writer import VideoWriter
from videodehaze.settings import Settings
from videodehaze.system.whole_file import WholeFile

_FORMAT = b"videodehaze piece 1\n"
_PACKET = struct.Struct("<qqq?I")  # pts, dts, duration, keyframe, size.
_NUMBER = struct.Struct("<I")
_BLOCK = 1 << 20

# Each of these begins with a frame that needs no other, and has a header that does not depend on the pictures.
_JOINABLE = (
    "libx264",
    "libx264rgb",
    "libx265",
    "libvpx-vp9",
    "libsvtav1",
    "ffv1",
    "prores",
    "prores_ks",
    "mjpeg",
    "dnxhd",
)
_WITHOUT_TIMES = ("gif", "yuv4mpegpipe", "h264", "hevc")


class PieceWriter:
    """The file appears under its name with `publish`. Call `discard` in any case."""

    def __init__(self, path: Path) -> None:
        self._whole = WholeFile(path, overwrite=True)
        self._file = self._whole.path.open("wb")
        self._checksum = 0
        self._put(_FORMAT)

    def write(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            dts = packet.pts if packet.dts is None else packet.dts
            self._put(_PACKET.pack(packet.pts, dts, packet.duration or 0, packet.is_keyframe, packet.size))
            self._put(memoryview(packet))

    def publish(self, note: dict[str, Any]) -> None:
        text = json.dumps(note).encode()
        self._put(text + _NUMBER.pack(len(text)))
        self._put(_NUMBER.pack(self._checksum))
        self._file.close()
        self._whole.publish()

    def discard(self) -> None:
        with suppress(OSError):  # On a full disk, closing fails as the writing did.
            self._file.close()
        self._whole.discard()

    def _put(self, data: bytes | memoryview) -> None:
        self._checksum = zlib.crc32(data, self._checksum)
        self._file.write(data)


def is_intact(path: Path) -> bool:
    """Tell whether a piece is there, of this format, and as it was written."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(_FORMAT)) != _FORMAT:
            return False
        checksum, end = zlib.crc32(_FORMAT), os.fstat(file.fileno()).st_size - _NUMBER.size
        while block := file.read(max(0, min(_BLOCK, end - file.tell()))):
            checksum = zlib.crc32(block, checksum)
        return file.read() == _NUMBER.pack(checksum)
    return False


def read_note(file: BinaryIO) -> dict[str, Any]:
    return json.loads(file.read(_seek_note(file)))


def read_packets(file: BinaryIO) -> Iterator[av.Packet]:
    """Yield the packets, with times in the encoder's time base."""
    _seek_note(file)
    end = file.tell()
    file.seek(len(_FORMAT))
    while file.tell() < end:
        pts, dts, duration, is_keyframe, size = _PACKET.unpack(file.read(_PACKET.size))
        packet = av.Packet(size)  # FFmpeg's own buffer has the padding that its parsers read into.
        file.readinto(memoryview(packet))  # type: ignore[attr-defined]
        packet.pts, packet.dts, packet.duration, packet.is_keyframe = pts, dts, duration, is_keyframe
        yield packet


def _seek_note(file: BinaryIO) -> int:
    end = file.seek(-2 * _NUMBER.size, os.SEEK_END)
    (size,) = _NUMBER.unpack(file.read(_NUMBER.size))
    file.seek(end - size)
    return size


def can_join(kind: Container, settings: Settings) -> bool:
    return kind.muxer not in _WITHOUT_TIMES and find_encoder(settings.codec or kind.codec).name in _JOINABLE


def piece_encoder(first: Picture, kind: Container, settings: Settings, info: StreamInfo, threads: int) -> VideoEncoder:
    """Return an encoder like that of a file which begins with `first`. The file's own encoder gives the warnings."""
    # Closed, it no longer refers to the stream, so the encoder's memory is freed without waiting for a collection.
    with av.open(io.BytesIO(), "w", kind.muxer) as unwritten:
        return VideoEncoder(unwritten, first, settings, info, threads=threads, warn=lambda _: None)


def in_one_stream(pieces: Iterable[Iterable[av.Packet]]) -> Iterator[av.Packet]:
    """Yield the pieces' packets with the times that one encoder would have given them.

    An encoder that reorders frames makes up its first decoding times. At a seam they are the last times of display
    of the piece before.
    """
    unused: list[int] = []
    first = last = None
    for number, packets in enumerate(pieces):
        for packet in packets:
            assert packet.pts is not None and packet.dts is not None
            if last is not None and not unused:  # At a fixed rate, a frame that comes early pushes on the next ones.
                packet.pts = max(packet.pts, last + 1)
            first = packet.pts if first is None else first
            heapq.heappush(unused, packet.pts)
            if number or packet.dts >= first:
                packet.dts = heapq.heappop(unused)
            last = packet.dts
            yield packet


def write_joined(
    writer: VideoWriter,
    video: Iterator[av.Packet],
    time_base: Fraction,
    others: Iterable[tuple[float, list[av.Packet]]],
    check: Callable[[], None],
) -> None:
    """Write the video in step with the other tracks, as `VideoReader.skim` yields them, so that neither piles up."""
    tick, held = float(time_base), next(video, None)
    for reached, packets in others:
        check()
        while held is not None and (held.dts or 0) * tick <= reached:
            writer.copy(held)
            held = next(video, None)
        writer.write(DemuxedFrame(None, packets))
