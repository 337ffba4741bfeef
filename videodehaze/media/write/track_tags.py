"""Add the 360-degree tags and HDR10's light levels to a finished file, since PyAV cannot hand them to a muxer.

The video track's name is padded beforehand, and the tags take the place of the padding. So nothing else has to move.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from av.stream import Stream

from videodehaze.errors import Warn
from videodehaze.media import matroska
from videodehaze.media.side_data import PROJECTION, Sphere
from videodehaze.media.stream_info import LightLevels

_NAME_TAGS = {"mp4": "handler_name", "mov": "handler_name", "matroska": "title", "webm": "title"}
_ROOM = 160  # MOV counts the length of the name in one byte.
_MATROSKA_ROOM = 400
_MATROSKA_HEAD = 1 << 20
_SAMPLE_ENTRY = 78  # Bytes of a video's sample entry before its boxes.
_CRC, _VOID, _NAME, _STEREO_MODE = 0xBF, 0xEC, 0x536E, 0x53B8
_PROJECTION, _PROJECTION_TYPE, _PROJECTION_PRIVATE, _YAW = 0x7670, 0x7671, 0x7672, 0x7673
_COLOUR, _MAX_CLL, _MASTERING = 0x55B0, 0x55BC, 0x55D0


class TrackTags:
    """`path` None is a pipe, which cannot be changed afterwards."""

    def __init__(self, path: Path | None, muxer: str, warn: Warn) -> None:
        self._path, self._muxer, self._warn = path, muxer, warn
        self._sphere: Sphere | None = None
        self._light = LightLevels()

    def plan(self, video: Stream, sphere: Sphere | None, light: LightLevels) -> None:
        """Call this before the file's header is written."""
        tag = _NAME_TAGS.get(self._muxer)
        if not self._path or not tag:
            for what in [PROJECTION] * bool(sphere) + ["HDR10's light levels"] * bool(light):
                self._warn(f"dropped: {what}")
        elif sphere or light:
            name = video.metadata.get(tag, "" if tag == "title" else "VideoHandler")
            room = _MATROSKA_ROOM if tag == "title" else _ROOM
            video.metadata[tag] = name.encode()[: 255 - _ROOM].decode(errors="ignore") + " " * room
            self._sphere, self._light = sphere, light

    def write(self) -> None:
        """Call this once the file is closed."""
        if self._path and (self._sphere or self._light):
            with self._path.open("r+b") as file:
                if _NAME_TAGS[self._muxer] == "title":
                    _add_to_matroska(file, self._sphere, self._light)
                else:
                    tags = _sphere_boxes(self._sphere) + _light_boxes(self._light)
                    _add_to_mp4(file, tags, is_quicktime=self._muxer == "mov")


def _mapping(sphere: Sphere) -> bytes:
    return struct.pack(">8xI", sphere.padding) if sphere.is_cube_map else struct.pack(">4x4I", *sphere.bounds)


def _sphere_boxes(sphere: Sphere | None) -> bytes:
    if not sphere:
        return b""
    mapping = _box(b"cbmp" if sphere.is_cube_map else b"equi", _mapping(sphere))
    projection = _box(b"proj", _box(b"prhd", struct.pack(">4x3i", *sphere.pose)) + mapping)
    tags = _box(b"sv3d", _box(b"svhd", bytes(4) + b"videodehaze\0") + projection)
    if sphere.stereo:
        tags = _box(b"st3d", struct.pack(">4xB", 1 if sphere.stereo == "top_bottom" else 2)) + tags
    return tags


def _light_boxes(light: LightLevels) -> bytes:
    mastering = _box(b"mdcv", struct.pack(">8H2I", *light.coded_mastering())) if light.mastering else b""
    return mastering + (_box(b"clli", struct.pack(">2H", *light.content)) if light.content else b"")


def _add_to_mp4(file: BinaryIO, tags: bytes, *, is_quicktime: bool) -> None:
    tags += _box(b"free", bytes(_ROOM - len(tags) - 8))
    media = _find(file, (0, file.seek(0, 2)), b"moov", b"trak", b"mdia")
    handler, information = _find(file, media, b"hdlr"), _find(file, media, b"minf")
    table = _find(file, information, b"stbl")
    descriptions = _find(file, table, b"stsd")
    _, *entry = next(_boxes(file, descriptions[0] + 8, descriptions[1]))
    *_, (_, _, last_box_ends) = _boxes(file, entry[0] + _SAMPLE_ENTRY, entry[1])

    base = file.seek(handler[0] - 8)
    data = bytearray(file.read(last_box_ends - base))
    for (start, end), growth in [
        (handler, -_ROOM),
        *((box, _ROOM) for box in (information, table, descriptions, entry)),
    ]:
        struct.pack_into(">I", data, start - 8 - base, end - start + 8 + growth)
    if is_quicktime:  # Its name begins with its length. That of MP4 ends with a zero.
        data[8 + 24] -= _ROOM
    name_ends = handler[1] - base - (not is_quicktime)
    del data[name_ends - _ROOM : name_ends]
    file.seek(base)
    file.write(data + tags)


def _box(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(content), name) + content


def _boxes(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's name, and where its content begins and ends."""
    while start + 8 <= end:
        file.seek(start)
        size, name = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size or end - start
        yield name, start + 8, start + size
        start += size


def _find(file: BinaryIO, within: tuple[int, int], *path: bytes) -> tuple[int, int]:
    for wanted in path:
        within = next((start, end) for name, start, end in _boxes(file, *within) if name == wanted)
    return within


def _sphere_elements(sphere: Sphere) -> bytes:
    fields = [
        (_PROJECTION_TYPE, b"\2" if sphere.is_cube_map else b"\1"),
        (_PROJECTION_PRIVATE, _mapping(sphere)),
        *((_YAW + index, struct.pack(">f", angle / 65536)) for index, angle in enumerate(sphere.pose)),
    ]
    tags = matroska.element(_PROJECTION, b"".join(matroska.element(*field) for field in fields))
    if sphere.stereo:
        tags += matroska.element(_STEREO_MODE, b"\3" if sphere.stereo == "top_bottom" else b"\1")
    return tags


def _light_elements(light: LightLevels) -> bytes:
    tags = b"".join(matroska.element(_MAX_CLL + at, nits.to_bytes(2)) for at, nits in enumerate(light.content or ()))
    if light.mastering:
        *points, least, most = light.mastering
        fields = enumerate([*points, most, least], _MASTERING + 1)
        tags += matroska.element(_MASTERING, b"".join(matroska.element(n, struct.pack(">d", x)) for n, x in fields))
    return tags


def _add_to_matroska(file: BinaryIO, sphere: Sphere | None, light: LightLevels) -> None:
    data = bytearray(head := file.read(_MATROSKA_HEAD))
    tracks = matroska.find(head, matroska.SEGMENT, matroska.TRACKS)
    start, end = matroska.find(head, matroska.SEGMENT, matroska.TRACKS, matroska.TRACK)
    track = b""
    for name, begins, content, stop in matroska.elements(head, start, end):
        if name == matroska.VIDEO:
            parts = {part: (head[a:c], head[b:c]) for part, a, b, c in matroska.elements(head, content, stop)}
            tags = b""
            if light:
                tags += matroska.element(_COLOUR, parts.pop(_COLOUR, (b"", b""))[1] + _light_elements(light))
            if sphere:
                tags += _sphere_elements(sphere)
            kept = b"".join(whole for part, (whole, _) in parts.items() if part not in (_PROJECTION, _STEREO_MODE))
            track += matroska.element(name, kept + tags)
        elif name != _NAME:
            track += head[begins:stop]
        elif title := head[content : stop - _MATROSKA_ROOM]:
            track += matroska.element(name, title)
    spare = end - start - len(track) - len(matroska.element(_VOID, b""))
    data[start:end] = track + matroska.element(_VOID, bytes(spare))
    first, _, checksum, checked = next(matroska.elements(head, *tracks))
    if first == _CRC:
        struct.pack_into("<I", data, checksum, zlib.crc32(data[checked : tracks[1]]))
    file.seek(0)
    file.write(data[: tracks[1]])
