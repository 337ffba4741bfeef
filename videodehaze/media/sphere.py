"""How a 360-degree video is wrapped around its viewer, as in Google's Spherical Video V2."""

import struct
from dataclasses import dataclass

import av

from videodehaze.media.side_data import side_data

PROJECTION = "the 360-degree projection"

_EQUIRECTANGULAR, _CUBE_MAP, _PART_OF_EQUIRECTANGULAR = range(3)
_STEREO_MODES = {1: "left_right", 2: "top_bottom"}


@dataclass(frozen=True)
class Sphere:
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
