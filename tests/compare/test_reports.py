import csv
import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.compare.conftest import write_pair, write_video
from tests.methods.references import hazy_scene
from videodehaze import Dehazer, dehaze, metrics
from videodehaze.core.opencv import cv2
from videodehaze.files.compare.pictures import LABEL_HEIGHT
from videodehaze.media.read.inputs import open_input


def shrunk(image):
    return cv2.resize(image, (30, 22), interpolation=cv2.INTER_AREA)


def alike(first, second):
    return metrics.psnr(shrunk(first), shrunk(second)) > 30


def cell(image, row, column, rows, columns):
    """Return the label and the picture of one tile."""
    tile = np.array_split(np.array_split(image, rows)[row], columns, axis=1)[column]
    left = round(4 * column / columns)  # Gaps lie between tiles, and none at the sides.
    return np.split(tile[:, left : left + (image.shape[1] + 4) // columns - 4], [LABEL_HEIGHT])


def test_csv_and_json_files_hold_the_printed_figures(compare):
    report = compare("hazy.png --methods gf --sweep patch=3,5 --json -o r.csv -o r.json").json
    assert json.loads(Path("r.json").read_text()) == report
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert [(row["method"], row["patch"], row["against"]) for row in rows[1:]] == [("gf", n, "input") for n in "35"]
    assert [float(row["psnr"]) for row in rows] == [row["psnr"] for row in report["results"]]


def test_odd_names_stay_text_in_every_report(compare, tmp_path):
    for name in "=1+2.png", os.fsdecode(b"\x1b[2J\xff\xe9\xa7.png"), "霧, 'b'.png":
        write_pair(tmp_path / "set" / name, None)
    (tmp_path / "set/@\x1b[2J.png").touch()
    run = compare("set --methods gf -o r.csv -o r.png -o r.html -o r.json")
    assert run.status == 0
    assert "\x1b" not in run.out + run.err
    files = {row["file"] for row in csv.DictReader(Path("r.csv").read_text("utf-8").splitlines())}
    assert {"'=1+2.png", "霧, 'b'.png", "'@\x1b[2J.png", "(mean)"} < files


def test_the_sheet_shows_each_stage_under_a_label(compare):
    assert compare("hazy.png --truth clear.png --methods dcp,gf -o sheet.png").status == 0
    sheet, hazy, dehazer = cv2.imread("sheet.png")[LABEL_HEIGHT:], cv2.imread("hazy.png"), Dehazer("gf")
    expected = {
        (0, 0): hazy,
        (0, 1): cv2.imread("clear.png"),
        (1, 0): dehaze(hazy, "dcp"),
        (2, 0): dehazer.process(hazy),
    }
    for column, name in enumerate(("dark_channel", "coarse_transmission", "transmission"), 1):
        expected[2, column] = np.dstack([np.uint8(getattr(dehazer.estimate, name) * 255)] * 3)
    for place, image in expected.items():
        label, picture = cell(sheet, *place, 3, 5)
        assert alike(picture, image), place
        assert label.max() > 150


def frames_of(path):
    with open_input(Path(path)) as reader:
        return [(picture.timestamp, picture.to_bgr()) for picture in reader.pictures()]


def test_the_grid_video_has_every_frame_of_every_method(compare, tmp_path):
    hazy, _ = hazy_scene(120, 160)
    write_video(tmp_path / "hazy.mkv", [hazy] * 7)
    assert compare("hazy.mkv --methods dcp,gf,ggif -o grid.mp4 --crf 5").status == 0
    times, frames = zip(*frames_of("grid.mp4"), strict=True)
    assert times == pytest.approx(np.arange(7) / 25)
    _, source = frames_of("hazy.mkv")[0]
    assert alike(cell(frames[-1], 0, 0, 2, 2)[1], source)
    assert alike(cell(frames[-1], 1, 1, 2, 2)[1], dehaze(source, "ggif"))


def test_a_grid_of_stills_is_a_slide_show(compare, tmp_path):
    for name, size in ("a", (91, 121)), ("b", (200, 31)), ("c", (1, 1)):
        write_pair(tmp_path / f"set/{name}.png", None, size=size)
    assert compare("set --methods gf -o grid.mp4 -o page.html").status == 0
    assert [time for time, _ in frames_of("grid.mp4")] == [0, 1, 2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("name", ["r.csv", "r.png", "r.html", "r.mkv"])
def test_a_full_disk_gets_one_line(compare, name):
    Path(name).symlink_to("/dev/full")
    run = compare(f"hazy.png --methods gf -o {name}")
    assert (run.status, run.err) == (1, f"error: cannot write {name}: No space left on device\n")


@pytest.fixture
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not shutil.which("chromedriver"):
        pytest.skip("needs chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    for argument in "--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1400,2400":
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def test_the_page_works_alone_in_a_browser(compare, tmp_path, browser):
    from selenium.webdriver import Keys

    name = "<img src=x onerror=\"document.title='$title'\">.png"
    Path("hazy.png").rename(name)
    report = compare("--methods gf,dcp --sweep omega=0.5:1:0.25 --json -o page.html", name).json
    hazy = cv2.imread(name)
    Path(name).unlink()
    browser.get((tmp_path / "page.html").as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert find("h1")[0].text == find("h3")[0].text == name
    assert "Scores against the input" in find("body")[0].text
    assert [cell.text for cell in find(".scroll ~ .scroll tbody td:nth-child(2)")] == [
        f"{row['psnr']:.2f}" for row in report["results"]
    ]
    assert shlex.split(find("dd code")[0].text)[2] == name
    heights = [float(dot.get_attribute("cy")) for dot in find(".plots figure:first-child circle")]
    assert np.array_equal(np.argsort(heights), np.argsort([-row["psnr"] for row in report["results"][1:]]))

    assert len(find(".slider")) == 6
    for key, expected in (Keys.END, hazy), (Keys.HOME, dehaze(hazy, "gf", omega=0.75)):
        find(".slider input")[1].send_keys(key)
        shown = cv2.imdecode(np.frombuffer(find(".slider")[1].screenshot_as_png, np.uint8), cv2.IMREAD_COLOR)
        assert alike(shown, expected)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_page_begins_with_the_pictures_at_their_time_in_the_file(compare, tmp_path):
    write_video(tmp_path / "in.mkv", [hazy_scene(48, 64, 0)[0]] * 30)
    assert compare("in.mkv --methods gf --start 0.8 --duration 0.4 -o page.html").status == 0
    page = (tmp_path / "page.html").read_text()
    assert page.index("<h3>in.mkv at 1.00 s</h3>") < page.index("<table>")


def test_the_command_of_a_method_spells_a_lut_and_rectangles(compare, tmp_path):
    (tmp_path / "Log.cube").write_text("LUT_1D_SIZE 2\n0 0 0\n0.5 0.5 0.5\n")
    write_video(tmp_path / "in.mkv", [hazy_scene(48, 64, 0)[0]])
    plain, graded = (
        compare(f"in.mkv --methods gf --json {flags}").json["results"]
        for flags in ("", "--lut Log.cube --exclude 0,0,0.1,0.1+0.9,0.9,0.1,0.1")
    )
    assert graded[0]["luminance"] == pytest.approx(plain[0]["luminance"] / 2, abs=1)
    assert {"Log.cube", "0,0,0.1,0.1+0.9,0.9,0.1,0.1"} <= {Path(word).name for word in graded[1]["command"].split()}
