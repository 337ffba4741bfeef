"""`--if-clear`: a file without haze costs neither an encode nor its quality."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.files.media import names, needs_ffmpeg
from videodehaze import DehazeError, convert

pytestmark = needs_ffmpeg


@pytest.fixture
def archive(tmp_path, clear_clip, passing_fog):
    (tmp_path / "in").mkdir()
    for name, source in {"a.mp4": clear_clip, "a.wmv": clear_clip, "b.wmv": passing_fog}.items():
        os.utime(shutil.copy(source, tmp_path / "in" / name), (1e9, 1e9))


def test_clear_files_are_copied_under_their_own_names_and_only_once(typed, tmp_path, archive, clear_clip):
    report = json.loads(typed("convert in -o out --if-clear copy --keep-mtime --json").out)
    assert [(Path(entry["output"]).name, entry["status"], entry["clear"]) for entry in report["files"]] == [
        ("a.mp4", "copied", True), ("a.wmv", "copied", True), ("b.mp4", "done", False),
    ]  # fmt: skip
    assert (report["copied"], names(tmp_path / "out")) == (2, ["a.mp4", "a.wmv", "b.mp4"])
    assert (Path("out/a.wmv").read_bytes(), os.stat("out/a.wmv").st_mtime) == (clear_clip.read_bytes(), 1e9)
    again = typed("convert in -o out --if-clear copy --record").err
    assert ("0 done, 3 skipped" in again, again.count("exists without a record")) == (True, 3)


def test_clear_files_are_left_out(typed, tmp_path, archive):
    done = typed("convert in -o out --if-clear skip")
    assert (done.status, names(tmp_path / "out")) == (0, ["b.mp4"])
    assert "2 files without haze\n1 done, 2 skipped, 0 failed" in done.err


def test_only_the_chosen_part_counts_and_any_method_is_spared(tmp_path, passing_fog):
    assert convert(passing_fog, tmp_path / "a.mp4", start=4, if_clear="skip", method="gf").status == "skipped"
    assert convert(passing_fog, tmp_path / "a.mp4", start=3, duration=0.2, if_clear="skip").frames == 2


def test_a_copy_has_a_record_and_never_lands_on_its_input(tmp_path, clear_clip):
    source = shutil.copy(clear_clip, tmp_path / "a.wmv")
    with pytest.raises(DehazeError, match="never overwritten"):
        convert(source, tmp_path / "a.mp4", if_clear="copy", overwrite=True)
    assert convert(source, tmp_path / "b.mp4", if_clear="copy", record=True).output.name == "b.wmv"
    record = json.loads((tmp_path / "b.wmv.json").read_text())
    assert (record["status"], record["input_sha256"]) == ("copied", record["output_sha256"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.mp4 --if-clear delete", "one of convert, copy, skip"),
        ("a.mp4 --if-clear copy --start 1", "copied whole"),
        ("a.mp4 --if-clear copy -o %d.png", "numbered images"),
        ("- --if-clear skip -o a.mp4", "cannot go with a pipe"),
        ("a.mp4 --if-clear skip --at 1", "cannot go with if_clear"),
        ("a.mp4 --record -o -", "cannot go with a pipe"),
    ],
)
def test_what_cannot_be_done_is_refused(typed, words, message):
    done = typed(f"convert {words}")
    assert (done.status, message in done.err) == (2, True)
