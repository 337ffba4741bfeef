"""Choose the codec, size, pixel format and scan of an output, to keep as much of the input as its format allows."""

from dataclasses import dataclass, replace
from fractions import Fraction

import av

from videodehaze.errors import MediaError, Warn
from videodehaze.media.containers import Container
from videodehaze.media.picture import FieldOrder, Picture
from videodehaze.media.pixel_formats import Layout, layout_of, nearest_format
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import find_encoder, is_hardware, is_lossless, profile_named
from videodehaze.settings import Settings

INTERLACING = ("libx264", "libx264rgb", "mpeg2video", "mpeg4", "prores", "prores_ks", "dnxhd")
_WHOLE_CHROMA = ("h264", "hevc")  # These cannot code a size that splits a chroma sample.
_CODE_PIXEL_ASPECT = ("h264", "hevc", "mpeg2video", "mpeg4", "ffv1", "mjpeg")
_DEEP_IN_HARDWARE = ("hevc", "av1", "vp9")
_Y4M = (
    *(f"yuv{chroma}p{depth}" for chroma in (420, 422, 444) for depth in ("", "9le", "10le", "12le", "14le", "16le")),
    "gray",
    "gray16le",
)
_Y4M_AS_THEY_ARE = ("yuvj420p", "yuvj422p", "yuvj444p", "yuv411p")  # It has these too, but nothing is turned into them.


@dataclass(frozen=True)
class Shape:
    size: tuple[int, int]
    pixel_format: str
    matrix: str
    full_range: bool
    field_order: FieldOrder | None = None
    pixel_aspect: Fraction | None = None
    stretch: bool = False  # Fill the size even where that changes the aspect ratio.
    sdr: bool = False  # HDR is tone-mapped, for outputs that cannot be tagged.


@dataclass(frozen=True)
class EncodeTarget:
    codec: av.Codec
    container: Container
    settings: Settings
    low_latency: bool

    @property
    def lossless(self) -> bool:
        return is_lossless(self.codec.name, self.settings) and not self.low_latency


def choose_encoder(
    first: Picture, container: Container, settings: Settings, info: StreamInfo, low_latency: bool
) -> av.Codec:
    is_deep = len(first.planes) == 3 and first.color.bit_depth > 8
    # The deep codec has no lossless mode, holds frames back, and fails on tiny ones.
    suits = settings.crf != 0 and not low_latency and min(first.size) >= 16
    deep_codec = container.deep_codec if is_deep and suits else None
    # Phones and browsers mostly cannot play 10-bit H.264. HEVC would cost an interlaced video its fields.
    if deep_codec == "libx265" and (first.field_order or (first.color.transfer == "sdr" and info.codec != "hevc")):
        deep_codec = None
    codec = find_encoder(settings.codec or deep_codec or container.codec)
    if codec.name == "libx264" and settings.crf == 0 and first.frame.format.name == "bgr24":
        return find_encoder("libx264rgb")
    return codec


def choose_shape(first: Picture, target: EncodeTarget, info: StreamInfo, warn: Warn) -> Shape:
    name, family = target.codec.name, target.codec.canonical_name
    (width, height), aspect = first.size, info.pixel_aspect
    stretch = aspect not in (None, 1) and family not in _CODE_PIXEL_ASPECT and not target.container.rotates
    if stretch and aspect:
        width, aspect = max(2, round(width * aspect / 2) * 2), None
        warn(f"the picture is scaled to {width}x{height}: this codec and format need square pixels")
    if target.low_latency:
        width, height = max(2, width - width % 2), max(2, height - height % 2)
    pixel_format = _choose_format(_wanted(first, target, info), first, target, (width, height), warn)
    layout = layout_of(pixel_format)

    order = first.field_order
    codes_fields = name in INTERLACING and height % (2 * layout.step[1]) == 0 and not target.low_latency
    codes_fields &= not (name == "dnxhd" and profile_named(target.settings.codec))  # DNxHR has no fields.
    if order and not (codes_fields or (target.lossless and family not in _WHOLE_CHROMA)):
        order = None
        warn(f"the video is deinterlaced: {name} cannot keep its fields here")

    is_yuv = len(first.planes) == 3
    if is_yuv and layout.bits < first.color.bit_depth and not target.low_latency:
        warn(f"{first.color.bit_depth}-bit video is reduced to the {layout.bits} bits that {name} can hold")
    full_range = first.color.full_range and (is_yuv or target.lossless)
    full_range |= pixel_format.startswith("yuvj") or layout.family != "yuv" or name == "mjpeg"
    full_range &= not profile_named(target.settings.codec)  # Editors take these for limited range, whatever the tag.
    matrix = "bt601" if name == "mjpeg" else first.color.matrix
    if name == "dnxhd" and matrix == "bt601":  # Its header has no code for that one.
        matrix = "bt709"
    return Shape((width, height), pixel_format, matrix, full_range, order, aspect, stretch, sdr=name == "gif")


def _wanted(first: Picture, target: EncodeTarget, info: StreamInfo) -> Layout:
    own = layout_of(first.frame.format.name)
    if target.codec.name == "gif":
        return Layout("rgb", 8)
    if target.low_latency:
        return Layout("yuv", 8, (2, 2))
    if target.lossless:
        return own
    if own.family != "yuv":
        return Layout("yuv", min(own.bits, 10), (2, 2))
    # Whoever has deep video, or H.264 with more chroma, has a player for it.
    if target.container.for_browsers and not target.settings.codec and own.bits == 8 and info.codec != "h264":
        return replace(own, step=(2, 2))
    return own


def _choose_format(wanted: Layout, first: Picture, target: EncodeTarget, size: tuple[int, int], warn: Warn) -> str:
    name = target.codec.name
    offered = _offered(first, target)
    best = nearest_format(wanted, offered)
    if best is None:
        raise MediaError(f"the hardware encoder {name} takes frames only from its own device")
    if target.codec.canonical_name in _WHOLE_CHROMA and not _divides(best, size):
        best = nearest_format(wanted, (entry for entry in offered if _divides(entry, size)))
        if best is None:
            raise MediaError(f"{name} cannot code the odd size {size[0]}x{size[1]}; use the codec libx264")
        warn(f"the odd size {size[0]}x{size[1]} needs {best}, which some browsers and phones cannot play")
    return best


def _offered(first: Picture, target: EncodeTarget) -> list[str]:
    codec, own = target.codec, first.frame.format.name
    if profile := profile_named(target.settings.codec):
        return [profile.pixel_format]
    listed = [entry.name for entry in codec.video_formats or ()]
    if is_hardware(codec.name) and codec.canonical_name != "prores":
        # They list whatever any device of their maker takes, or nothing. All devices take these.
        common = ("nv12", "p010le") if codec.canonical_name in _DEEP_IN_HARDWARE else ("nv12",)
        return [name for name in common if name in listed] or listed or ["yuv420p"]
    if listed:
        return listed
    as_it_is = codec.name == "rawvideo" or own in _Y4M_AS_THEY_ARE
    return [own] if as_it_is and not target.low_latency else list(_Y4M)


def _divides(pixel_format: str, size: tuple[int, int]) -> bool:
    across, down = layout_of(pixel_format).step
    return size[0] % across == 0 and size[1] % down == 0
