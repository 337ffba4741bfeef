"""A small picture of each hazy stretch at its haziest."""

from dataclasses import replace

from videodehaze.media.parcel import Parcel
from videodehaze.media.picture import Picture
from videodehaze.media.stills.extras import Extras
from videodehaze.media.traits import Traits
from videodehaze.media.writing.conformer import Conformer
from videodehaze.media.writing.shape import Shape
from videodehaze.scanning.report import Level

_LONG_SIDE = 240


class Thumbnails:
    """Show it every level in turn. It holds one frame at most."""

    def __init__(self, traits: Traits) -> None:
        self._aspect = traits.upright().pixel_aspect or 1
        self._jpegs: dict[float, bytes] = {}
        self._start = self._peak = 0.0
        self._haziest: Parcel | None = None

    def see(self, level: Level, parcel: Parcel) -> None:
        if not level.hazy:
            self._end_stretch()
        elif self._haziest is None:
            self._start, self._peak, self._haziest = level.seconds, level.haze_level, parcel
        elif level.haze_level > self._peak:
            self._peak, self._haziest = level.haze_level, parcel

    def finish(self) -> dict[float, bytes]:
        """Return the JPEGs by the start of their stretch."""
        self._end_stretch()
        return self._jpegs

    def _end_stretch(self) -> None:
        parcel, self._haziest = self._haziest, None
        if parcel and parcel.picture:
            self._jpegs[self._start] = self._jpeg(parcel.picture.upright())

    def _jpeg(self, picture: Picture) -> bytes:
        from videodehaze.media.stills.encoding import encode_still  # A scan without a page does not load Pillow.

        sides = picture.size[0] * self._aspect, picture.size[1]
        width, height = (max(2, round(side * _LONG_SIDE / max(sides))) for side in sides)
        conformer = Conformer(Shape((width, height), "bgr24", "bt709", True, stretch=True, sdr=True))
        (frame,) = conformer.conform(replace(picture, field_order=None))  # Shrinking blends the fields.
        return encode_still(Picture.from_frame(frame, 0).planes[0], ".jpg", Extras(), lambda _: None)
