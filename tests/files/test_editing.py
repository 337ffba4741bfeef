"""What an editor needs: a trial that equals the export, stills at any time, timecode, and codecs by name."""

import os
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.media import X264, clip, ffmpeg, needs_ffmpeg, probe, shown, video
from tests.files.pieces import WHOLE, pictures, run
from tests.live.helpers import COMMAND
from videodehaze import DehazeError, SettingsError, convert
from videodehaze.media.write.file_tags import later_timecode

pytestmark = needs_ffmpeg

NTSC = Fraction(30000, 1001)


@pytest.fixture(scope="module")
def thinning_fog(tmp_path_factory, passing_fog):
    """The fog lifts slowly, so that a frame's result depends on those before it."""
    path = tmp_path_factory.mktemp("thinning") / "thinning.mp4"
    blend = "[0]trim=2:4,setpts=PTS-STARTPTS[a];[1]trim=0:2[b];[a][b]blend=all_expr=A+(B-A)*T/4"
    ffmpeg("-i", passing_fog, "-i", passing_fog, "-filter_complex", blend, X264, path)
    return path


@pytest.mark.parametrize(("method", "piece_seconds"), [("auto", WHOLE), ("gf", WHOLE), ("auto", 0.1)])
def test_a_trial_equals_the_export(tmp_path, thinning_fog, method, piece_seconds, monkeypatch):
    monkeypatch.setattr("videodehaze.files.convert.pieces.plan._PREROLLS_A_PIECE", 0)
    monkeypatch.setattr("videodehaze.files.convert.pieces.plan._FEWEST_FRAMES", 2)
    settings = {"method": method, "smoothing": 1, "analysis_size": 240}
    whole = pictures(run(thinning_fog, tmp_path / "whole.mkv", WHOLE, **settings).output)[13:]
    trial = pictures(run(thinning_fog, tmp_path / "trial.mkv", piece_seconds, start=1.3, **settings).output)
    monkeypatch.setattr("videodehaze.engine.processor.Processor.preroll", lambda *_, **__: ())
    cold = pictures(run(thinning_fog, tmp_path / "cold.mkv", WHOLE, start=1.3, **settings).output)
    assert np.abs(trial - whole).mean() < 0.02 < 0.2 < np.abs(cold - whole).mean()


@pytest.fixture(scope="module")
def exported(thinning_fog, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    convert(thinning_fog, folder / "%d.png")
    return folder


@pytest.mark.parametrize(("at", "number"), [(0, 1), (0.999, 10), (1, 11), (1.25, 13), (1.995, 20)])
def test_a_still_is_the_exported_frame_that_is_on_screen(tmp_path, thinning_fog, exported, at, number):
    still = convert(thinning_fog, tmp_path / "at.png", at=at).output
    assert np.abs(shown(still) - shown(exported / f"{number}.png")).mean() < 0.02
    assert convert(thinning_fog, tmp_path / "b.png", start=at, duration=0.01).output.read_bytes() == still.read_bytes()


def test_a_still_of_fast_video_of_video_that_begins_late_and_of_numbered_images(tmp_path, foggy, exported):
    assert convert(clip(tmp_path / "a.mp4", rate=240), tmp_path / "a.png", start=0.1, duration=0.01).frames == 1
    ffmpeg("-itsoffset 0.5 -i", foggy, "-i", foggy, "-map 0:v -map 1:a -c copy", tmp_path / "late.mkv")
    assert convert(tmp_path / "late.mkv", tmp_path / "late.png", at=0).frames == 1
    still = convert(exported / "%d.png", tmp_path / "b.png", at=1.25, rate=10, strength=0).output
    assert np.array_equal(shown(still), shown(exported / "13.png"))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.png", {"at": 2}, "no frame after 2 s"),
        ("a.mp4", {"at": 1}, "must be an image"),
        ("a.png", {"at": 1, "start": 1}, "cannot go with start"),
    ],
)
def test_a_still_that_cannot_be_is_explained(tmp_path, thinning_fog, name, options, message):
    with pytest.raises(DehazeError, match=message):
        convert(thinning_fog, tmp_path / name, **options)


@pytest.mark.parametrize(
    ("rate", "before", "start", "after"),
    [
        (25, "01:02:03:04", 0, "01:02:03:04"),
        (25, "23:59:59:20", 0.21, "00:00:00:01"),
        (NTSC, "00:00:59;28", 0.2, "00:01:00;06"),
    ],
)
@pytest.mark.parametrize("extension", ["mov", "mkv"])
def test_the_timecode_moves_with_the_start(tmp_path, rate, before, start, after, extension):
    source = clip(tmp_path / "in.mov", f"{X264} -timecode {before}", rate=rate)
    found = probe(convert(source, tmp_path / f"out.{extension}", start=start, duration=0.1).output)
    tags = [pair for part in (found["format"], *found["streams"]) for pair in part.get("tags", {}).items()]
    assert {text for key, text in tags if key.lower() == "timecode"} == {after}


@given(st.integers(1, 3_000_000), st.integers(1, 3_000_000), st.sampled_from([NTSC, 2 * NTSC]))
def test_drop_frame_timecode_adds_up_and_keeps_to_the_clock(first, second, rate):
    whole = later_timecode("00:00:00;00", first + second, rate)
    assert later_timecode(later_timecode("00:00:00;00", first, rate), second, rate) == whole
    hours, minutes, seconds, frame = map(int, whole.replace(";", ":").split(":"))
    assert seconds or minutes % 10 == 0 or frame >= round(rate) // 15
    apart = (3600 * hours + 60 * minutes + seconds + frame / rate - (first + second) / rate) % 86_400
    assert min(apart, 86_400 - apart) < 0.5


@pytest.mark.parametrize(
    ("codec", "profile", "pixel_format"),
    [
        ("prores-proxy", "Proxy", "yuv422p10le"),
        ("ProRes-HQ", "HQ", "yuv422p10le"),
        ("prores-4444xq", "XQ", "yuv444p12le"),
        ("dnxhr-hq", "DNXHR HQ", "yuv422p"),
        ("dnxhr-hqx", "DNXHR HQX", "yuv422p10le"),
        ("dnxhr-444", "DNXHR 444", "yuv444p10le"),
    ],
)
def test_a_profile_by_name(tmp_path, codec, profile, pixel_format):
    source = clip(tmp_path / "in.mp4", f"{X264} -pix_fmt yuvj420p", size="256x144", seconds=0.08)
    output = convert(source, tmp_path / "out.mov", codec=codec, strength=0).output
    assert (video(output)["profile"], video(output)["pix_fmt"]) == (profile, pixel_format)
    assert np.abs(shown(output) - shown(source)).mean() < 3


@pytest.mark.parametrize(
    ("name", "codec", "advice"),
    [("a.mp4", "prores-hq", "mov"), ("a.ts", "dnxhr-sq", "mov"), ("a.mov", "ffv1", "mkv"), ("a.webm", "hevc", "mov")],
)
def test_a_codec_that_does_not_fit_names_a_format_that_holds_it(tmp_path, clear_clip, name, codec, advice):
    with pytest.raises(SettingsError, match=f"cannot hold {codec} video; use --format {advice}"):
        convert(clear_clip, tmp_path / name, codec=codec)
    assert convert(clear_clip, tmp_path / name, codec=codec, format=advice, duration=0.1).frames == 1


@pytest.mark.parametrize("frames", [1, 2])
def test_hevc_of_very_few_frames_does_not_depend_on_what_was_in_memory(tmp_path, clear_clip, frames):
    words = ["convert", clear_clip, "-o", tmp_path / "a.mp4", "--codec", "hevc", "--duration", str(frames / 10)]
    subprocess.run([*COMMAND, *words], env=os.environ | {"MALLOC_PERTURB_": "165"}, check=True)
    assert len(shown(tmp_path / "a.mp4")) == frames


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-c:v libx265 -x265-params log-level=none -pix_fmt yuv420p10le", "hvc1"),
        (f"{X264} -pix_fmt yuv420p10le -color_trc arib-std-b67", "hvc1"),
        (f"{X264} -pix_fmt yuv420p10le", "avc1"),
        ("-c:v libx265 -x265-params log-level=none -pix_fmt yuv420p", "avc1"),
    ],
)
def test_hdr_and_deep_hevc_become_hevc(tmp_path, options, expected):
    output = convert(clip(tmp_path / "in.mov", options, seconds=0.1), tmp_path / "out.mp4", strength=0).output
    assert video(output)["codec_tag_string"] == expected
