"""What an encoder must know of a video beyond its pictures."""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from videodehaze.core.orientation import Orientation
from videodehaze.media.side_data import Sphere, side_data

_PARAMETERS = {
    "libx264": ("x264-params", "mastering-display", "cll"),
    "libx265": ("x265-params", "master-display", "max-cll"),
    "libsvtav1": ("svtav1-params", "mastering-display", "content-light"),
}


@dataclass(frozen=True)
class LightLevels:
    """HDR10's static metadata, by which a screen fits the video to its own brightness."""

    mastering: tuple[float, ...] | None = None  # x and y of red, green, blue and white; least and most cd/m2.
    content: tuple[int, ...] | None = None  # The brightest pixel and the brightest frame, in cd/m2.

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "LightLevels":
        mastering = content = None
        if data := side_data(frame, "MASTERING_DISPLAY_METADATA"):
            *ratios, has_primaries, has_luminance = struct.unpack_from("22i", data)
            if has_primaries and has_luminance and all(ratios[1::2]):
                mastering = tuple(top / bottom for top, bottom in zip(ratios[::2], ratios[1::2], strict=True))
        if data := side_data(frame, "CONTENT_LIGHT_LEVEL"):
            content = tuple(min(nits, 0xFFFF) for nits in struct.unpack_from("2I", data))
        return cls(mastering, content)

    def __bool__(self) -> bool:
        return bool(self.mastering or self.content)

    def coded_mastering(self) -> list[int]:
        """Return green, blue, red, white, and the most and least light, in the units of H.265 and MP4."""
        assert self.mastering
        points = [min(0xFFFF, max(0, round(self.mastering[at] * 50_000))) for at in (2, 3, 4, 5, 0, 1, 6, 7)]
        return points + [min(0xFFFF_FFFF, max(0, round(self.mastering[at] * 10_000))) for at in (9, 8)]

    def left_by(self, encoder: str) -> "LightLevels":
        """Return what the container must hold, because this encoder does not put it into the video itself."""
        return LightLevels() if encoder in _PARAMETERS else self

    def added_to(self, options: dict[str, str], encoder: str) -> dict[str, str]:
        """Return an encoder's options with these levels; PyAV cannot pass them as side data."""
        if encoder not in _PARAMETERS:
            return options
        key, mastering_name, content_name = _PARAMETERS[encoder]
        parts = [options[key]] if key in options else []
        if self.mastering:
            exact = [self.mastering[at] for at in (2, 3, 4, 5, 0, 1, 6, 7, 9, 8)]
            values = exact if encoder == "libsvtav1" else self.coded_mastering()
            parts.append(mastering_name + "=G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*values))
        if self.content:
            parts.append(f"{content_name}={self.content[0]},{self.content[1]}")
        return options | {key: ":".join(parts)} if parts else options


@dataclass(frozen=True)
class StreamInfo:
    rate: Fraction = Fraction(25)  # Typical frames a second; timestamps say when each frame is shown.
    time_base: Fraction = Fraction(1, 90_000)
    steady: bool = True  # False for a variable frame rate.
    codec: str | None = None  # Of the input.
    pixel_aspect: Fraction | None = None
    display_matrix: tuple[int, ...] | None = None
    light_levels: LightLevels = LightLevels()
    sphere: Sphere | None = None

    def upright(self) -> "StreamInfo":
        """Return the description of the video once its pictures have been turned as the display matrix asks."""
        turned = self.pixel_aspect and Orientation.from_matrix(self.display_matrix).transpose
        aspect = 1 / self.pixel_aspect if self.pixel_aspect and turned else self.pixel_aspect
        return replace(self, pixel_aspect=aspect, display_matrix=None)
