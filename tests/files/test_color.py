"""The same colours, and the codecs that carry them."""

import os
import struct
import sys
from types import SimpleNamespace

import av
import numpy as np
import pytest

from tests.files.media import X264, clip, difference, ffmpeg, needs_ffmpeg, raw, shown, video
from videodehaze import DehazeError, Settings, SettingsError, convert
from videodehaze.media.containers import VIDEOS
from videodehaze.media.picture import Picture
from videodehaze.media.read.inputs import open_input
from videodehaze.media.read.video_reader import is_transparent
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.codecs import encoder_options, is_hardware
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.encoder import VideoEncoder
from videodehaze.media.write.shape import EncodeTarget, Shape, choose_shape

pytestmark = needs_ffmpeg

TAGS = ("pix_fmt", "color_range", "color_space", "color_transfer", "color_primaries")
HDR = "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_range tv -color_trc"
PLANAR = ["yuv420p", "yuv422p", "yuv444p", "yuv420p10le", "yuv422p10le", "gray"]
OTHERS = ["yuvj422p", "yuv411p", "yuv410p", "yuv440p", "yuv444p12le", "nv12", "yuyv422", "gray16be", "rgb24", "gbrp"]


def nut(path, pixel_format):
    return clip(path / "in.nut", f"-c:v rawvideo -pix_fmt {pixel_format}", seconds=0.08)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(
    "tags",
    [
        "-pix_fmt yuv420p -colorspace bt709 -color_primaries bt709 -color_trc bt709 -color_range tv",
        "-pix_fmt yuv444p -colorspace smpte170m -color_primaries smpte170m -color_trc smpte170m -color_range tv",
        "-pix_fmt yuvj420p -colorspace bt470bg -color_range pc",
        f"{HDR} arib-std-b67",
        f"{HDR} smpte2084",
    ],
)
def test_tags_and_depth_are_kept(tmp_path, name, tags):
    source = clip(tmp_path / "in.mp4", f"{X264} {tags}")
    convert(source, tmp_path / name, strength=0, crf=4)
    before, after = video(source), video(tmp_path / name)
    assert [after.get(tag) for tag in TAGS] == [before.get(tag) for tag in TAGS]
    assert difference(source, tmp_path / name) < 1.5


@pytest.fixture
def hdr10(tmp_path):
    levels = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=900,300"
    options = f"-c:v libx265 -preset ultrafast -x265-params log-level=none:{levels} {HDR} smpte2084"
    return clip(tmp_path / "in.mp4", options, size="256x128", seconds=0.12)


def test_light_levels_that_a_format_cannot_hold_are_named(tmp_path, hdr10):
    assert convert(hdr10, tmp_path / "out.avi", strength=0, codec="ffv1").warnings == ("dropped: HDR10's light levels",)
    assert "light" not in str(convert(hdr10, tmp_path / "out.gif", strength=0).warnings)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        *(("out.mp4", codec) for codec in ("h264", "hevc", "av1", "vp9")),
        *(("out.mov", codec) for codec in ("prores-hq", "dnxhr-hqx")),
        *(("out.mkv", codec) for codec in ("ffv1", "prores-hq")),
        ("out.webm", "vp9"),
    ],
)
def test_hdr10_light_levels_are_kept(tmp_path, hdr10, name, codec):
    assert "light" not in str(convert(hdr10, tmp_path / name, strength=0, codec=codec).warnings)
    with av.open(tmp_path / name) as result:  # Older ffprobes do not show these for H.264.
        assert result.streams.video[0].codec_context.color_trc == 16
        found = next(result.decode(video=0)).side_data
        assert struct.unpack_from("2I", found["CONTENT_LIGHT_LEVEL"]) == (900, 300)
        ratios = np.divide(*np.frombuffer(found["MASTERING_DISPLAY_METADATA"], np.int32, 20).reshape(10, 2).T)
    assert ratios == pytest.approx([0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000], abs=0.001)


@pytest.mark.parametrize("pixel_format", [*PLANAR, *OTHERS])
def test_strength_0_is_lossless_in_ffv1(tmp_path, pixel_format):
    source = nut(tmp_path, pixel_format)
    convert(source, tmp_path / "out.mkv", strength=0, codec="ffv1")
    as_stored = f"-pix_fmt {video(source)['pix_fmt']}"
    assert raw(tmp_path / "out.mkv", as_stored) == raw(source, as_stored)


@pytest.mark.parametrize("pixel_format", [*PLANAR, "rgb24"])
def test_crf_0_is_lossless_in_h264(tmp_path, pixel_format):
    source = nut(tmp_path, pixel_format)
    convert(source, tmp_path / "out.mp4", strength=0, crf=0)
    assert raw(tmp_path / "out.mp4", f"-pix_fmt {pixel_format}") == raw(source)


def test_full_range_is_lossless_too(tmp_path):
    source = clip(tmp_path / "in.avi", "-c:v mjpeg -pix_fmt yuvj422p")
    convert(source, tmp_path / "out.mkv", strength=0, codec="ffv1")
    assert raw(tmp_path / "out.mkv") == raw(source)
    assert video(tmp_path / "out.mkv")["color_range"] == "pc"


@pytest.mark.parametrize("pixel_format", ["yuv422p", "nv12", "gray", "rgb24", "pal8", "bgra", "monob"])
def test_mp4_is_for_browsers(tmp_path, pixel_format):
    source = nut(tmp_path, pixel_format)
    convert(source, tmp_path / "out.mp4", strength=0, crf=3)
    result = video(tmp_path / "out.mp4")
    assert (result["codec_name"], result["pix_fmt"]) == ("h264", "yuv420p")
    assert np.abs(shown(source).mean(axis=(0, 1)) - shown(tmp_path / "out.mp4").mean(axis=(0, 1))).mean() < 3
    data = (tmp_path / "out.mp4").read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "gray", "rgb48le"])
def test_haze_is_removed(tmp_path, pixel_format):
    source = nut(tmp_path, pixel_format)
    convert(source, tmp_path / "out.mkv", method="gf")
    assert shown(tmp_path / "out.mkv").std() > 1.2 * shown(source).std()


def test_webm_keeps_10_bits(tmp_path):
    source = nut(tmp_path, "yuv420p10le")
    assert convert(source, tmp_path / "out.webm", strength=0).warnings == ()
    assert video(tmp_path / "out.webm")["pix_fmt"] == "yuv420p10le"
    assert difference(source, tmp_path / "out.webm") < 4


def test_bottom_up_bitmaps_are_upright(tmp_path):
    source = clip(tmp_path / "in.avi", "-c:v rawvideo -pix_fmt bgr24 -flipped_raw_rgb 1")
    convert(source, tmp_path / "out.mkv", strength=0, codec="ffv1")
    assert difference(source, tmp_path / "out.mkv") == 0


@pytest.mark.parametrize("extension", VIDEOS)
def test_every_container_is_written(tmp_path, foggy, extension):
    convert(foggy, tmp_path / f"out{extension}", strength=0)
    assert difference(foggy, tmp_path / f"out{extension}") < 4


@pytest.mark.parametrize("codec", ["hevc", "vp9", "av1", "libvpx", "mpeg4", "mpeg2video", "mjpeg", "prores"])
def test_other_codecs(tmp_path, foggy, codec):
    convert(foggy, tmp_path / "out.mkv", strength=0, codec=codec)
    assert difference(foggy, tmp_path / "out.mkv") < 4


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_av1_leaves_the_priority_of_the_program_as_it_was(tmp_path, foggy):
    with open_input(foggy) as reader, av.open(tmp_path / "out.mkv", "w") as container:
        first = next(reader.pictures())
        encoder = VideoEncoder(container, first, Settings(codec="av1"))
        policies = {os.sched_getscheduler(0), os.sched_getscheduler(max(map(int, os.listdir("/proc/self/task"))))}
        container.mux(encoder.encode(first) + encoder.flush())
    assert os.SCHED_FIFO not in policies


def test_crf_and_preset_reach_the_encoder(tmp_path, foggy):
    convert(foggy, tmp_path / "out.mp4", crf=31, preset="ultrafast")
    notes = (tmp_path / "out.mp4").read_bytes()
    assert b"crf=31.0" in notes
    assert b"cabac=0" in notes


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("o.mp4", {"codec": "libx246"}, "nearest is 'libx26"),
        ("o.mp4", {"codec": "aac"}, "unknown video codec"),
        ("o.mp4", {"preset": "quick"}, "preset must be one of ultrafast"),
        ("o.mp4", {"crf": 60}, "from 0 to 51"),
        ("o.mov", {"codec": "prores", "crf": 20}, "has no crf"),
        ("o.webm", {"codec": "h264"}, "webm format cannot hold"),
        ("o.docx", {}, r"cannot write \.docx: videos end in \.mp4"),
    ],
)
def test_wrong_encoding_settings_are_explained(tmp_path, foggy, name, settings, message):
    with pytest.raises(SettingsError, match=message):
        convert(foggy, tmp_path / name, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("tag", "primaries"), [("smpte432", "p3"), ("bt2020", "bt2020"), ("bt709", "bt709")])
def test_a_picture_knows_its_primaries_whatever_its_matrix(tmp_path, tag, primaries):
    with open_input(clip(tmp_path / "in.mp4", f"-pix_fmt yuv420p -colorspace bt709 -color_primaries {tag}")) as reader:
        picture = next(reader.pictures())
    assert (picture.color.primaries, picture.blank().color.primaries) == (primaries, primaries)


def test_each_hardware_encoder_gets_options_on_its_own_scale():
    assert [encoder_options(name, Settings())["qp_p"] for name in ("hevc_amf", "av1_amf")] == ["23", "92"]
    assert encoder_options("av1_amf", Settings(crf=63))["qp_i"] == "252"
    assert encoder_options("h264_qsv", Settings(), low_latency=True)["async_depth"] == "1"
    assert "async_depth" not in encoder_options("h264_qsv", Settings())
    assert is_hardware("hevc_d3d12va")


def test_a_hardware_encoder_that_the_build_lacks_is_explained(tmp_path, foggy):
    with pytest.raises(DehazeError, match="lacks the hardware encoder 'h264_mediacodec'; it has: "):
        convert(foggy, tmp_path / "out.mp4", codec="h264_mediacodec")


@pytest.mark.parametrize("codec", sorted(n for n in av.codecs_available if n.startswith("h264_") and is_hardware(n)))
def test_a_hardware_encoder_works_or_says_why_not(tmp_path, codec):
    source = clip(tmp_path / "in.mp4", size="320x240")
    try:
        convert(source, tmp_path / "out.mp4", codec=codec, strength=0)
    except DehazeError as error:
        assert "hardware encoder" in str(error)
        assert list(tmp_path.iterdir()) == [source]
    else:
        assert difference(source, tmp_path / "out.mp4") < 4


@pytest.mark.parametrize(
    ("codec", "deep"),
    [
        ("h264_nvenc", "nv12"),
        ("hevc_nvenc", "p010le"),
        ("av1_nvenc", "p010le"),
        ("h264_amf", "nv12"),
        ("hevc_qsv", "p010le"),
        ("h264_v4l2m2m", "yuv420p"),
    ],
)
@pytest.mark.parametrize("pixel_format", ["yuvj422p", "yuv444p", "gray", "bgr24", "yuv420p10le", "yuv422p10le"])
def test_hardware_is_offered_only_what_every_device_takes(pixel_format, codec, deep):
    """The lists are those of FFmpeg 8."""
    listed = {
        "nvenc": "yuv420p nv12 p010le yuv444p p016le nv16 p210le yuv444p16le bgr0 gbrp cuda",
        "amf": "nv12 yuv420p p010le amf bgr0 x2bgr10le",
        "qsv": "nv12 p010le p012le yuyv422 y210le qsv bgra vuyx xv30le",
        "v4l2m2m": "",
    }
    family, maker = codec.split("_")
    encoder = SimpleNamespace(
        name=codec, canonical_name=family, video_formats=[*map(av.VideoFormat, listed[maker].split())]
    )
    picture, warnings = Picture.from_frame(av.VideoFrame(64, 48, pixel_format), 0), []
    shape = choose_shape(
        picture, EncodeTarget(encoder, VIDEOS[".mkv"], Settings(codec=codec), False), StreamInfo(), warnings.append
    )
    is_deep = "10" in pixel_format
    assert shape.pixel_format == (deep if is_deep else deep.replace("p010le", "nv12"))
    assert len(warnings) == (is_deep and deep != "p010le")


@pytest.mark.parametrize(
    ("pixel_format", "written"), [("yuv420p10le", "yuv420p10le"), ("yuv440p", "yuv444p"), ("yuv410p", "yuv420p")]
)
def test_y4m_gets_a_format_that_it_has(tmp_path, pixel_format, written):
    source = nut(tmp_path, pixel_format)
    assert convert(source, tmp_path / "out.y4m", strength=0).warnings == ()
    assert video(tmp_path / "out.y4m")["pix_fmt"] == written
    assert difference(source, tmp_path / "out.y4m") < 3


@pytest.mark.parametrize("pixel_format", ["yuv420p10le", "yuv422p10le", "gray16le", "rgb48le"])
def test_live_y4m_is_8_bits_whatever_comes(tmp_path, pixel_format):
    with open_input(nut(tmp_path, pixel_format)) as reader, av.open(tmp_path / "out.y4m", "w") as file:
        first, second = reader.pictures()
        encoder = VideoEncoder(file, first, Settings(), low_latency=True)
        file.mux([*encoder.encode(first), *encoder.encode(second), *encoder.flush()])
    assert video(tmp_path / "out.y4m")["pix_fmt"] == "yuv420p"
    assert difference(tmp_path / "in.nut", tmp_path / "out.y4m") < 4


@pytest.mark.parametrize("pixel_format", ["yuv420p", "nv12", "yuva420p", "gbrp"])
@pytest.mark.parametrize("tag", ["colorspace", "color_trc", "color_primaries"])
def test_any_colour_tag_gives_a_picture(tag, pixel_format):
    grey = av.VideoFrame.from_ndarray(np.full((16, 16, 3), 120, np.uint8))
    for value in {*range(24), 256} - ({16, 18} if tag == "color_trc" else set()):
        frame = grey.reformat(format=pixel_format)
        setattr(frame, tag, value)
        assert not is_transparent(frame)
        picture = Picture.from_frame(frame, 0)
        (still,) = Conformer(Shape((8, 8), "bgr24", "bt709", True, sdr=True)).conform(picture)
        assert np.abs(still.to_ndarray() - 120.0).max() < 4, value
        assert np.abs(picture.to_bgr() - 120.0).max() < 4, value


@pytest.mark.parametrize("name", ["%d.jpg", "out.gif", "out.mp4"])
def test_video_with_a_log_transfer_becomes_anything(tmp_path, name):
    source = clip(tmp_path / "in.mkv", "-c:v ffv1 -pix_fmt yuv444p -color_trc log100", seconds=0.04)
    convert(source, tmp_path / name, strength=0)
    assert difference(source, tmp_path / name.replace("%d", "1")) < 4


def test_a_still_from_wide_gamut_video_is_in_srgb(tmp_path):
    p3 = "-c:v ffv1 -pix_fmt yuv444p -color_primaries smpte432 -color_trc iec61966-2-1"
    ffmpeg("-f lavfi -i color=0xCA3B2C:size=16x16:duration=0.04,format=rgb24", p3, tmp_path / "in.mkv")
    convert(tmp_path / "in.mkv", tmp_path / "out.png", strength=0)
    assert shown(tmp_path / "out.png")[0, 8, 8] == pytest.approx((220, 40, 30), abs=5)
