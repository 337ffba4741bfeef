"""The same shape on the screen."""

import struct

import numpy as np
import pytest

from tests.files.media import X264, clip, difference, ffmpeg, frames, hazy, needs_ffmpeg, raw, shown, video
from videodehaze import DehazeError, convert

pytestmark = needs_ffmpeg

both = pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
TURNS = [(a, 0, 0, d) for a in (1, -1) for d in (1, -1)] + [(0, b, c, 0) for b in (1, -1) for c in (1, -1)]
QUARTER = (0, 1, -1, 0)


def turned(path, turn):
    """Write a display matrix into the track header of an MP4."""
    data = bytearray(path.read_bytes())
    a, b, c, d = (entry << 16 for entry in turn)
    struct.pack_into(">9i", data, data.rindex(b"tkhd") + 44, a, b, 0, c, d, 0, 0, 0, 1 << 30)
    path.write_bytes(data)
    return path


def interlaced(path, order, options=f"{X264} -pix_fmt yuv420p"):
    """One field is dark and red, the other light and blue."""
    fields = "geq=lum='60+120*mod(Y,2)+X/4':cb='100+56*mod(Y,2)':cr='156-56*mod(Y,2)'"
    source = f"-f lavfi -i color=size=96x64:duration=0.2,format=yuv420p,{fields},setfield={order}"
    ffmpeg(source, options, f"-flags +ildct+ilme -top {int(order == 'tff')}", path)
    return path


@both
@pytest.mark.parametrize("turn", TURNS)
def test_all_eight_orientations(tmp_path, name, turn):
    source = turned(clip(tmp_path / "in.mp4", seconds=0.08), turn)
    convert(source, tmp_path / name, strength=0, crf=0)
    assert shown(source).shape[1:3] == ((64, 96) if turn[0] else (96, 64))
    assert difference(source, tmp_path / name) < 0.5


def test_mp4_keeps_its_pixels_as_they_are_stored(tmp_path):
    convert(turned(clip(tmp_path / "in.mp4"), QUARTER), tmp_path / "out.mp4")
    assert (video(tmp_path / "out.mp4")["width"], video(tmp_path / "out.mp4")["height"]) == (96, 64)


def test_422_and_wide_pixels_can_be_turned(tmp_path):
    source = turned(clip(tmp_path / "in.mp4", f"{X264} -pix_fmt yuv422p -vf setsar=2"), QUARTER)
    convert(source, tmp_path / "out.mkv", strength=0, crf=0)
    assert video(tmp_path / "out.mkv")["sample_aspect_ratio"] == "1:2"
    assert difference(source, tmp_path / "out.mkv") < 3


def test_before_is_on_the_left_of_a_turned_video(tmp_path):
    source = turned(clip(tmp_path / "in.mp4"), QUARTER)
    convert(source, tmp_path / "out.mp4", view="side-by-side", crf=0)
    left, right = np.split(shown(tmp_path / "out.mp4"), 2, axis=2)
    assert np.abs(left - shown(source)).mean() < 0.5 < np.abs(right - shown(source)).mean()


@pytest.mark.parametrize(
    ("name", "codec"),
    [("o.mp4", None), ("o.mkv", None), ("o.mkv", "ffv1"), ("o.webm", None), ("o.mov", "prores"), ("o.y4m", None)],
)
def test_the_display_aspect_is_kept(tmp_path, name, codec):
    convert(clip(tmp_path / "in.mp4", f"{X264} -pix_fmt yuv420p -vf setsar=4/3"), tmp_path / name, codec=codec)
    first = frames(tmp_path / name)[0]
    across, down = map(int, first.get("sample_aspect_ratio", "1:1").split(":"))
    assert first["width"] * across == 2 * first["height"] * down


@both
@pytest.mark.parametrize("size", ["97x65", "96x65", "1x1", "3x2"])
def test_odd_sizes_are_exact(tmp_path, name, size):
    source = clip(tmp_path / "in.mkv", f"-vf scale={size} -c:v ffv1 -pix_fmt yuv420p")
    report = convert(source, tmp_path / name, strength=0, crf=5)
    assert difference(source, tmp_path / name) < 3
    assert f"odd size {size}" in report.warnings[0]


def test_a_changing_size_is_fitted_to_the_first(tmp_path):
    sizes = ("96x64", "48x32", "64x64")
    parts = [clip(tmp_path / f"{size}.h264", size=size).read_bytes() for size in sizes]
    (tmp_path / "in.h264").write_bytes(b"".join(parts))
    report = convert(tmp_path / "in.h264", tmp_path / "out.mp4", strength=0)
    result = shown(tmp_path / "out.mp4")
    assert result.shape == (30, 64, 96, 3)
    assert result[15].min() > 60
    assert result[25, :, :12].max() < 20 < 60 < result[25, :, 20:76].min()
    assert len(report.warnings) == 1


@both
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_fields_stay_apart_and_in_order(tmp_path, name, order):
    source = interlaced(tmp_path / "in.mkv", order)
    assert convert(source, tmp_path / name, strength=0).warnings == ()
    flags = {(frame["interlaced_frame"], frame["top_field_first"]) for frame in frames(tmp_path / name)}
    assert flags == {(1, order == "tff")}
    before, after = (np.frombuffer(raw(path), np.uint8).astype(float) for path in (source, tmp_path / name))
    assert np.abs(before - after).mean() < 1.5


def test_one_field_does_not_leak_into_the_other(tmp_path):
    """With nothing remembered from field to field, a change to the bottom field must leave the top one alone."""
    tops = []
    for bottom in ("p(X,Y)", "255-p(X,Y)"):
        change = f"format=yuv420p,geq=lum='if(mod(Y,2),{bottom},p(X,Y))':cb='p(X,Y)':interpolation=nearest"
        ffmpeg(hazy(seconds=0.04), f"-vf {change},setfield=tff -c:v ffv1 -top 1", tmp_path / "in.mkv")
        convert(tmp_path / "in.mkv", tmp_path / "out.mkv", codec="ffv1", overwrite=True)
        tops.append(raw(tmp_path / "out.mkv", "-vf field=top"))
    assert tops[0] == tops[1] != raw(tmp_path / "in.mkv", "-vf field=top")


def test_a_codec_without_fields_gets_whole_frames(tmp_path):
    moving = "-f lavfi -i color=size=96x64:rate=50:duration=0.4,geq=lum='if(lt(X,N*5),200,40)':cb=128:cr=128"
    ffmpeg(moving, f"-vf interlace=lowpass=0 {X264} -flags +ildct+ilme", tmp_path / "in.mp4")
    report = convert(tmp_path / "in.mp4", tmp_path / "out.webm", strength=0)
    before, after = (np.abs(np.diff(shown(tmp_path / name), axis=1)).mean() for name in ("in.mp4", "out.webm"))
    assert after < before / 5
    assert len(shown(tmp_path / "out.webm")) == 10
    assert "deinterlaced" in report.warnings[0]


def test_a_frame_beyond_the_limit_is_refused(tmp_path):
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W12000 H9000 F25:1 C420\nFRAME\n")
    with pytest.raises(DehazeError, match=r"12000x9000 is beyond the limit of 8192"):
        convert(tmp_path / "in.y4m", tmp_path / "out.mp4")
