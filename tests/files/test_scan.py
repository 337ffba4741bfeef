"""`scan`: the stretches that it finds, its reports, and files that it cannot read."""

import base64
import csv
import io
import json
import os
import re
import shutil
from html import unescape
from itertools import pairwise
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import videodehaze
from tests.files.media import cli, ffmpeg, needs_ffmpeg
from videodehaze.files.scan.levels import Scanner, measure
from videodehaze.files.scan.report import Level, clock_time, stretches_in
from videodehaze.files.scan.task import ScanOptions, scan_file
from videodehaze.settings import Settings
from videodehaze.settings.rules import Duration

pytestmark = needs_ffmpeg


def spans(report):
    return [(stretch.start, stretch.end) for stretch in report.stretches]


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", "-c copy"),
        ("late_clock.ts", "-c copy -output_ts_offset 500"),
        ("bare.h264", "-c copy"),
        ("old.avi", "-c:v mpeg4 -q 2 -g 5"),
        ("intra.mkv", "-c:v mjpeg -q 2"),
        ("fields.mts", "-c:v libx264 -preset veryfast -crf 14 -flags +ildct+ilme -g 10 -sc_threshold 0"),
        ("refresh.mp4", "-preset ultrafast -crf 14 -x264-params intra-refresh=1:keyint=5:scenecut=0"),
        ("refresh.ts", "-c:v libx265 -preset ultrafast -x265-params log-level=0:intra-refresh=1:keyint=5:scenecut=0"),
        ("open.ts", "-preset superfast -crf 14 -x264-params open-gop=1:keyint=10:scenecut=0:b-adapt=0"),
        ("dvd.mpg", "-c:v mpeg2video -q 2 -r 25 -g 25 -bf 2"),
    ],
)
def test_the_fog_is_found_where_it_is(tmp_path, passing_fog, name, options, fast):
    ffmpeg("-i", passing_fog, options, tmp_path / name)
    (report,) = videodehaze.scan(tmp_path / name, fast=fast)
    assert (spans(report), report.duration, report.warnings) == ([(2, 4)], 6, ())
    assert [(level.seconds, level.hazy) for level in report.levels[:6]] == [(n, n in (2, 3)) for n in range(6)]
    assert report.stretches[0].peak == max(level.haze_level for level in report.levels) > 0.1


@pytest.mark.parametrize(("every", "rows", "expected"), [(0.5, 12, (2, 4)), (5, 2, (0, 5)), ("1:00", 1, (0, 6))])
def test_no_haze_is_lost_between_rows(passing_fog, every, rows, expected):
    (report,) = videodehaze.scan([passing_fog], every=every)
    assert (len(report.levels), spans(report)) == (rows, [expected])


@pytest.mark.parametrize(("fast", "expected"), [(True, [0, 2, 4]), (False, np.arange(60) / 10)])
def test_a_fast_scan_looks_at_the_keyframes_alone(tmp_path, passing_fog, fast, expected):
    ffmpeg("-i", passing_fog, "-c:v libx264 -preset ultrafast -crf 14 -g 20 -sc_threshold 0", tmp_path / "a.mkv")
    seen = []
    with Scanner(tmp_path / "a.mkv", Settings(), fast=fast, on_frame=lambda at: seen.append(at.duration)) as scanner:
        assert [level.hazy for level, _ in scanner] == [False, False, True, True, False, False]
    assert seen == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options"), [("a.mp4", "-bf 3"), ("a.ts", "-bf 0"), ("bars.mkv", "-aspect 16:9 -bf 3")]
)
def test_a_cut_is_the_time_of_a_shots_first_frame(tmp_path, passing_fog, name, options):
    """The cuts are no keyframes, and one shot lasts for a third of a second."""
    picked = "select='between(n,3,9)+between(n,25,34)+gt(n,44)',setpts=N*1001/30000/TB,settb=1/30000"
    bars = ",pad=960:540:320:180" * (name == "bars.mkv")
    encoding = "-r 30000/1001 -c:v libx264 -preset ultrafast -crf 14 -sc_threshold 0"
    ffmpeg("-i", passing_fog, f"-vf {picked}{bars} {encoding} {options}", tmp_path / name)
    assert videodehaze.scan(tmp_path / name)[0].cuts == pytest.approx([7 * 1.001 / 30, 17 * 1.001 / 30], abs=5e-4)
    assert videodehaze.scan(tmp_path / name, fast=True)[0].cuts is None


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("slow.avi", "-c:v mjpeg -r 1/900"),
        ("slow.mkv", "-c:v mjpeg -r 1/50"),
        ("slow.mp4", "-preset ultrafast -r 1/900"),
    ],
)
def test_a_wrong_frame_rate_makes_no_flood_of_rows(tmp_path, passing_fog, name, options, fast):
    ffmpeg(f"-r {options.split()[-1]} -i", passing_fog, options, tmp_path / name)
    (report,) = videodehaze.scan(tmp_path / name, fast=fast)
    step = report.duration / 60
    assert (60 <= len(report.levels) < 240, spans(report)) == (True, [(20 * step, 40 * step)])
    assert "only 60 frames" in report.warnings[0]


def test_a_frame_that_is_held_has_its_rows(tmp_path, passing_fog):
    ffmpeg("-i", passing_fog, "-vf setpts=PTS+gt(N\\,30)*60/TB -vsync vfr -preset ultrafast", tmp_path / "a.mkv")
    (report,) = videodehaze.scan(tmp_path / "a.mkv")
    assert (len(report.levels), spans(report), report.warnings) == (66, [(2, 64)], ())


def test_a_scan_heeds_the_threshold_and_what_is_excluded(passing_fog):
    (whole,) = videodehaze.scan(passing_fog)
    assert spans(whole)
    assert spans(videodehaze.scan(passing_fog, threshold=0.95)[0]) == []
    assert videodehaze.scan(passing_fog, exclude=[(0, 0, 1, 0.5)])[0].levels != whole.levels


def test_a_scan_heeds_the_lut_and_the_shots(tmp_path, passing_fog, clear_clip):
    veil = tmp_path / "veil.cube"
    veil.write_text("LUT_1D_SIZE 2\n0.55 0.55 0.57\n0.8 0.8 0.82\n")
    assert spans(videodehaze.scan(clear_clip, lut=str(veil))[0]) == [(0, 2)]
    shots = [{"start": 3, "region": (0, 0, 0.5, 0.5)}]
    (whole,), (by_shot,) = videodehaze.scan(passing_fog), videodehaze.scan(passing_fog, shots=shots)
    assert (by_shot.levels[:3] == whole.levels[:3], by_shot.levels[3] == whole.levels[3]) == (True, False)
    assert videodehaze.scan(passing_fog, shots=[{"start": 3, "method": "gf"}]) == [whole]
    with pytest.raises(videodehaze.SettingsError, match=r"none\.cube"):
        videodehaze.scan(clear_clip, lut="none.cube")


def test_levels_come_as_the_file_is_read(passing_fog):
    levels = measure(passing_fog)
    assert [next(levels).hazy for _ in range(3)] == [False, False, True]
    levels.close()


def test_numbered_images_and_a_pipe(tmp_path, passing_fog):
    ffmpeg("-i", passing_fog, f"-q 2 -vf framestep=5 -vsync passthrough {tmp_path}/%02d.jpg")
    assert spans(videodehaze.scan(tmp_path / "%02d.jpg", rate=2)[0]) == [(2, 4)]
    done = cli("scan", "-", input=ffmpeg("-i", passing_fog, "-c copy -f matroska -"), text=False)
    assert b"0:00:02 to 0:00:04, peak level 0." in done.stdout


def test_a_name_that_the_output_cannot_encode_is_spelt_out(tmp_path, clear_clip):
    shutil.copy(clear_clip, tmp_path / "山.mp4")
    done = cli("scan", ".", cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stdout) == (0, "\\u5c71.mp4: no haze found\n")


def test_a_scan_tells_its_progress_and_can_be_stopped_between_rows(passing_fog):
    shares = []

    def check():
        if len(shares) == 3:
            raise KeyboardInterrupt

    options = ScanOptions.checked(videodehaze.Settings(), every=3600, fast=False, rate=None)
    with pytest.raises(KeyboardInterrupt):
        scan_file(options, passing_fog, lambda _, share: shares.append(share), check)
    assert 0 == shares[0] < shares[1] < shares[2] < 0.5


def test_an_animation(tmp_path, passing_fog):
    ffmpeg("-i", passing_fog, "-vf framestep=5 -vsync passthrough -f apng", tmp_path / "a.png")
    assert spans(videodehaze.scan(tmp_path / "a.png")[0]) == [(2, 4)]


def test_a_folder_gives_three_reports_in_which_names_stay_text(typed, tmp_path, passing_fog, clear_clip):
    name = '=1+1<img src=x onerror="a()">,$x\x1b.mp4'
    shutil.copy(passing_fog, tmp_path / name)
    shutil.copy(clear_clip, tmp_path / "clear.mp4")
    ffmpeg("-ss 3 -i", passing_fog, "-frames:v 1", tmp_path / "photo.png")
    (tmp_path / "bad.mp4").write_text("no video")
    (tmp_path / "notes.txt").touch()
    done = typed("scan . -o a.csv -o a.json -o a.html --jobs 2")

    assert done.status == 1
    assert ".mp4: hazy for 0:00:02 of 0:00:06\n  0:00:02 to 0:00:04, peak level 0." in done.out
    assert "\n  cuts at 0:00:02, 0:00:04\n" in done.out
    assert ("clear.mp4: no haze found" in done.out, "photo.png: hazy" in done.out) == (True, True)
    assert "passed over: 1 .txt\nfailed: bad.mp4: not a video" in done.err
    assert (done.err.endswith("2 hazy, 1 clear, 1 failed\n"), "\x1b" in done.out) == (True, False)

    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["file", "seconds", "haze_level", "hazy"]
    assert [row["file"] for row in rows] == [f"'{name}"] * 6 + ["clear.mp4"] * 2 + ["photo.png"]
    assert [row["hazy"] for row in rows[1:3]] == ["false", "true"]

    first, bad, *_ = json.loads((tmp_path / "a.json").read_text())["files"]
    assert (first["file"], first["stretches"][0]["start"], "not a video" in bad["error"]) == (name, 2, True)
    assert (first.keys(), first["cuts"]) == (
        {"file", "duration", "stretches", "levels", "warnings", "error", "cuts"},
        [2, 4],
    )
    assert [level["haze_level"] for level in first["levels"]] == [float(row["haze_level"]) for row in rows[:6]]

    page = (tmp_path / "a.html").read_text()
    assert re.findall(r'href="#(.*?)"', page.partition("<section")[0]) == ["file-0", "file-3"]
    assert (name in unescape(page), "<img src=x" in page, page.count('class="plot"')) == (True, False, 2)
    pictures = [base64.b64decode(data) for data in re.findall(r'src="data:image/jpeg;base64,(.*?)"', page)]
    assert [Image.open(io.BytesIO(data)).size for data in pictures] == [(240, 135)] * 2
    assert page.count("<img") == 2


def test_a_recording_that_is_cut_off_is_scanned_as_far_as_it_goes(tmp_path, passing_fog):
    ffmpeg("-i", passing_fog, "-c copy", tmp_path / "a.mkv")
    with av.open(tmp_path / "a.mkv") as file:
        end = next(packet.pos for packet in file.demux() if packet.is_keyframe and packet.pts >= 5000)
    (tmp_path / "a.mkv").write_bytes((tmp_path / "a.mkv").read_bytes()[:end])
    (report,) = videodehaze.scan(tmp_path)
    assert (spans(report), report.duration, "cut off" in report.warnings[0]) == ([(2, 4)], 5, True)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--every 0", 2, "every must be a time from 0.01"),
        ("-o a.xlsx", 2, "end in .csv, .json or .html"),
        ("-o old.csv", 1, "use --overwrite"),
        ("old.csv -o old.csv --overwrite", 1, "never overwritten"),
    ],
)
def test_mistakes_are_found_before_the_work(typed, clear_clip, words, status, message):
    Path("old.csv").write_text("precious")
    done = typed(["scan", str(clear_clip), *words.split()])
    assert (done.status, message in done.err, done.out, Path("old.csv").read_text()) == (status, True, "", "precious")


@given(st.lists(st.booleans()))
def test_stretches_cover_the_hazy_levels_and_never_touch(flags):
    stretches = stretches_in([Level(2 * row, 0.5, hazy) for row, hazy in enumerate(flags)], 2 * len(flags))
    assert [any(each.start <= 2 * row < each.end for each in stretches) for row in range(len(flags))] == flags
    assert all(one.end < other.start for one, other in pairwise(stretches))


@given(st.floats(0, 1e6))
def test_a_printed_time_can_be_given_to_start(seconds):
    assert Duration(0).check(clock_time(seconds)) == pytest.approx(seconds, abs=1e-3)
