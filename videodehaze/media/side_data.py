"""What a decoded frame carries beside its pixels."""

import struct

import av


def side_data(frame: av.VideoFrame, name: str) -> bytes | None:
    try:
        found = frame.side_data.get(name)
    except ValueError:  # The frame carries a kind of data that is newer than PyAV.
        return None
    return None if found is None else bytes(found)


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    """Return a decoded frame's display matrix, which unlike `frame.rotation` also tells of mirroring."""
    data = side_data(frame, "DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data else None
