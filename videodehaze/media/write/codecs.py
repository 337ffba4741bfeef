"""Video encoders: finding one by name, its profiles, and the options that `crf` and `preset` mean to it."""

import io
import os
from dataclasses import dataclass
from difflib import get_close_matches

import av

from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.containers import VIDEOS, Container
from videodehaze.settings import Settings

LIBRARY_VERSIONS = av.__version__, av.library_versions
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
DEFAULT_PRESET = "veryfast"
DEFAULT_CRF = {"libx264": 20, "libx264rgb": 20, "libx265": 22, "libvpx-vp9": 28, "libvpx": 10, "libsvtav1": 28}

_ALIASES = {"h264": "libx264", "hevc": "libx265", "h265": "libx265", "vp9": "libvpx-vp9", "av1": "libsvtav1"}
_HARDWARE = "amf d3d12va mediacodec mf nvenc oh omx qsv rkmpp v4l2m2m vaapi videotoolbox vulkan".split()  # noqa: SIM905
_WITHOUT_DELAY = {"nvenc": {"zerolatency": "1", "delay": "0"}, "qsv": {"async_depth": "1"}}
_AV1_STEPS = 4  # Of AV1's quantiser, which ends at 255, for one of H.264's.
_X26X = ("libx264", "libx264rgb", "libx265")
_QUANTISED = ("mjpeg", "mpeg1video", "mpeg2video", "mpeg4")
_LOSSLESS = ("ffv1", "ffvhuff", "huffyuv", "magicyuv", "utvideo", "rawvideo", "wrapped_avframe", "png", "qtrle")
_LOSSLESS_AT_ZERO = {"libx264": {"qp": "0"}, "libx264rgb": {"qp": "0"}, "libx265": {}, "libvpx-vp9": {"lossless": "1"}}
_ROOMY_FORMATS = (".mov", ".mkv", ".avi", ".mp4", ".webm", ".ts", ".gif", ".y4m")  # In the order of advice.
# These muxers take any codec, and would write a file that no player can read.
_HELD_BY = {
    "mpegts": ("h264", "hevc", "vvc", "mpeg1video", "mpeg2video", "mpeg4"),
    "yuv4mpegpipe": ("wrapped_avframe", "rawvideo"),
}
# At 1080p each thread costs 16 MB. With the default preset, four keep up with the decoder.
_THREADS_BY_DEFAULT, _MAX_THREADS = 4, 16


@dataclass(frozen=True)
class Profile:
    encoder: str
    name: str  # FFmpeg's.
    pixel_format: str


PROFILES = {
    "prores-proxy": Profile("prores_ks", "proxy", "yuv422p10le"),
    "prores-lt": Profile("prores_ks", "lt", "yuv422p10le"),
    "prores-standard": Profile("prores_ks", "standard", "yuv422p10le"),
    "prores-422": Profile("prores_ks", "standard", "yuv422p10le"),
    "prores-hq": Profile("prores_ks", "hq", "yuv422p10le"),
    "prores-4444": Profile("prores_ks", "4444", "yuv444p10le"),
    "prores-4444xq": Profile("prores_ks", "4444xq", "yuv444p10le"),
    "dnxhr-lb": Profile("dnxhd", "dnxhr_lb", "yuv422p"),
    "dnxhr-sq": Profile("dnxhd", "dnxhr_sq", "yuv422p"),
    "dnxhr-hq": Profile("dnxhd", "dnxhr_hq", "yuv422p"),
    "dnxhr-hqx": Profile("dnxhd", "dnxhr_hqx", "yuv422p10le"),
    "dnxhr-444": Profile("dnxhd", "dnxhr_444", "yuv444p10le"),
}


def profile_named(codec: str | None) -> Profile | None:
    return PROFILES.get((codec or "").lower())


def find_encoder(name: str) -> av.Codec:
    """Return the video encoder of that name, or raise an error that names those on offer."""
    profile = profile_named(name)
    name = profile.encoder if profile else _ALIASES.get(name.lower(), name.lower())
    if codec := _video_encoder(name):
        return codec
    offered = sorted(other for other in av.codecs_available if _video_encoder(other))
    if is_hardware(name):
        hardware = ", ".join(filter(is_hardware, offered)) or "none"
        raise MediaError(f"this build of PyAV lacks the hardware encoder {name!r}; it has: {hardware}")
    nearest = get_close_matches(name, [*offered, *PROFILES], n=1, cutoff=0)[0]
    raise SettingsError(f"unknown video codec {name!r}; the nearest is {nearest!r}")


def check_encoder(settings: Settings, default: str) -> None:
    """Refuse a codec, `crf` or `preset` before there is a picture to encode."""
    encoder_options(find_encoder(settings.codec or default).name, settings)


def check_format(settings: Settings, kind: Container) -> None:
    """Refuse a codec that a format cannot hold, and name a format that can."""
    if not settings.codec or _holds(kind, codec := find_encoder(settings.codec)):
        return
    other = next((extension for extension in _ROOMY_FORMATS if _holds(VIDEOS[extension], codec)), None)
    advice = f"; use --format {other[1:]}, or an output that ends in {other}" if other else ""
    raise SettingsError(f"the {kind.muxer} format cannot hold {settings.codec} video{advice}")


def is_hardware(name: str) -> bool:
    return name.rpartition("_")[2] in _HARDWARE


def is_lossless(name: str, settings: Settings) -> bool:
    return name in _LOSSLESS or (settings.crf == 0 and name in _LOSSLESS_AT_ZERO)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def encoder_threads(sharers: int = 1, settings: Settings | None = None) -> int:
    """Return the threads for one of `sharers` encoders that run at once."""
    most = _MAX_THREADS if settings and (settings.preset or settings.codec) else _THREADS_BY_DEFAULT
    return max(1, min(most, -(-3 * usable_cores() // 2) // sharers))  # One and a half a core, as x264 would choose.


def encoder_options(name: str, settings: Settings, *, low_latency: bool = False) -> dict[str, str]:
    """Return FFmpeg's options for an encoder. Raises SettingsError for a `crf` or `preset` that it cannot take."""
    options = _quality(name, settings) | _speed(name, settings.preset, low_latency)
    if name == "libx264" and not low_latency:
        # x264's copies of frames are large, and two keep its threads fed. With AVX-512 its rate control depends on
        # memory that it has not written, so that two runs would differ, unless it is told to be independent.
        options["x264-params"] = "cpu-independent=1:sync-lookahead=2" + ("" if settings.preset else ":rc-lookahead=5")
    if name == "libx265":
        # Its note of the processor and the threads would make the headers of pieces differ.
        options["x265-params"] = "log-level=none:info=0" + (":lossless=1" if settings.crf == 0 else "")
    if profile := profile_named(settings.codec):
        options["profile"] = profile.name
    if name == "ffv1":
        options["level"] = "3"  # The version for archives: checksums, threads, pixel aspect and field order.
    if name == "libsvtav1":
        os.environ.setdefault("SVT_LOG", "1")  # It prints a page of its settings otherwise.
    return options


def _holds(kind: Container, codec: av.Codec) -> bool:
    if kind.muxer in _HELD_BY:
        return codec.canonical_name in _HELD_BY[kind.muxer]
    try:
        with av.open(io.BytesIO(), "w", kind.muxer) as trial:
            trial.add_stream(codec.name)
    except ValueError:
        return False
    return True


def _video_encoder(name: str) -> av.Codec | None:
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        return None
    return codec if codec.type == "video" else None


def _quality(name: str, settings: Settings) -> dict[str, str]:
    crf = settings.crf
    if is_lossless(name, settings):
        return dict(_LOSSLESS_AT_ZERO.get(name, {}))
    if name in _X26X and crf is not None and crf > 51:
        raise SettingsError(f"crf must be a number from 0 to 51 for {name}, not {crf:g}")
    if name in DEFAULT_CRF:
        crf = DEFAULT_CRF[name] if crf is None else crf
        ceiling = {"b": "50M"} if name == "libvpx" else {}  # VP8 has no mode without one.
        return {"crf": f"{crf:g}" if name in _X26X else str(max(1, round(crf))), **ceiling}
    if name in _QUANTISED:
        step = str(3 if crf is None else min(31, max(1, round(crf))))
        return {"qmin": step, "qmax": step, "b": "100M", "bt": "1G"}
    level = str(23 if crf is None else min(51, max(1, round(crf))))
    if name == "av1_amf":
        level = str(min(255, max(1, round(_AV1_STEPS * (23 if crf is None else crf)))))
    by_maker = {
        "nvenc": {"rc": "vbr", "cq": level},
        "qsv": {"global_quality": level},
        "amf": {"rc": "cqp", "qp_i": level, "qp_p": level},
    }
    if options := by_maker.get(name.rpartition("_")[2]):
        return options
    if crf is not None:
        raise SettingsError(f"the encoder {name} has no crf")
    return {}


def _speed(name: str, preset: str | None, low_latency: bool) -> dict[str, str]:
    if is_hardware(name):
        quick = _WITHOUT_DELAY.get(name.rpartition("_")[2], {}) if low_latency else {}
        return quick | ({"preset": preset} if preset else {})
    if name not in DEFAULT_CRF:
        if preset:
            raise SettingsError(f"the encoder {name} has no presets")
        return {}
    if name == "libsvtav1" and preset and preset.isdecimal():
        return {"preset": preset}
    preset = preset or ("superfast" if low_latency else DEFAULT_PRESET)
    if preset not in PRESETS:
        raise SettingsError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    if name in _X26X:
        return {"preset": preset} | ({"tune": "zerolatency"} if low_latency else {})
    slowness = PRESETS.index(preset)
    if name == "libsvtav1":
        return {"preset": str(12 - slowness)}
    quick = {"deadline": "realtime", "lag-in-frames": "0"} if low_latency else {}
    return {"cpu-used": str(max(0, 7 - slowness)), "row-mt": "1", **quick}
