import re
import shlex
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.compare.conftest import write_video
from tests.files.media import cli
from tests.methods.references import hazy_scene
from videodehaze import dehaze, metrics
from videodehaze.core.opencv import cv2
from videodehaze.settings.methods import METHOD_NAMES, PURPOSES

HAZY, CLEAR = hazy_scene()


@pytest.mark.parametrize(
    ("option", "against", "file"), [("--truth clear.png", "truth", "clear"), ("", "input", "hazy")]
)
def test_scores_are_those_of_the_dehazed_image(compare, option, against, file):
    command = f"hazy.png {option} --methods ggif --strength 0.8"
    report = compare(f"{command} --json").json
    hazy, reference = cv2.imread("hazy.png"), cv2.imread(f"{file}.png")
    result = dehaze(hazy, "ggif", 0.8)
    _, row = report["results"]
    assert report["against"] == against
    assert row["psnr"] == pytest.approx(peak_signal_noise_ratio(reference, result))
    assert row["ssim"] == pytest.approx(structural_similarity(reference, result, channel_axis=2), abs=1e-5)
    assert row["contrast_gain"] == pytest.approx(metrics.contrast_gain(hazy, result))
    assert row["ms_per_frame"] > 0
    assert row["flicker"] is None

    _, title, scores = compare(command).out.partition(f"Scores against the {against}")
    assert title
    assert re.search(rf"^ggif +{row['psnr']:.2f} ", scores, re.MULTILINE)
    assert bool(re.search("^Better is +higher +higher +lower", scores, re.MULTILINE)) == (against == "truth")


def test_a_dark_result_is_shown_up_beside_its_contrast(compare):
    command = "hazy.png --methods auto,dcp --exposure 0.4"
    *_, row = compare(f"{command} --json").json["results"]
    before, after = (image := cv2.imread("hazy.png")), dehaze(image, "dcp", exposure=0.4)
    assert row["brightness_kept"] == pytest.approx(metrics.luminance(after) / metrics.luminance(before), abs=1e-5)
    was, now = (np.isin(each, (0, 255)).any(axis=2) for each in (before, after))
    assert row["clipped"] == pytest.approx((now & ~was).mean(), abs=1e-5)
    text = compare(command).out
    assert re.search("^Method +Contrast +Brightness +Clipped", text, re.MULTILINE)
    assert f"auto (default): {PURPOSES['auto']}" in text
    assert f"dcp: {PURPOSES['dcp']} Here it keeps only {row['brightness_kept']:.0%} of the brightness" in text


def test_the_command_that_is_given_makes_the_picture_that_was_scored(compare):
    Path("hazy.png").rename("-my 'fog'.png")
    words = "--methods gf --sweep omega=0.6 --airlight-map --airlight 0.8,0.8,0.9 --warmth -0.5 --crf 9 --json"
    _, row = compare(words, "./-my 'fog'.png").json["results"]
    assert "--crf" not in row["command"]
    assert cli(*shlex.split(row["command"])[1:], "-o", "out.png").returncode == 0
    assert metrics.psnr(cv2.imread("./-my 'fog'.png"), cv2.imread("out.png")) == pytest.approx(row["psnr"])


def methods_of(run):
    return [row["method"] for row in run.json["results"]]


def test_every_method_runs_by_default(compare):
    assert methods_of(compare("hazy.png --json")) == ["input", *METHOD_NAMES]


def test_matting_is_left_out_with_a_warning_where_it_is_not_installed(compare, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatting", None)
    run = compare("hazy.png --json")
    assert set(METHOD_NAMES) - set(methods_of(run)) == {"matting", "fusion"}
    assert "videodehaze[matting]" in run.err


@pytest.mark.parametrize("words", ["--methods gf,dcp", "--methods gf dcp gf", "--method gf --method dcp"])
def test_ways_to_list_methods(compare, words):
    assert methods_of(compare(f"hazy.png {words} --json")) == ["input", "gf", "dcp"]


def test_a_sweep_reaches_its_last_value_and_dehazes_harder(compare):
    _, *rows = compare("hazy.png --methods dcp --sweep omega=0.5:1:0.05 --json").json["results"]
    assert [row["value"] for row in rows] == [n / 100 for n in range(50, 101, 5)]
    assert all(row["psnr"] > after["psnr"] for row, after in pairwise(rows))


def test_a_sweep_may_list_words(compare):
    _, *rows = compare("hazy.png --methods gf --sweep analysis-size=32,full --json").json["results"]
    assert [row["value"] for row in rows] == [32, "full"]


def test_a_video_is_scored_frame_by_frame(compare, tmp_path):
    write_video(tmp_path / "hazy.mkv", [HAZY] * 12)
    write_video(tmp_path / "clear.mkv", [CLEAR] * 12)
    for truth in "clear.mkv", "clear.png":
        report = compare(f"hazy.mkv --truth {truth} --methods gf --every 5 --json").json
        untreated, row = report["results"]
        assert (report["files"][0]["frames"], report["files"][0]["scored_frames"], report["warnings"]) == (12, 3, [])
        assert row["psnr"] > untreated["psnr"] + 1
        assert row["flicker"] == pytest.approx(0, abs=0.01)
    assert compare("hazy.mkv --methods gf --start 0.2 --duration 0.12 --json").json["files"][0]["frames"] == 3


def test_flicker_shows_what_smoothing_prevents(compare, tmp_path):
    frames = [HAZY.copy() for _ in range(8)]
    for frame in frames[1::2]:
        frame[:15, -20:] = 1  # A blinking lamp, which the airlight search finds.
    write_video(tmp_path / "lamp.mkv", frames)
    _, jumpy, smooth = compare("lamp.mkv --methods dcp --sweep smoothing=0,1 --json").json["results"]
    assert jumpy["flicker"] > 5 * smooth["flicker"]


@pytest.mark.parametrize(("count", "word"), [(2, "longer"), (6, "shorter")])
def test_videos_of_unequal_length_are_named(compare, tmp_path, count, word):
    write_video(tmp_path / "hazy.mkv", [HAZY] * 4)
    write_video(tmp_path / "clear.mkv", [CLEAR] * count)
    run = compare("hazy.mkv --truth clear.mkv --methods gf --json")
    assert run.json["files"][0]["frames"] == min(count, 4)
    assert f"hazy.mkv is {word} than its truth clear.mkv" in run.err
    assert len(run.json["warnings"]) == 1


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("missing.png", 1, "missing.png: no such file"),
        ("hazy.png --truth missing", 1, "missing: no such file"),
        ("hazy.png clear.png", 2, "--truth"),
        ("hazy.png --methods gf,fast", 2, "method must be one of"),
        ("hazy.png --methods ,", 2, "methods must name"),
        ("hazy.png --sweep omgea=0,1", 2, "the nearest is 'omega'"),
        ("hazy.png --sweep omega=0:2:1", 2, "from 0 to 1"),
        ("hazy.png --sweep omega=0:1:1e-30", 2, "101 values at most"),
        ("hazy.png --sweep method=gf", 2, "--methods"),
        ("hazy.png --sweep crf=1,2", 2, "cannot be swept"),
        *(
            (f"hazy.png --sweep omega{values}", 2, "FIRST:LAST:STEP")
            for values in ("", "=", "=0:1", "=0:1:0", "=1:0:0.1", "=a:b:c", "=0:nan:1", "=0:1:inf")
        ),
        ("hazy.png -o report.pdf", 2, "reports end in"),
        ("hazy.png -o grid.mp4 --codec nothing", 2, "unknown video codec"),
        ("hazy.png -o absent/report.csv", 1, "does not exist"),
        ("hazy.png -o clear.png", 1, "--overwrite"),
        ("hazy.png --truth clear.png -o clear.png --overwrite", 1, "one of the inputs"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(compare, tmp_path, words, status, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = compare(words)
    assert (run.status, run.out, len(run.err.splitlines())) == (status, "", 1)
    assert message in run.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
