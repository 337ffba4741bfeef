"""Join encoded stills into an animated PNG or WebP. Pillow would hold every frame's pixels, and merge equal frames."""

import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import count

from videodehaze.media.images.png import png_chunks, png_file

Frames = Sequence[tuple[bytes, float]]  # Each file, and the seconds for which it is shown.

_WEBP_HEADER = 12
_WEBP_PIXELS = (b"ALPH", b"VP8 ", b"VP8L")
_WEBP_FLAGS = {b"ICCP": 0x20, b"ALPH": 0x10, b"EXIF": 0x08, b"XMP ": 0x04, b"ANIM": 0x02}
_REPLACE = b"\x02"  # A frame is not blended with the one before.


def animated_png(frames: Frames, size: tuple[int, int], loops: int) -> bytes:
    first, number = frames[0][0], count()
    chunks = [chunk for chunk in png_chunks(first) if chunk[0] not in (b"IDAT", b"IEND")]
    chunks.insert(1, (b"acTL", struct.pack(">2I", len(frames), loops)))
    for index, (file, seconds) in enumerate(frames):
        delay = Fraction(min(seconds, 65535)).limit_denominator(max(1, int(65535 / max(1, seconds))))
        chunks.append((b"fcTL", struct.pack(">5I2H2x", next(number), *size, 0, 0, *delay.as_integer_ratio())))
        for name, content in png_chunks(file):
            if name == b"IDAT":
                chunks.append((b"fdAT", next(number).to_bytes(4) + content) if index else (name, content))
    return png_file([*chunks, (b"IEND", b"")])


def animated_webp(frames: Frames, size: tuple[int, int], loops: int) -> bytes:
    extent = b"".join((side - 1).to_bytes(3, "little") for side in size)
    first = dict(_webp_chunks(frames[0][0]))
    chunks = [(b"ICCP", first.get(b"ICCP", b"")), (b"ANIM", struct.pack("<4xH", min(loops, 65535)))]
    names, time = {*first, b"ANIM"}, 0.0
    for file, seconds in frames:
        pixels = [chunk for chunk in _webp_chunks(file) if chunk[0] in _WEBP_PIXELS]
        names.update(name for name, _ in pixels)
        milliseconds, time = round(1000 * (time + seconds)) - round(1000 * time), time + seconds
        duration = min(milliseconds, 0xFFFFFF).to_bytes(3, "little")
        chunks.append((b"ANMF", bytes(6) + extent + duration + _REPLACE + _riff(pixels)))
    chunks += [(name, first.get(name, b"")) for name in (b"EXIF", b"XMP ")]
    flags = sum(flag for name, flag in _WEBP_FLAGS.items() if name in names)
    chunks = [(b"VP8X", struct.pack("<I", flags) + extent), *(chunk for chunk in chunks if chunk[1])]
    return _riff([(b"RIFF", b"WEBP" + _riff(chunks))])


def _webp_chunks(webp: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = _WEBP_HEADER
    while at < len(webp):
        name, length = struct.unpack_from("<4sI", webp, at)
        yield name, webp[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def _riff(chunks: Sequence[tuple[bytes, bytes]]) -> bytes:
    return b"".join(struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2) for name, data in chunks)


ANIMATORS = {"PNG": animated_png, "WEBP": animated_webp}
