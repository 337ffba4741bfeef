"""Cut JPEG pictures out of a stream of bytes, whatever stands between them.

Cameras keep to the multipart format so loosely that only the pictures' own markers can be trusted. FFmpeg's parser
goes by those too, but holds each picture back until the next one begins.
"""

import re
from collections.abc import Iterable, Iterator

from videodehaze.errors import MediaError

START = b"\xff\xd8\xff"
LARGEST_PICTURE = 128 << 20

_START_CODE, _END_CODE = 0xD8, 0xD9
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # Not the restart markers, which are part of the image data.


def split_jpegs(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Yield each picture as soon as it is whole, and None after each chunk."""
    data = bytearray()
    scanned = 0  # How far the picture at the start of `data` has been read; 0 between pictures.
    for chunk in chunks:
        data += chunk
        while True:
            if not scanned:
                start = data.find(START)
                del data[: start if start >= 0 else -2]
                if start < 0:
                    break
                scanned = 2
            scanned, has_ended = _scan(data, scanned)
            if not has_ended:
                break
            yield bytes(data[:scanned])
            del data[:scanned]
            scanned = 0
        if len(data) > LARGEST_PICTURE:
            raise MediaError("sends a picture that does not end")
        yield None
    if scanned:  # Decoders do without the end marker.
        yield bytes(data)


def _scan(data: bytearray, position: int) -> tuple[int, bool]:
    """Return the picture's end and True, or else where to go on once there is more data."""
    while marker := _MARKER.search(data, position):
        code, after = marker[0][1], marker.end()
        if code in (_START_CODE, _END_CODE):
            return (after if code == _END_CODE else marker.start()), True
        if after + 2 > len(data):
            return marker.start(), False
        position = after + int.from_bytes(data[after : after + 2])  # A segment may hold a whole thumbnail.
    return max(position, len(data) - 1), False
