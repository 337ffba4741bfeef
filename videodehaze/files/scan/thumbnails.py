"""A small picture of each hazy stretch at its haziest."""

from dataclasses import replace

from videodehaze.files.scan.report import Level
from videodehaze.media.images.extras import Extras
from videodehaze.media.picture import Picture
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.shape import Shape

_LONG_SIDE = 240


class StretchThumbnails:
    """Show it every level in turn. It holds one frame at most."""

    def __init__(self, traits: StreamInfo) -> None:
        self._aspect = traits.upright().pixel_aspect or 1
        self._jpegs: dict[float, bytes] = {}
        self._start = self._peak = 0.0
        self._haziest: Picture | None = None

    def see(self, level: Level, picture: Picture) -> None:
        if not level.hazy:
            self._end_stretch()
        elif self._haziest is None:
            self._start, self._peak, self._haziest = level.seconds, level.haze_level, picture
        elif level.haze_level > self._peak:
            self._peak, self._haziest = level.haze_level, picture

    def finish(self) -> dict[float, bytes]:
        """Return the JPEGs by the start of their stretch."""
        self._end_stretch()
        return self._jpegs

    def _end_stretch(self) -> None:
        picture, self._haziest = self._haziest, None
        if picture:
            self._jpegs[self._start] = self._jpeg(picture.upright())

    def _jpeg(self, picture: Picture) -> bytes:
        from videodehaze.media.images.encoding import encode_still  # A scan without a page does not load Pillow.

        sides = picture.size[0] * self._aspect, picture.size[1]
        width, height = (max(2, round(side * _LONG_SIDE / max(sides))) for side in sides)
        conformer = Conformer(Shape((width, height), "bgr24", "bt709", True, stretch=True, sdr=True))
        (frame,) = conformer.conform(replace(picture, field_order=None))  # Shrinking blends the fields.
        return encode_still(Picture.from_frame(frame, 0).planes[0], ".jpg", Extras(), lambda _: None)
