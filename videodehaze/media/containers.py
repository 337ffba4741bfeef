"""The kinds of file that are written, by extension, and what each can hold."""

from dataclasses import dataclass, replace

from videodehaze.errors import SettingsError

STILLS = {
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".jpe": "JPEG",
    ".jfif": "JPEG",
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".avif": "AVIF",
    ".bmp": "BMP",
    ".ppm": "PPM",
    ".pgm": "PPM",
}
HEIF_STILLS = (".heic", ".heif", ".hif")  # Read, but not written.
UNREADABLE_STILLS = (".jxl",)
# Most of these begin like a TIFF or an MP4, and would yield only their preview.
RAW_PHOTOS = frozenset(
    f".{name}"
    for name in "3fr arw cr2 cr3 crw dcr dng erf fff gpr iiq kdc mos nef nrw orf pef raf rw2 rwl sr2 srf srw".split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Container:
    muxer: str
    codec: str = "libx264"
    copied_audio: tuple[str, ...] | None = ()  # None: whatever the muxer accepts.
    audio_encoder: str | None = None
    copied_subtitles: tuple[str, ...] = ()
    subtitle_encoder: str | None = None
    copied_data: tuple[str, ...] = ()  # Codecs of data tracks, from a file of the same family.
    chapters: bool = False
    rotates: bool = False  # Players heed its display matrix.
    for_browsers: bool = False  # Chroma is 4:2:0 unless the settings ask for more.
    fixed_rate: bool = False  # It counts frames and has no timestamps.
    packets_of_192: bool = False  # The transport stream of Blu-ray and AVCHD.
    deep_codec: str | None = None  # For more than 8 bits, where `codec` cannot be written or played with more.


_MP4 = Container(
    "mp4",
    copied_audio=("aac", "mp3", "ac3", "eac3", "alac", "opus", "flac"),
    audio_encoder="aac",
    copied_subtitles=("mov_text",),
    subtitle_encoder="mov_text",
    copied_data=("bin_data",),  # In an MP4, FFmpeg gives this name to GoPro's telemetry.
    chapters=True,
    rotates=True,
    for_browsers=True,
    deep_codec="libx265",
)
_PCM = ("pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be", "pcm_s32le", "pcm_f32le", "pcm_u8")
_TS = Container(
    "mpegts",
    "libx264",
    ("aac", "mp2", "mp3", "ac3", "eac3", "dts", "opus"),
    "aac",
    ("dvb_subtitle",),
    deep_codec="libx265",
)
_AVCHD = Container("mpegts", "libx264", ("ac3", "eac3", "dts"), "ac3", packets_of_192=True)
_MATROSKA_SUBTITLES = ("subrip", "ass", "webvtt", "hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle")

VIDEOS = {
    ".mp4": _MP4,
    ".m4v": _MP4,
    ".mov": replace(_MP4, muxer="mov", copied_audio=("aac", "mp3", "ac3", "eac3", "alac", *_PCM), for_browsers=False),
    ".mkv": Container(
        "matroska", "libx264", None, "flac", _MATROSKA_SUBTITLES, "ass", chapters=True, deep_codec="libx265"
    ),
    ".webm": Container(
        "webm",
        "libvpx-vp9",
        copied_audio=("opus", "vorbis"),
        audio_encoder="libopus",
        copied_subtitles=("webvtt",),
        subtitle_encoder="webvtt",
        chapters=True,
        for_browsers=True,
        deep_codec="libsvtav1",
    ),
    ".avi": Container("avi", "libx264", ("mp2", "mp3", "ac3", "pcm_s16le", "pcm_u8"), "ac3", fixed_rate=True),
    ".ts": _TS,
    ".mts": _AVCHD,
    ".m2ts": _AVCHD,
    ".flv": Container("flv", "libx264", ("aac",), "aac", for_browsers=True),
    ".gif": Container("gif", "gif"),
    ".y4m": Container("yuv4mpegpipe", "wrapped_avframe", fixed_rate=True),
    ".h264": Container("h264", fixed_rate=True),
    ".hevc": Container("hevc", "libx265", fixed_rate=True),
}

# What else is taken for video when a folder is searched. A file that is named is read whatever its extension.
OTHER_VIDEOS = frozenset(
    f".{name}"
    for name in "264 265 3g2 3gp asf dav dv f4v h265 ivf m2t m2v mjpeg mjpg mod mpeg mpg mxf ogv tod vob wmv".split()  # noqa: SIM905
)
READABLE = frozenset({*STILLS, *HEIF_STILLS, *VIDEOS, *OTHER_VIDEOS})


def container_for(extension: str) -> Container:
    """Return the video container for an extension such as ".mp4", in either case."""
    if extension.lower() not in VIDEOS:
        raise SettingsError(
            f"cannot write {extension or 'a file with no extension'}: videos end in {', '.join(VIDEOS)} "
            f"and images in {', '.join(STILLS)}"
        )
    return VIDEOS[extension.lower()]


def container_of(muxer: str) -> Container:
    """Return what is known of one of FFmpeg's muxers. Streaming protocols get the defaults."""
    return next((kind for kind in VIDEOS.values() if kind.muxer == muxer), Container(muxer))
