"""What a decoded frame carries beside its pixels: its display matrix, and its 360-degree projection."""

import struct
from dataclasses import dataclass

import av

PROJECTION = "the 360-degree projection"

_EQUIRECTANGULAR, _CUBE_MAP, _PART_OF_EQUIRECTANGULAR = range(3)
_STEREO_MODES = {1: "left_right", 2: "top_bottom"}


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


@dataclass(frozen=True)
class Sphere:
    """How a 360-degree video is wrapped around its viewer, as in Google's Spherical Video V2."""

    is_cube_map: bool = False
    pose: tuple[int, ...] = (0, 0, 0)  # Yaw, pitch and roll, in 1/65536 of a degree.
    bounds: tuple[int, ...] = (0, 0, 0, 0)  # What is missing at the top, bottom, left and right, in 1/2**32.
    padding: int = 0  # Around the faces of a cube map.
    stereo: str | None = None

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Sphere | None":
        """Return None for flat video, and for a projection that the standard does not have, such as a fisheye."""
        if not (data := side_data(frame, "SPHERICAL")):
            return None
        projection, *pose, left, top, right, bottom, padding = struct.unpack_from("4i5I", data)
        if projection not in (_EQUIRECTANGULAR, _CUBE_MAP, _PART_OF_EQUIRECTANGULAR):
            return None
        (stereo,) = struct.unpack_from("i", side_data(frame, "STEREO3D") or bytes(4))
        return cls(projection == _CUBE_MAP, tuple(pose), (top, bottom, left, right), padding, _STEREO_MODES.get(stereo))

    @property
    def goes_all_round(self) -> bool:
        """Whether the picture's left and right edges meet."""
        return not self.is_cube_map and not any(self.bounds[2:])
