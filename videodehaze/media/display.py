"""A picture as an ordinary screen should show it: upright, with square pixels, in 8-bit sRGB."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from videodehaze.core.orientation import Orientation
from videodehaze.media.images.profiles import in_srgb
from videodehaze.media.picture import Picture
from videodehaze.media.tone_mapping import mapped_to_srgb, needs_mapping
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.shape import Shape

Size = tuple[int, int]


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
        tags = picture.frame.color_primaries, picture.frame.color_trc
        if carefully:
            conformer = Conformer(Shape(size, "bgr24", "bt709", True, stretch=True, sdr=True))
            (frame,) = conformer.conform(picture) + conformer.flush()
            image = Picture.from_frame(frame, 0).planes[0]
        elif needs_mapping(*tags):
            image = mapped_to_srgb(picture.converted("bgr48le", size).planes[0], *tags, 8)
        else:
            image = picture.converted("bgr24", size).planes[0]
        return np.ascontiguousarray(self.orientation.turn(in_srgb(image, self.icc_profile)))
