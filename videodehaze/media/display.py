"""A picture as an ordinary screen should show it: upright, with square pixels, in 8-bit sRGB."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from videodehaze.haze.hdr import nits_of
from videodehaze.media.picture import Picture
from videodehaze.media.stills.profiles import in_srgb
from videodehaze.media.writing.conformer import Conformer
from videodehaze.media.writing.shape import Shape
from videodehaze.opencv import cv2
from videodehaze.orientation import Orientation

Size = tuple[int, int]

_GAMMA = 2.4
_KNEE_NITS, _WHITE_NITS = 320, 1000  # Of Reinhard's curve, which is then close to FFmpeg's for an exported frame.
# From linear blue, green and red to those of BT.709, by FFmpeg's number for the primaries: BT.2020 and Display P3.
_TO_BT709 = {
    9: np.array([[1.1187, -0.1006, -0.0182], [-0.0083, 1.1329, -0.1246], [-0.0728, -0.5876, 1.6605]], np.float32),
    12: np.array([[1.0983, -0.0786, -0.0196], [0, 1.0421, -0.0421], [0, -0.2249, 1.2249]], np.float32),
}


@dataclass(frozen=True)
class Display:
    """What a file says about how its pictures are to be shown."""

    orientation: Orientation = Orientation()  # noqa: RUF009 (frozen)
    pixel_aspect: Fraction | None = None
    icc_profile: bytes | None = None

    def size_of(self, picture: Picture, within: Size | None = None) -> Size:
        """Return the upright size, made smaller if it would not fit `within`."""
        width, height = picture.size[0] * float(self.pixel_aspect or 1), float(picture.size[1])
        if self.orientation.transpose:
            width, height = height, width
        scale = min(1, within[0] / width, within[1] / height) if within else 1
        if scale < 1:  # FFmpeg takes twice as long to scale to an odd width.
            scale = max(1, int(width * scale + 1e-6) // 2) * 2 / width
        return max(1, round(width * scale)), max(1, round(height * scale))

    def shrink(self, picture: Picture, within: Size) -> Picture:
        """Return a smaller picture of the same kind, which this display shows like the whole one."""
        scale = min(1, max(within) / max(picture.size))
        width, height = (max(2, round(side * scale / 2) * 2) for side in picture.size)
        return picture.converted(picture.frame.format.name, (width, height))

    def show(self, picture: Picture, within: Size | None = None, *, carefully: bool = False) -> np.ndarray:
        """Return the picture as BGR. `carefully` is slower, and converts it just as for an image file."""
        width, height = self.size_of(picture, within)
        size = (height, width) if self.orientation.transpose else (width, height)
        transfer, gamut = picture.color.transfer, _TO_BT709.get(picture.frame.color_primaries)
        is_plain = transfer == "sdr" and gamut is None
        pixel_format = "bgr24" if is_plain else "bgr48le"
        if carefully:
            conformer = Conformer(Shape(size, pixel_format, "bt709", True, stretch=True))
            (frame,) = conformer.conform(picture) + conformer.flush()
            image = Picture.from_frame(frame, 0).planes[0]
        else:
            image = picture.converted(pixel_format, size).planes[0]
        image = image if is_plain else _mapped(image, transfer, gamut)
        return np.ascontiguousarray(self.orientation.turn(in_srgb(image, self.icc_profile)))


def _mapped(codes: np.ndarray, transfer: str, gamut: np.ndarray | None) -> np.ndarray:
    """Bring HDR and wide colours into sRGB. FFmpeg does that too, but takes seconds to prepare for each size."""
    light = _light_of_codes(transfer).take(codes)
    light = light if gamut is None else cv2.transform(light, gamut)
    if transfer != "sdr":  # One gain for all three colours keeps the hue.
        blue, green, red = cv2.split(light)
        most = cv2.max(cv2.max(blue, green), red)
        gain = np.minimum((1 + most * (_KNEE_NITS / _WHITE_NITS) ** 2) / (1 + most), 1 / (most + 1e-6))
        light = cv2.multiply(light, cv2.merge([gain] * 3))
    return cv2.convertScaleAbs(cv2.pow(np.clip(light, 1e-7, 1, out=light), 1 / _GAMMA), alpha=255)


@cache
def _light_of_codes(transfer: str) -> np.ndarray:
    signal = np.linspace(0, 1, 1 << 16)
    return (signal**_GAMMA if transfer == "sdr" else nits_of(signal, transfer) / _KNEE_NITS).astype(np.float32)
