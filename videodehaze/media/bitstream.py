"""What must be known of H.264 and H.265 to copy and splice them. All that differs between the two is in `Syntax`.

A frame is a series of NAL units with start codes. The names of fields are those of ITU-T H.264 and H.265.
"""

import base64
import heapq
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

START_CODE = b"\0\0\0\1"
_SHORT_START_CODE = START_CODE[1:]
_SLICE_HEAD = 16  # Bytes that hold all that is read of a slice.
_UNESCAPED = re.compile(b"\0\0(?=[\0-\3])")
_MOST_SET_ID = 255
_RESERVED_PROFILE_BIT = 63
_SPS_IDS = range(15, 0, -1)
# These take eight bits more than 0 does, so the rest of a slice keeps its alignment to bytes.
_PPS_IDS = range(15, 31)


class Entry(IntEnum):
    """What can begin at a frame. Each kind allows all that the one before it does."""

    NONE = 0
    GRADUAL = 1  # A decoder, whose first picture comes some frames later (intra refresh).
    INTRA = 2  # A decoder, at once. Frames that follow it but are shown before it are lost (an open GOP).
    VIEWER = 3  # A stream or a file.
    SPLICE = 4  # The camera's video, after that of another encoder.
    CLOSED = 5  # Any of these, and no frame is lost (an IDR frame).


class Relabelling(NamedTuple):
    """The ids that an encoder's parameter sets take beside a camera's, and how many frames the camera reorders."""

    sps: int
    pps: int
    depth: int

    def pps_for(self, old: int) -> int:
        return self.pps + 16 * old


class _Bits:
    """Reads a unit's fields in order, and may change them on the way. Raises ValueError at its end."""

    def __init__(self, unit: bytes, header_size: int) -> None:
        data = unit.replace(b"\0\0\3", b"\0\0")
        self._text, self._at = f"{int.from_bytes(data):0{8 * len(data)}b}", 8 * header_size

    def fixed(self, count: int) -> int:
        self._at += count
        if self._at > len(self._text):
            raise ValueError
        return int(self._text[self._at - count : self._at] or "0", 2)

    def number(self) -> int:
        """Read an Exp-Golomb code."""
        return self.fixed(2 * (self._text.index("1", self._at) - self._at) + 1) - 1

    def skip_numbers(self, count: int) -> None:
        for _ in range(count):
            self.number()

    def put(self, text: str, instead_of: int) -> None:
        self._text = self._text[: self._at] + text + self._text[self._at + instead_of :]
        self._at += len(text)

    def change_number(self, change: Callable[[int], int]) -> None:
        start = self._at
        code = _golomb(change(self.number()))
        length, self._at = self._at - start, start
        self.put(code, length)

    def __bytes__(self) -> bytes:
        text = self._text.rstrip("0")
        return _UNESCAPED.sub(b"\0\0\3", (int(text, 2) << -len(text) % 8).to_bytes(-(-len(text) // 8)))


class Syntax(ABC):
    name: str  # FFmpeg's, of the codec and of its raw format.
    title: str
    encoder: str  # In software.
    rtp_name: str
    header_size: int
    set_kinds: tuple[int, ...]  # In the order in which a decoder needs them.
    sps: int
    slice_kinds: range
    delimiter: int
    filler_header: bytes

    @abstractmethod
    def kind_of(self, unit: bytes) -> int: ...

    @abstractmethod
    def read_setup(self, setup: bytes) -> tuple[int, Iterator[bytes]]:
        """Return the size of each unit's length and the parameter sets, from the header of an MP4 track."""

    @abstractmethod
    def entry_at(self, frame: bytes, depth: int) -> Entry:
        """Tell what a frame is that FFmpeg takes for a keyframe, in a stream that reorders `depth` frames."""

    @abstractmethod
    def fragment_header(self, unit: bytes, ends: int) -> bytes:
        """Return what precedes a piece of a unit in RTP. `ends` has the bits for the first piece and the last."""

    @abstractmethod
    def sdp_parameters(self, sets: Sequence[bytes]) -> str: ...

    @abstractmethod
    def _find_id(self, kind: int, bits: _Bits) -> int: ...

    @abstractmethod
    def _relabel(self, kind: int, bits: _Bits, labels: Relabelling) -> None: ...

    def as_splice_point(self, keyframe: bytes) -> bytes:
        """Return a camera's keyframe in the form that may follow another encoder's frames."""
        return keyframe

    def as_skipped(self, frame: bytes) -> bytes:
        """Return a predicted frame in the form that a decoder passes over when nothing has come before it."""
        return frame

    def id_of(self, unit: bytes) -> int:
        with suppress(ValueError):
            return min(_MOST_SET_ID, self._find_id(self.kind_of(unit), _Bits(unit[:128], self.header_size)))
        return 0

    def split(self, frame: bytes) -> tuple[list[bytes], int]:
        """Return the units before the first slice, and where that begins. The bulk of the frame is not read."""
        units: list[bytes] = []
        start = frame.find(_SHORT_START_CODE)
        while 0 <= start < len(frame) - 3:
            if self.kind_of(frame[start + 3 : start + 4]) in self.slice_kinds:
                return units, start + 3
            end = frame.find(_SHORT_START_CODE, start + 3)
            if unit := frame[start + 3 : None if end < 0 else end].rstrip(b"\0"):
                units.append(unit)
            start = end
        return units, len(frame)

    def sets_in(self, frame: bytes) -> list[bytes]:
        return [unit for unit in self.split(frame)[0] if self.kind_of(unit) in self.set_kinds]

    def has_picture(self, frame: bytes) -> bool:
        return self.split(frame)[1] < len(frame)

    def with_sets(self, frame: bytes, sets: Iterable[bytes]) -> bytes:
        """Return the frame with these parameter sets in place of its own."""
        units, start = self.split(frame)
        first = [unit for unit in units if self.kind_of(unit) == self.delimiter]
        others = [unit for unit in units if self.kind_of(unit) not in (self.delimiter, *self.set_kinds)]
        return joined([*first, *sorted(sets, key=self.kind_of), *others, frame[start:]])

    def labels_beside(self, sets: Sequence[bytes], depth: int) -> Relabelling:
        """Choose ids that a camera does not use. It may itself be a spliced stream."""
        pps = self.set_kinds[-1]
        taken = {(self.kind_of(unit) == pps, self.id_of(unit)) for unit in sets}
        sps_id = next((each for each in _SPS_IDS if (False, each) not in taken), _SPS_IDS[0])
        return Relabelling(sps_id, next((each for each in _PPS_IDS if (True, each) not in taken), _PPS_IDS[0]), depth)

    def relabelled(self, frame: bytes, labels: Relabelling) -> bytes:
        """Return an encoder's frame with other ids, and with nothing but its parameter sets and slices.

        The sets also claim the camera's reordering: a recorder derives its decode times from the first that it meets.
        """
        units = []
        for unit in units_in(frame):
            if (kind := self.kind_of(unit)) in self.set_kinds or kind in self.slice_kinds:
                end = _SLICE_HEAD if kind in self.slice_kinds else len(unit)
                while end < len(unit) and unit[end - 1] <= 3:  # Not inside an escape.
                    end += 1
                self._relabel(kind, bits := _Bits(unit[:end], self.header_size), labels)
                units.append(bytes(bits) + unit[end:])
        return joined(units)

    def _listed(self, sets: Iterable[bytes], *kinds: int) -> str:
        return ",".join(base64.b64encode(unit).decode() for unit in sets if self.kind_of(unit) in kinds)


class _H264(Syntax):
    name, title, encoder, rtp_name = "h264", "H.264", "libx264", "H264"
    header_size, set_kinds, sps, slice_kinds, delimiter, filler_header = 1, (7, 8), 7, range(1, 6), 9, b"\x0c"
    _IDR, _FRAGMENT = 5, 28
    _INTRA_SLICES = (2, 4, 7, 9)
    _HIGH_PROFILES = (100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135)

    def kind_of(self, unit: bytes) -> int:
        return unit[0] & 31

    def read_setup(self, setup: bytes) -> tuple[int, Iterator[bytes]]:
        def sets(rest: bytes) -> Iterator[bytes]:
            for mask in 31, 255:  # A count and so many of SPS, and the same for PPS.
                units, rest = _take_units(rest[1:], int.from_bytes(rest[:1]) & mask)
                yield from units

        return (setup[4] & 3) + 1, sets(setup[5:])

    def entry_at(self, frame: bytes, depth: int) -> Entry:
        start = self.split(frame)[1]
        if not (head := frame[start : start + _SLICE_HEAD]):
            return Entry.NONE
        if self.kind_of(head) == self._IDR:
            return Entry.CLOSED
        with suppress(ValueError):
            (bits := _Bits(head, 1)).number()
            if bits.number() in self._INTRA_SLICES:  # New parameter sets take effect only at an IDR frame.
                return Entry.INTRA if depth else Entry.VIEWER
        return Entry.GRADUAL

    def fragment_header(self, unit: bytes, ends: int) -> bytes:
        return bytes([unit[0] & 0xE0 | self._FRAGMENT, ends | self.kind_of(unit)])

    def sdp_parameters(self, sets: Sequence[bytes]) -> str:
        described = (
            f";profile-level-id={sets[0][1:4].hex()};sprop-parameter-sets={self._listed(sets, 7, 8)}" if sets else ""
        )
        return f"packetization-mode=1{described}"

    def _find_id(self, kind: int, bits: _Bits) -> int:
        bits.fixed(24 if kind == self.sps else 0)
        return bits.number()

    def _relabel(self, kind: int, bits: _Bits, labels: Relabelling) -> None:
        if kind == self.sps:
            profile = bits.fixed(24) >> 16
            bits.change_number(lambda _: labels.sps)
            if labels.depth:
                with suppress(ValueError):
                    self._skip_to_vui(bits, profile)
                    self._claim_reordering(bits, labels.depth)
            return
        bits.skip_numbers(2 if kind in self.slice_kinds else 0)
        bits.change_number(labels.pps_for)
        if kind not in self.slice_kinds:
            bits.change_number(lambda _: labels.sps)

    def _skip_to_vui(self, bits: _Bits, profile: int) -> None:
        if profile in self._HIGH_PROFILES:
            bits.skip_numbers(3)  # Of 4:2:0, which is all that is encoded.
            if bits.fixed(2) & 1:
                raise ValueError  # Scaling lists, which no live encoder writes.
        bits.number()
        if (order_kind := bits.number()) == 0:
            bits.number()
        elif order_kind == 1:
            bits.fixed(1)
            bits.skip_numbers(2)
            bits.skip_numbers(bits.number())
        bits.number()
        bits.fixed(1)
        bits.skip_numbers(2)
        bits.fixed(2 - bits.fixed(1))
        bits.skip_numbers(4 * bits.fixed(1))

    def _claim_reordering(self, bits: _Bits, depth: int) -> None:
        """Only for an encoder that states its own, as x264 does."""
        if not bits.fixed(1):
            return
        if bits.fixed(1) and bits.fixed(8) == 255:  # The pixel aspect.
            bits.fixed(32)
        bits.fixed(bits.fixed(1))
        if bits.fixed(1):  # The signal type.
            bits.fixed(24 * (bits.fixed(5) & 1))
        bits.skip_numbers(2 * bits.fixed(1))
        bits.fixed(65 * bits.fixed(1))  # The timing.
        has_hrd = False
        for _ in range(2):
            if bits.fixed(1):
                has_hrd, count = True, bits.number() + 1
                bits.fixed(8)
                for _ in range(count):
                    bits.skip_numbers(2)
                    bits.fixed(1)
                bits.fixed(20)
        bits.fixed(has_hrd + 1)
        if bits.fixed(1):
            bits.fixed(1)
            bits.skip_numbers(4)
            for _ in "max_num_reorder_frames", "max_dec_frame_buffering":
                bits.change_number(lambda old: max(old, depth))


class _H265(Syntax):
    name, title, encoder, rtp_name = "hevc", "H.265", "libx265", "H265"
    header_size, set_kinds, sps, slice_kinds, delimiter, filler_header = 2, (32, 33, 34), 33, range(32), 35, b"\x4c\1"
    _RASL, _BLA, _CRA, _VPS, _PPS, _FRAGMENT = 8, 18, 21, 32, 34, 49
    _RANDOM_ACCESS, _IDR = range(16, 24), (19, 20)

    def kind_of(self, unit: bytes) -> int:
        return unit[0] >> 1 & 63

    def read_setup(self, setup: bytes) -> tuple[int, Iterator[bytes]]:
        def sets(rest: bytes) -> Iterator[bytes]:
            for _ in range(int.from_bytes(setup[22:23])):  # A kind, a count and so many units.
                units, rest = _take_units(rest[3:], int.from_bytes(rest[1:3]))
                yield from units

        return (int.from_bytes(setup[21:22]) & 3) + 1, sets(setup[23:])

    def entry_at(self, frame: bytes, depth: int) -> Entry:
        start = self.split(frame)[1]
        kind = self.kind_of(frame[start : start + 1] or b"\0")
        return Entry.CLOSED if kind in self._IDR else Entry.SPLICE if kind in self._RANDOM_ACCESS else Entry.GRADUAL

    def as_splice_point(self, keyframe: bytes) -> bytes:
        """A CRA frame becomes a BLA frame, which differs only in telling that it breaks with what came before."""
        return self._retyped(keyframe, [self._CRA], self._BLA)

    def as_skipped(self, frame: bytes) -> bytes:
        return self._retyped(frame, self.slice_kinds, self._RASL)

    def fragment_header(self, unit: bytes, ends: int) -> bytes:
        return bytes([unit[0] & 0x81 | self._FRAGMENT << 1, unit[1], ends | self.kind_of(unit)])

    def sdp_parameters(self, sets: Sequence[bytes]) -> str:
        named = zip(("vps", "sps", "pps"), self.set_kinds, strict=True)
        return ";".join(f"sprop-{name}={listed}" for name, kind in named if (listed := self._listed(sets, kind)))

    def _retyped(self, frame: bytes, old: Sequence[int], new: int) -> bytes:
        units = units_in(frame)
        return joined(bytes([new << 1]) + unit[1:] if self.kind_of(unit) in old else unit for unit in units)

    def _find_id(self, kind: int, bits: _Bits) -> int:
        if kind == self.sps:
            self._skip_profile(bits, bits.fixed(8) >> 1 & 7)
        return bits.fixed(4) if kind == self._VPS else bits.number()

    def _relabel(self, kind: int, bits: _Bits, labels: Relabelling) -> None:
        if kind in self.slice_kinds or kind == self._PPS:
            bits.fixed(0 if kind == self._PPS else 1 + (kind in self._RANDOM_ACCESS))
            bits.change_number(labels.pps_for)
            if kind == self._PPS:
                bits.change_number(lambda _: labels.sps)
            return
        bits.put(f"{labels.sps:04b}", 4)  # The id of the VPS.
        sub_layers = bits.fixed(28) >> 17 & 7 if kind == self._VPS else bits.fixed(4) >> 1
        # GStreamer seeks an SPS's id at a fixed place, which holds an escape byte, and keeps one SPS for each id. This
        # reserved bit, which decoders must ignore, takes an escape away.
        bits.fixed(_RESERVED_PROFILE_BIT)
        bits.put("1", 1)
        self._skip_profile(bits, sub_layers, _RESERVED_PROFILE_BIT + 1)
        if kind == self.sps:
            bits.change_number(lambda _: labels.sps)
            bits.skip_numbers(3)  # Of 4:2:0, which is all that is encoded.
            bits.skip_numbers(4 * bits.fixed(1) + 3)
        for _ in range(1 + sub_layers * bits.fixed(1)):
            for _ in "max_dec_pic_buffering_minus1", "max_num_reorder_pics":
                bits.change_number(lambda old: max(old, labels.depth))
            bits.number()

    def _skip_profile(self, bits: _Bits, sub_layers: int, read: int = 0) -> None:
        bits.fixed(96 - read)
        if sub_layers:
            flags = [bits.fixed(2) for _ in range(8)][:sub_layers]
            bits.fixed(sum(88 * (each >> 1) + 8 * (each & 1) for each in flags))


H264, H265 = _H264(), _H265()
SYNTAXES: dict[str, Syntax] = {H264.name: H264, H265.name: H265}


def units_in(frame: bytes) -> list[bytes]:
    return [unit for piece in frame.split(_SHORT_START_CODE)[1:] if (unit := piece.rstrip(b"\0"))]


def joined(units: Iterable[bytes]) -> bytes:
    return b"".join(part for unit in units if unit for part in (START_CODE, unit))


class Framing:
    """Gives frames start codes, and each keyframe the parameter sets that a decoder needs to begin there.

    `setup` is the codec's extradata: the header of a track in MP4 and its kin, or units with start codes.
    """

    def __init__(self, syntax: Syntax, setup: bytes = b"") -> None:
        self._syntax = syntax
        self._sets: dict[tuple[int, int], bytes] = {}  # By kind and id.
        self.sets: tuple[bytes, ...] = ()
        is_header = len(setup) > 6 and setup[0] == 1
        self._length_size, units = syntax.read_setup(setup) if is_header else (0, iter(units_in(setup)))
        self._remember(unit.rstrip(b"\0") for unit in units if unit and syntax.kind_of(unit) in syntax.set_kinds)

    def framed(self, data: bytes, is_keyframe: bool) -> bytes:
        if self._length_size:
            data = joined(_counted_units(data, self._length_size))
        self._remember(self._syntax.sets_in(data))
        return self._syntax.with_sets(data, self.sets) if is_keyframe else data

    def _remember(self, sets: Iterable[bytes]) -> None:
        for unit in sets:
            if unit not in self.sets:
                self._sets[self._syntax.kind_of(unit), self._syntax.id_of(unit)] = unit
                self.sets = tuple(each for _, each in sorted(self._sets.items()))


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


def _take_units(data: bytes, count: int) -> tuple[list[bytes], bytes]:
    units = list(islice(_counted_units(data, 2), count))
    return units, data[sum(2 + len(unit) for unit in units) :]


def _golomb(value: int) -> str:
    return f"{value + 1:0{2 * (value + 1).bit_length() - 1}b}"
