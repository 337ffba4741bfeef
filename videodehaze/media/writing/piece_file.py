"""A stretch of encoded video on disk, exactly as it left the encoder. No container keeps every time and duration.

The file holds a line with its format's version, the packets, a note in JSON, the note's size and a checksum.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import av

from videodehaze.media.writing.whole_file import WholeFile

_FORMAT = b"videodehaze piece 1\n"
_PACKET = struct.Struct("<qqq?I")  # pts, dts, duration, keyframe, size.
_NUMBER = struct.Struct("<I")
_BLOCK = 1 << 20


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
