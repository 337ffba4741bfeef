"""A data folder is laid out from git repositories, which here are local."""

import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.core.scenes import SAMPLES, clip
from training.corpus import DataError, list_items, read_clip
from training.fetch import read_sources


@pytest.fixture
def fetch(tmp_path):
    """Make a repository whose newest commit has lost the files, and return a function that fetches a list from it."""
    folder = tmp_path / "host/someone/photos"
    (folder / "frames").mkdir(parents=True)
    cv2.imwrite(str(folder / "[a] photo*.png"), clip("clear")[0])
    cv2.imwrite(str(folder / "both.png"), np.hstack([clip("clear")[0], clip("foggy")[0]]))
    for number in 9, 10, 11:
        cv2.imwrite(str(folder / f"frames/{number}.png"), np.full((48, 64, 3), 20 * number, np.uint8))
    (folder / "boxes.xml").write_text("<annotation/>")

    def git(*words):
        who = "-c", "user.name=test", "-c", "user.email=test@example.com"
        return subprocess.run(["git", *who, *words], cwd=folder, check=True, capture_output=True, text=True).stdout

    git("init"), git("add", "."), git("commit", "-m", "Add")
    commit = git("rev-parse", "HEAD").strip()
    git("rm", "-r", "."), git("commit", "-m", "Remove")

    def run(*rows):
        lines = [("name",) * 7] + [
            (name, f"someone/{repository}", commit, *rest, "CC0") for name, repository, *rest in rows
        ]
        (tmp_path / "list.tsv").write_text("".join("\t".join(line) + "\n" for line in lines))
        command = ["training.fetch", tmp_path / "data", "--sources", tmp_path / "list.tsv", "--host", tmp_path / "host"]
        return subprocess.run([sys.executable, "-m", *command], cwd=SAMPLES.parent, capture_output=True, text=True)

    return run


PHOTO = "clear/nature/one.jpg", "photos", "[a] photo*.png", "", "240"


def test_pictures_halves_frames_and_boxes_are_laid_out(fetch, tmp_path):
    done = fetch(
        PHOTO,
        ("fog/day/one.png", "photos", "both.png", "right half", "480"),
        ("clips/hazy/one.mp4", "photos", "frames", "10 fps", ""),
        ("fog/road/one.xml", "photos", "boxes.xml", "", ""),
    )
    assert done.returncode == 0, done.stderr
    data = tmp_path / "data"
    assert [item.kind for item in list_items(data)] == ["clear/nature", "clips/hazy", "fog/day"]
    assert cv2.imread(str(data / "clear/nature/one.jpg")).shape == (135, 240, 3)
    np.testing.assert_array_equal(cv2.imread(str(data / "fog/day/one.png")), clip("foggy")[0])
    frames = [(time, round(frame.mean() / 20)) for time, frame in read_clip(data / "clips/hazy/one.mp4", 64)]
    assert frames == [(0, 9), (0.1, 10), (0.2, 11)]
    assert (data / "fog/road/one.xml").read_text() == "<annotation/>"


def test_a_repository_that_has_gone_stops_no_other_and_a_second_run_keeps_what_is_there(fetch, tmp_path):
    done = fetch(("fog/day/lost.jpg", "gone", "a.jpg", "", "240"), PHOTO)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        "error: 1 of 2 files could not be fetched, such as fog/day/lost.jpg",
    )
    written = (tmp_path / "data" / PHOTO[0]).stat().st_mtime_ns
    assert fetch(PHOTO).returncode == 0
    assert (tmp_path / "data" / PHOTO[0]).stat().st_mtime_ns == written


def test_a_list_cannot_write_outside_the_folder(tmp_path):
    (tmp_path / "list.tsv").write_text("header\n../a.jpg\ta/b\t0\ta.jpg\t\t\tCC0\n")
    with pytest.raises(DataError, match=r"line 2 .* outside"):
        read_sources(tmp_path / "list.tsv")


def test_the_list_of_origins_pins_every_file_to_a_commit():
    sources = read_sources(Path(__file__).parents[1] / "sources.tsv")
    assert len({source.name for source in sources}) == len(sources) > 2500
    assert all(len(source.commit) == 40 and source.licence for source in sources)
