from pathlib import Path

import pytest

from tests.compare.conftest import write_pair
from videodehaze.files.compare.pairs import find_pairs


def touch(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def names(pairing):
    return [(pair.hazy.name, pair.truth and pair.truth.name) for pair in pairing.pairs]


@pytest.mark.parametrize(
    ("hazy", "truths", "expected"),
    [
        ("0001_0.8_0.2.jpg", "0001.png 0010.png", "0001.png"),
        ("0001_0.8_0.2.jpg", "0001.png 0001_0.8_0.2.webp", "0001_0.8_0.2.webp"),
        ("1400_10.png", "140.png 1400.png", "1400.png"),
        ("01_outdoor_hazy.JPG", "01_outdoor_GT.jpg 01.jpg", "01_outdoor_GT.jpg"),
        ("road_2_0.9.png", "road.png road_2.png", "road_2.png"),
        ("10.png", "1.png", None),
        ("a.png", "a.jpg a.png", None),
    ],
)
def test_matching_by_name(tmp_path, hazy, truths, expected):
    touch(tmp_path / "one", hazy)
    touch(tmp_path / "other", truths)
    pairing = find_pairs(tmp_path / "one", tmp_path / "other")
    assert names(pairing) == ([(hazy, expected)] if expected else [])
    assert expected or tmp_path / "one" / hazy in pairing.left_out


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("hazy/1.jpg GT/1.png", [("1.jpg", "1.png")]),
        ("1_hazy.jpg 1_GT.png", [("1_hazy.jpg", "1_GT.png")]),
        ("a.jpg day_clear.jpg .hidden.jpg", [("a.jpg", None), ("day_clear.jpg", None)]),
    ],
)
def test_one_folder_may_hold_both_sides(tmp_path, files, expected):
    touch(tmp_path, files)
    assert names(find_pairs(tmp_path, None)) == expected


def test_every_file_is_scored_or_named(compare, tmp_path):
    hazy, clear = tmp_path / "set/hazy", tmp_path / "set/clear"
    write_pair(hazy / "0001_0.8_0.2.jpg", clear / "0001.png")
    write_pair(hazy / "0001_0.9_0.1.png", None)
    write_pair(hazy / "0002_1_0.1.png", clear / "0002.png", seed=2)
    write_pair(hazy / "lonely.png", clear / "spare.png")
    write_pair(hazy / "small.png", None, size=(40, 60))
    write_pair(hazy / "torn.png", clear / "small.png")
    (clear / "torn.png").write_bytes(b"not an image")
    (hazy / "notes.txt").touch()

    run = compare("set --methods gf --json")
    reasons = {Path(entry["file"]).name: entry["reason"] for entry in run.json["left_out"]}
    assert set(reasons) == {"lonely.png", "spare.png", "small.png", "torn.png", "notes.txt"}
    assert all(name in run.err for name in reasons)
    assert "60x40" in reasons["small.png"] and "120x90" in reasons["small.png"]
    each = [file["results"][1]["psnr"] for file in run.json["files"]]
    assert len(set(each)) == 3
    assert run.json["results"][1]["psnr"] == pytest.approx(sum(each) / 3)
    assert "3 files, 5 left out" in compare("set/hazy --truth set/clear --methods gf").out


def test_nothing_to_compare_is_a_failure_that_leaves_no_report(compare, tmp_path):
    (tmp_path / "set").mkdir()
    assert "holds no images or videos" in compare("set").err
    write_pair(tmp_path / "set/small.png", None, size=(40, 60))
    for source in "set", "set/small.png":
        run = compare(f"{source} --truth clear.png --methods gf -o report.csv")
        assert run.status == 1
        assert "is 60x40, but its truth clear.png is 120x90" in run.err
    assert {path.name for path in tmp_path.iterdir()} == {"set", "hazy.png", "clear.png"}
