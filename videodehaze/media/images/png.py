"""A PNG file as its chunks, each a name and its content."""

import struct
import zlib
from collections.abc import Iterable, Iterator

_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def png_chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = len(_SIGNATURE)
    while at + 8 <= len(png):
        length, name = struct.unpack_from(">I4s", png, at)
        yield name, png[at + 8 : at + 8 + length]
        at += length + 12


def is_intact(png: bytes) -> bool:
    """Tell whether the checksums of the pixels are right."""
    at = len(_SIGNATURE)
    for name, data in png_chunks(png):
        at += len(data) + 12
        if name == b"IDAT" and png[at - 4 : at] != zlib.crc32(name + data).to_bytes(4):
            return False
    return True


def png_file(chunks: Iterable[tuple[bytes, bytes]]) -> bytes:
    parts = (len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4) for name, data in chunks)
    return b"".join([_SIGNATURE, *parts])
