"""What must be known of H.264's packets to copy them: their units, their parameter sets and their order."""

import heapq
from collections.abc import Iterator

START_CODE = b"\0\0\0\1"
IDR, SPS, PPS = 5, 7, 8
_SHORT_START_CODE = START_CODE[1:]
_DELIMITER = 9
_SLICES = range(1, 6)


def kind_of(unit: bytes) -> int:
    return unit[0] & 31


def units_in(frame: bytes) -> list[bytes]:
    """Return the NAL units of a frame that has start codes."""
    return [unit for piece in frame.split(_SHORT_START_CODE)[1:] if (unit := piece.rstrip(b"\0"))]


def header_units(frame: bytes) -> Iterator[bytes]:
    """Yield the units before the first slice, and then the first byte of that. The bulk of the frame is not read."""
    start = frame.find(_SHORT_START_CODE)
    while 0 <= start < len(frame) - 3:
        if frame[start + 3] & 31 in _SLICES:
            yield frame[start + 3 : start + 4]
            return
        end = frame.find(_SHORT_START_CODE, start + 3)
        if unit := frame[start + 3 : None if end < 0 else end].rstrip(b"\0"):
            yield unit
        start = end


def has_picture(frame: bytes) -> bool:
    return any(kind_of(unit) in _SLICES for unit in header_units(frame))


class Framing:
    """Gives frames start codes, and each keyframe the parameter sets that a decoder needs to begin there.

    `setup` is the codec's extradata: the `avcC` of MP4 and its kin, or units with start codes, as an SDP's become.
    """

    def __init__(self, setup: bytes) -> None:
        self._sets: dict[tuple[int, int], bytes] = {}  # By kind and id.
        self._length_size = (setup[4] & 3) + 1 if len(setup) > 6 and setup[0] == 1 else 0
        for unit in _sets_in_avcc(setup) if self._length_size else units_in(setup):
            self._remember(unit)

    def framed(self, data: bytes, is_keyframe: bool) -> bytes:
        if self._length_size:
            data = b"".join(START_CODE + unit for unit in _counted_units(data, self._length_size))
        units = list(header_units(data))
        for unit in units:
            self._remember(unit)
        if not is_keyframe or {SPS, PPS} <= set(map(kind_of, units)):
            return data
        at = data.index(units[0]) + len(units[0]) if units and kind_of(units[0]) == _DELIMITER else 0
        return b"".join([data[:at], *(START_CODE + unit for _, unit in sorted(self._sets.items())), data[at:]])

    def _remember(self, unit: bytes) -> None:
        if unit and kind_of(unit) in (SPS, PPS):
            self._sets[kind_of(unit), _first_number(unit[4 if kind_of(unit) == SPS else 1 :])] = unit


class DecodeTimes:
    """Gives rising decode times to frames that are sent up to `depth` frames ahead of their turn. RTP carries none."""

    def __init__(self, depth: int, first: float, interval: float) -> None:
        self._waiting = [first - back * interval for back in range(depth, 0, -1)]

    def of(self, timestamp: float) -> float:
        return heapq.heappushpop(self._waiting, timestamp)


def _counted_units(data: bytes, length_size: int) -> Iterator[bytes]:
    at = 0
    while (start := at + length_size) < len(data):
        at = start + int.from_bytes(data[at:start])
        yield data[start:at]


def _sets_in_avcc(setup: bytes) -> Iterator[bytes]:
    rest = setup[5:]
    for mask in 31, 255:  # A count and so many of SPS, and the same for PPS.
        count, rest = int.from_bytes(rest[:1]) & mask, rest[1:]
        for _ in range(count):
            end = 2 + int.from_bytes(rest[:2])
            yield rest[2:end]
            rest = rest[end:]


def _first_number(data: bytes) -> int:
    """Read one Exp-Golomb code of up to 255."""
    bits = int.from_bytes(data[:3].ljust(3, b"\0"))
    zeros = min(8, 24 - bits.bit_length())
    return (bits >> (23 - 2 * zeros)) - 1
