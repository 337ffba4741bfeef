"""Bring pictures and photos to the one size, format and scan that an encoder was opened with."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from videodehaze.errors import Warn
from videodehaze.media.filter_graph import Filter, FilterChain
from videodehaze.media.images.extras import Extras
from videodehaze.media.picture import Picture
from videodehaze.media.pixel_formats import layout_of, reformatted, unscalable_tags, working_format
from videodehaze.media.side_data import PROJECTION
from videodehaze.media.tone_mapping import mapped_to_srgb, needs_mapping
from videodehaze.media.write.shape import Shape

_SAME_SHAPE = 0.02  # Aspect ratios this close differ only by rounding.


def with_palette(frame: av.VideoFrame) -> av.VideoFrame:
    """Return the frame with a palette made for it; FFmpeg's fixed one turns haze into bands."""
    from PIL import Image

    image = Image.fromarray(reformatted(frame, format="rgb24").to_ndarray()).quantize(256)
    colors = np.array(image.getpalette(), np.uint8).reshape(-1, 3)
    argb = np.full((256, 4), 255, np.uint8)
    argb[: len(colors), 1:] = colors
    return av.VideoFrame.from_ndarray((np.asarray(image), argb), format="pal8")  # type: ignore[arg-type]


def as_video_frame(photo: Picture, extras: Extras, warn: Warn) -> Picture:
    """Return the photo in sRGB, since players ignore a profile, and name what a video cannot hold."""
    from videodehaze.media.images.profiles import in_srgb  # Videos do not wait for Pillow to load.

    if extras.is_transparent:
        warn("dropped: the alpha channel")
    if extras.is_panorama and not is_whole_sphere(photo):
        warn(f"dropped: {PROJECTION}")
    if extras.georeference:
        warn("dropped: the georeference")
    image = in_srgb(photo.planes[0], extras.metadata.get("icc_profile"))
    if image is photo.planes[0]:
        return photo
    converted = photo.blank()
    converted.planes[0][...] = image
    return converted


def is_whole_sphere(photo: Picture) -> bool:
    return photo.is_panorama and abs(photo.size[0] - 2 * photo.size[1]) < 2


class Conformer:
    """Returns one new frame for each picture, which shares its pixels unless they had to change.

    Deinterlacing looks ahead, so a frame may come out one call late.
    """

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._chain: FilterChain | None = None
        self._made_for: object = None
        self._mapped_tags: tuple[int, int] | None = None  # The primaries and transfer, if they are to become sRGB.
        self._after_mapping = Conformer(replace(shape, sdr=False)) if shape.sdr else None

    def conform(self, picture: Picture) -> list[av.VideoFrame]:
        tags = picture.frame.color_primaries, picture.frame.color_trc
        mapped_tags = tags if self._shape.sdr and needs_mapping(*tags) else None
        kind = picture.size, picture.frame.format.name, picture.color, picture.field_order, mapped_tags
        late = []
        if self._chain is None or kind != self._made_for:
            late = self.flush()
            shape = replace(self._shape, pixel_format="bgr48le") if mapped_tags else self._shape
            self._chain = FilterChain(picture.frame, self._filters(picture, shape))
            self._made_for, self._mapped_tags = kind, mapped_tags
        return late + self._mapped(self._chain.run(picture.frame))

    def flush(self) -> list[av.VideoFrame]:
        chain, self._chain = self._chain, None
        return self._mapped(chain.run(None)) if chain else []

    def _mapped(self, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        if not (self._mapped_tags and self._after_mapping):
            return frames
        bits = 16 if layout_of(self._shape.pixel_format).bits > 8 else 8
        images = (mapped_to_srgb(Picture.from_frame(frame, 0).planes[0], *self._mapped_tags, bits) for frame in frames)
        return [frame for image in images for frame in self._after_mapping.conform(Picture.from_array(image))]

    def _filters(self, picture: Picture, shape: Shape) -> list[Filter]:
        filters: list[Filter] = []
        if picture.field_order and not shape.field_order:
            filters.append(("bwdif", f"mode=send_frame:parity={picture.field_order}:deint=all"))
        width, height = self._fitted(picture.size)
        # The palette is made afterwards, from full colour.
        pixel_format = working_format("pal8") if shape.pixel_format == "pal8" else shape.pixel_format
        scale = f"w={width}:h={height}:flags=bicubic+accurate_rnd+full_chroma_int"
        scale += f":interl={int(bool(picture.field_order and shape.field_order))}"
        same = (width, height) == picture.size and pixel_format == picture.frame.format.name
        if len(picture.planes) == 3:
            scale += f":in_color_matrix={picture.color.matrix}:in_range={_range(picture.color.full_range)}"
            same &= (picture.color.matrix, picture.color.full_range) == (shape.matrix, shape.full_range)
        if layout_of(pixel_format).family == "yuv":
            scale += f":out_color_matrix={shape.matrix}:out_range={_range(shape.full_range)}"
        if not same or filters:
            if unknown := unscalable_tags(picture.frame):
                filters.append(("setparams", ":".join(f"{tag}=unknown" for tag in unknown)))
            filters += [("scale", scale), ("format", pixel_format)]
        if (width, height) != shape.size:
            filters += [("pad", f"{shape.size[0]}:{shape.size[1]}:-1:-1"), ("format", pixel_format)]
        aspect = shape.pixel_aspect or Fraction(0)
        filters.append(("setsar", f"r={aspect.numerator}/{aspect.denominator}:max=65535"))
        return [*filters, ("setfield", shape.field_order or "prog")]

    def _fitted(self, size: tuple[int, int]) -> tuple[int, int]:
        """Return the largest size inside the output that has the proportions of `size`."""
        width, height = self._shape.size
        wider = size[0] / size[1] / (width / height)
        if self._shape.stretch or abs(wider - 1) < _SAME_SHAPE or max(abs(size[0] - width), abs(size[1] - height)) < 2:
            return width, height
        if wider > 1:
            return width, min(height, max(2, int(height / wider) // 2 * 2))
        return min(width, max(2, int(width * wider) // 2 * 2)), height


def _range(full: bool) -> str:
    return "pc" if full else "tv"
