"""Just enough of Matroska's structure to read and change the description of a video track."""

from collections.abc import Iterator

SEGMENT, TRACKS, TRACK, VIDEO = 0x18538067, 0x1654AE6B, 0xAE, 0xE0


def elements(data: bytes, start: int, end: int) -> Iterator[tuple[int, int, int, int]]:
    """Yield each element's ID, where it begins, where its content begins, and where it ends."""
    while start < min(end, len(data)):
        middle = start + 9 - data[start].bit_length()
        width = 9 - data[middle].bit_length()
        content = middle + width
        stop = content + (int.from_bytes(data[middle:content]) & ((1 << 7 * width) - 1))
        yield int.from_bytes(data[start:middle]), start, content, stop
        start = stop


def find(data: bytes, *path: int) -> tuple[int, int]:
    """Return where the content of the first element on this path begins and ends."""
    start, end = 0, len(data)
    for wanted in path:
        start, end = next((content, stop) for name, _, content, stop in elements(data, start, end) if name == wanted)
    return start, end


def element(name: int, content: bytes) -> bytes:
    """The size always takes 8 bytes, so that the length of an element is easy to foresee."""
    return name.to_bytes((name.bit_length() + 7) // 8) + (1 << 56 | len(content)).to_bytes(8) + content
