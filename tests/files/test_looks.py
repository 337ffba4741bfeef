"""A look for each shot, timecodes, and a LUT before the dehazing."""

import hashlib
import itertools
import json
import pickle
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import videodehaze
from tests.files.media import X264, clip, needs_ffmpeg, video
from tests.files.pieces import WHOLE, pictures, run
from videodehaze import Settings, SettingsError, convert
from videodehaze.engine.processor import Processor
from videodehaze.engine.timecodes import timed_settings
from videodehaze.media.picture import Picture
from videodehaze.settings.yaml_file import commented_yaml, load_settings

pytestmark = needs_ffmpeg

SHOTS = [{"start": 0.6, "strength": 0}, {"start": "00:00:01:05", "warmth": 0.8}, {"start": 1.6}]
RGB = np.random.default_rng(0).integers(0, 65536, (16, 16, 3), np.uint16)
SWAP = "".join(f"{g} {b} {r}\n" for b, g, r in itertools.product((0, 1), repeat=3))  # Red changes fastest.
HALF = "LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n"


def test_each_shot_has_its_look_from_its_first_frame_to_its_last(foggy, tmp_path):
    def made(name, piece_seconds=WHOLE, **settings):
        return pictures(run(foggy, tmp_path / f"{name}.mkv", piece_seconds, smoothing=0.02, **settings).output)

    result = made("shots", shots=SHOTS)
    assert np.array_equal(result[:15], made("plain")[:15])
    assert np.array_equal(result[15:30], pictures(foggy)[15:30])
    assert np.abs(result[30:40] - made("warm", warmth=0.8)[30:40]).mean() < 0.2
    assert np.abs(result[40:] - pictures(tmp_path / "plain.mkv")[40:]).mean() < 0.2
    assert np.abs(result - made("pieces", 0.5, shots=SHOTS)).mean() < 0.02
    assert np.array_equal(result[32:], made("part", start=1.28, shots=SHOTS))


def test_a_look_does_not_glide_into_the_next_shot():
    picture, looks = Picture.from_array(RGB // 4 + 30000), {"method": "gf", "warmth": 1}
    processor = Processor(Settings(method="gf", shots=[{"start": 0.04, "warmth": 1}]))
    processor.process(picture)
    first = processor.process(Picture.from_array(picture.planes[0], 0.04)).after
    assert np.array_equal(first.planes[0], Processor(Settings(**looks)).process(picture).after.planes[0])


def test_looks_and_records_carry_the_shots(foggy, tmp_path, typed):
    settings = Settings(shots=[*SHOTS, {"start": "1:00", "region": [0, 0.5, 1, 0.5], "method": "gf"}])
    Path("look.yaml").write_text(commented_yaml(settings))
    assert load_settings(Path("look.yaml")) == settings == pickle.loads(pickle.dumps(settings))
    typed(f"convert {foggy} -o a.mkv --config look.yaml --record")
    typed(f"convert {foggy} -o b.mkv --config a.mkv.json")
    assert json.loads(Path("a.mkv.json").read_text())["changed_frames"] == 35
    assert Path("a.mkv").read_bytes() == Path("b.mkv").read_bytes()


@pytest.mark.parametrize(
    ("shots", "words"),
    [
        ([{"strength": 1}], "shot 1: it needs a start"),
        ([{"start": 1}, {"start": "0:01"}], "shot 2: an earlier one also starts at 1"),
        ([{"start": -1}], "shot 1: start must be a time"),
        ([{"start": 1, "strenght": 1}], "the nearest is 'strength'"),
        ([{"start": 1, "strength": 3}], "shot 1: strength must be a number from 0 to 2"),
        ([{"start": 1, "codec": "hevc"}], "codec holds for the whole file"),
        ({"start": 1}, "shots must be a list"),
    ],
)
def test_a_wrong_shot_is_named(shots, words):
    with pytest.raises(SettingsError, match=words):
        Settings(shots=shots)


@given(st.sets(st.integers(0, 200), min_size=1, max_size=6), st.integers(0, 200))
def test_a_shot_begins_with_its_frame_though_times_are_rounded_to_milliseconds(starts, frame):
    settings = Settings(shots=[{"start": round(start * 1001 / 30000, 3), "strength": start / 100} for start in starts])
    begun = [start for start in starts if start <= frame]
    assert settings.at(frame * 1001 / 30000).strength == (max(begun) / 100 if begun else 1)


@pytest.mark.parametrize(
    ("rate", "first", "timecode", "frame"),
    [
        ("25", None, "00:00:00:07", 7),
        ("25", "10:00:00:20", "10:00:01:02", 7),
        ("25", "23:59:59:22", "00:00:00:04", 7),
        ("30000/1001", "00:00:59;25", "00:01:00;04", 7),
        ("30000/1001", "00:00:59;25", "00:01:00:04", 7),
        ("24000/1001", "01:00:00:00", "01:00:00:07", 7),
    ],
)
def test_a_timecode_names_the_frame_that_an_editor_shows(tmp_path, rate, first, timecode, frame):
    source = clip(tmp_path / "in.mov", f"{X264} -pix_fmt yuv420p" + (f" -timecode {first}" if first else ""), rate=rate)
    with av.open(source) as file:
        times = [each.time for each in file.decode(video=0)]
    assert convert(source, tmp_path / "a.png", at=timecode).frame_time == pytest.approx(times[frame], abs=1e-5)
    assert convert(source, tmp_path / "a.mkv", start=timecode).frames == len(times) - frame
    shots = timed_settings(Settings(shots=[{"start": timecode}]), source)
    assert [bool(shots.shot_at(time)) for time in times] == [number >= frame for number in range(len(times))]


@pytest.mark.parametrize(("timecode", "words"), [("01:00:00:25", "names no frame at 25"), ("00:00:00:01", "before")])
def test_a_timecode_that_the_file_lacks_is_refused(tmp_path, timecode, words):
    source = clip(tmp_path / "in.mov", f"{X264} -pix_fmt yuv420p -timecode 01:00:00:00")
    with pytest.raises(SettingsError, match=words):
        convert(source, tmp_path / "a.png", at=timecode)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"LUT_3D_SIZE 2\n{SWAP}", lambda rgb: rgb[..., [1, 2, 0]]),
        (f'\ufeff# Made by X\r\nTITLE "A # look"\r\n\r\nLUT_3D_SIZE\t2\r\n{SWAP}', lambda rgb: rgb[..., [1, 2, 0]]),
        (HALF.replace("\n", "\r"), lambda rgb: rgb / 2),
        (f"DOMAIN_MIN 0.25 0.25 0.25\nDOMAIN_MAX .75 .75 .75\n{HALF}", lambda rgb: (rgb - 0.25).clip(0, 0.5)),
        (f"LUT_1D_INPUT_RANGE -1 1\n{HALF}", lambda rgb: (rgb + 1) / 4),
        (f"LUT_3D_SIZE 2\n{HALF}{SWAP}", lambda rgb: rgb[..., [1, 2, 0]] / 2),
    ],
    ids=["3D", "from Windows", "1D", "a domain", "Resolve's range", "a shaper and a cube"],
)
def test_a_lut_is_applied_in_full_precision(tmp_path, content, expected):
    (path := tmp_path / "it's: a,[b].cube").write_bytes(content.encode())
    done = Processor(Settings(lut=path, strength=0)).process(Picture.from_array(RGB[..., ::-1]))
    assert np.abs(done.after.planes[0][..., ::-1] / 65535 - expected(RGB / 65535)).max() < 1e-4


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuvj420p", "yuv422p10le", "yuv444p", "gray", "bgr24"])
def test_a_lut_that_changes_nothing_keeps_the_colours_of_any_format(tmp_path, pixel_format):
    (path := tmp_path / "same.cube").write_text(HALF.replace("0.5", "1"))
    picture = Picture.from_array(np.full((32, 32, 3), (200, 120, 40), np.uint8)).converted(pixel_format)
    after = Processor(Settings(lut=path, strength=0)).process(picture).after
    assert after.frame.format.name == pixel_format
    assert np.abs(after.to_bgr().astype(int) - picture.to_bgr()).max() <= 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "No such file"),
        ("", "not a .cube file"),
        ("\x89PNG\0\1", "not a .cube file"),
        ("LUT_3D_SIZE 2\n0 0 0\n", "calls for 8 rows of numbers, and it has 1"),
        ("LUT_3D_SIZE 9999\n", "from 2 to 129"),
        (HALF.replace("0.5 0.5", "0,5 0,5"), "line 3 must hold 3 numbers"),
        (HALF.replace("0.5", "nan"), "line 3 must hold 3 numbers"),
        (f"DOMAIN_MAX 0 0 0\n{HALF}", "upper end of its domain"),
    ],
)
def test_a_bad_lut_is_named_with_its_fault(foggy, tmp_path, content, words):
    if content is not None:
        (tmp_path / "bad.cube").write_text(content)
    with pytest.raises(SettingsError, match=f"the LUT .*bad.cube cannot be used: .*{words}"):
        convert(foggy, tmp_path / "out.mp4", lut=tmp_path / "bad.cube")


def test_clear_log_footage_is_not_taken_for_fog(clear_clip, tmp_path):
    (tmp_path / "flat.cube").write_text("LUT_1D_SIZE 2\n.4 .4 .4\n.75 .75 .75\n")
    (tmp_path / "back.cube").write_text("LUT_1D_INPUT_RANGE .4 .75\nLUT_1D_SIZE 2\n0 0 0\n1 1 1\n")
    log = convert(clear_clip, tmp_path / "log.mkv", lut=tmp_path / "flat.cube", strength=0, crf=0).output
    assert not convert(log, tmp_path / "without.mkv").clear
    assert convert(log, tmp_path / "with.mkv", lut=tmp_path / "back.cube").clear
    graded = next(videodehaze.frames(log, realtime=False, lut=tmp_path / "back.cube"))
    assert np.abs(graded.bgr - next(videodehaze.frames(clear_clip, realtime=False)).bgr.astype(int)).mean() < 3


def test_the_output_of_a_lut_is_tagged_and_its_record_finds_the_same_file(tmp_path, typed):
    hlg = f"{X264} -pix_fmt yuv420p10le -color_trc arib-std-b67 -color_primaries bt2020 -colorspace bt2020nc"
    clip(tmp_path / "in.mp4", hlg)
    Path("secret").mkdir()
    Path("secret/a.cube").write_text(HALF)
    Path("secret/look.yaml").write_text("lut: a.cube\nstrength: 0")
    assert typed("convert in.mp4 -o a.mp4 --config secret/look.yaml --record").status == 0
    tags = video(tmp_path / "a.mp4")
    assert {tags[f"color_{name}"] for name in ("space", "transfer", "primaries")} == {"bt709"}
    assert b"a.cube" in Path("a.mp4").read_bytes() and b"secret" not in Path("a.mp4").read_bytes()
    assert json.loads(Path("a.mp4.json").read_text())["lut_sha256"] == hashlib.sha256(HALF.encode()).hexdigest()
    Path("secret/a.cube").rename("a.cube")
    typed("convert in.mp4 -o b.mp4 --config a.mp4.json")
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()
    Path("secret/a.cube").write_text(Path("a.cube").read_text() + "#")
    Path("a.cube").unlink()
    assert "which has changed since" in typed("convert in.mp4 -o c.mp4 --config a.mp4.json").err


def test_a_frame_has_its_original_also_in_another_process(foggy):
    hazy, frame = (next(videodehaze.frames(foggy, realtime=False, strength=s, always=True)) for s in (0, 1))
    assert np.array_equal(pickle.loads(pickle.dumps(frame)).original_bgr, hazy.bgr)
    assert not np.array_equal(frame.bgr, frame.original_bgr)
