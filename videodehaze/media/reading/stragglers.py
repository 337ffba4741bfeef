"""When a transport stream's track changes its PID, FFmpeg holds back its last packets until the file ends."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import av


def with_lateness(packets: Iterable[av.Packet]) -> Iterator[tuple[av.Packet, int, bool]]:
    """Yield each packet, its place in the file, and whether a later one of its track has come before it."""
    place: dict[int, int] = defaultdict(int)
    farthest: dict[int, int] = defaultdict(int)
    for packet in packets:
        track = packet.stream_index
        if packet.pos is not None:  # Otherwise it was stored with the one before.
            place[track] = packet.pos
            farthest[track] = max(packet.pos, farthest[track])
        yield packet, place[track], place[track] < farthest[track]


def in_file_order(packets: Iterable[av.Packet], stragglers: Sequence[tuple[av.Packet, int]]) -> Iterator[av.Packet]:
    """Put the stragglers that an earlier reading has found where they belong."""
    previous: dict[int, int] = {}
    for packet, place, is_late in with_lateness(packets):
        if is_late:
            continue
        track = packet.stream_index
        for straggler, its_place in stragglers:
            if straggler.stream_index == track and previous.get(track, place) < its_place < place:
                yield _copy(straggler, packet)
        previous[track] = place
        yield packet


def _copy(packet: av.Packet, like: av.Packet) -> av.Packet:
    copy = av.Packet(packet.size)
    copy.update(bytes(packet))
    copy.stream = like.stream
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(copy, name, getattr(packet, name))
    return copy
