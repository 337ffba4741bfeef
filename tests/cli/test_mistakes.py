"""Command lines that are nearly right."""

import os
import shutil

import cv2
import pytest
import yaml

from tests.live.helpers import foggy_image
from videodehaze import Settings, SettingsError
from videodehaze.files.convert.job import Options
from videodehaze.media.capture.addresses import Capture, seconds

URL, SHOWN = "rtsp://ann:hush@127.0.0.1/a", "'rtsp://ann:***@127.0.0.1/a'"


@pytest.fixture
def photo(tmp_path):
    cv2.imwrite(str(tmp_path / "in.png"), foggy_image())


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("foggy.mp4", "try: videodehaze convert foggy.mp4"),
        ("foggy.mp4 -o a.mkv", "try: videodehaze convert foggy.mp4 -o a.mkv"),
        ("foggy.mp4 a.mkv", "try: videodehaze convert foggy.mp4 -o a.mkv"),
        ("photos/", "try: videodehaze convert photos/"),
        (["a b;.jpg"], "try: videodehaze convert 'a b;.jpg'"),
        ("0", "try: videodehaze live 0"),
        (URL, f"try: videodehaze live {SHOWN}"),
        ("cameras.yaml", "try: videodehaze serve cameras.yaml"),
        ("help live", "try: videodehaze live --help"),
        ("conver foggy.mp4", "No such command 'conver'"),
        (f"convert {URL} -o a.mp4", f"try: videodehaze live {SHOWN}"),
        (f"convert foggy.mp4 --output={URL}", "--output takes OUTPUT, not a URL"),
        (f"live 0 --config {URL}", "--config takes FILE.yaml, not a URL"),
        (f"live 0 --method {URL}", "--method takes NAME, not a URL"),
        ("live 0 --config cameras.yaml", "try: videodehaze serve cameras.yaml"),
        ("convert foggy.mp4 -o a.mp4 --config cameras.yaml", "try: videodehaze serve cameras.yaml"),
        ("convert foggy.mp4 -o a.mp4 --overwrite=perhaps", "takes no value"),
        ("serve cameras.yaml ann:hush@127.0.0.1/a", "ann:***@127.0.0.1/a"),
    ],
)
def test_one_line_says_what_to_type_instead(typed, clip, tmp_path, words, advice):
    shutil.copy(clip, "foggy.mp4")
    shutil.copy(clip, "recording")
    (tmp_path / "cameras.yaml").write_text("cameras: {gate: {source: foggy.mp4}}")
    done = typed(words)
    assert (done.status, done.err.count("\n"), done.err[:7]) == (2, 1, "error: ")
    assert advice in done.err
    assert "hush" not in done.err
    assert sorted(os.listdir()) == ["cameras.yaml", "foggy.mp4", "recording"]


@pytest.mark.parametrize(
    ("switch", "replaces"),
    [("--overwrite true", True), ("--overwrite=True", True), ("--overwrite yes", True), ("--overwrite 1", True),
     ("--overwrite false", False), ("--overwrite=0", False)],
)  # fmt: skip
def test_a_switch_may_be_given_a_value(typed, photo, tmp_path, switch, replaces):
    (tmp_path / "out.png").write_text("older")
    assert typed(f"convert in.png -o out.png {switch}").status == (not replaces)
    assert ((tmp_path / "out.png").read_bytes() != b"older") == replaces
    assert sorted(os.listdir()) == ["in.png", "out.png"]


def test_a_switch_that_is_false_overrides_the_file(typed, tmp_path):
    (tmp_path / "a.yaml").write_text("luma_only: true")
    assert yaml.safe_load(typed("config --config a.yaml --luma-only false").out)["luma_only"] is False
    assert yaml.safe_load(typed("config --no-luma-only false").out)["luma_only"] is True


def test_a_folder_called_true_is_still_an_input(typed, photo):
    os.renames("in.png", "true/in.png")
    assert typed("convert --overwrite true -o out/").status == 0
    assert os.path.exists("out/in.png")


def every_duration(text):
    others = {"rate": 25, "format": None, "depth16": False, "overwrite": False}
    yield lambda: Options.checked(Settings(), start=text, duration=None, **others).start
    yield lambda: Options.checked(Settings(), start=0, duration=text, **others).duration
    yield lambda: Capture.checked(0, timeout=text).timeout
    yield lambda: Settings(smoothing=text).smoothing
    yield lambda: seconds("duration", text, 0.01)


@pytest.mark.parametrize(("text", "value"), [("1.5", 1.5), ("0:00:01", 1), ("1:00", 60), ("00:00:07.25", 7.25)])
def test_every_duration_takes_the_same_spellings(text, value):
    assert [read() for read in every_duration(text)] == [value] * 5


@pytest.mark.parametrize("text", ["", "soon", "-0:01", "1:-1", "0:0:0:1", "nan", "inf", "1:"])
def test_every_duration_refuses_the_same_spellings(text):
    for read in every_duration(text):
        with pytest.raises(SettingsError, match="HOURS:MINUTES:SECONDS"):
            read()
