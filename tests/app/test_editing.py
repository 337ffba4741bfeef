"""Shots, LUTs, sound and the best still, in the browser."""

import io
import shlex
import subprocess
import wave

import numpy as np
import pytest
from selenium.webdriver import Keys

from tests.app.helpers import SIZE, difference, export, ffmpeg, settled, value_of, visit
from tests.live.helpers import COMMAND, until
from videodehaze.core.opencv import cv2
from videodehaze.settings.yaml_file import load_settings

NEGATIVE = "LUT_1D_SIZE 2\n1 1 1\n0 0 0\n"

# Notes each piece of sound that is started: where in it, and how loud it is.
LISTEN = """
window.heard = [];
window.playing = 0;
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function (when, offset) {
  heard.push({ offset, peak: this.buffer.getChannelData(0).reduce((a, b) => Math.max(a, b)) });
  playing++;
  start.call(this, when, offset);
};
AudioBufferSourceNode.prototype.stop = function () {
  playing--;
  stop.call(this);
};
"""


def test_one_shot_is_spared_in_the_preview_the_saved_look_and_the_export(browser, start, named, downloads):
    turned = "vflip=enable='between(n,13,30)',hflip=enable='between(n,13,30)',negate=enable='between(n,13,30)'"
    film = ffmpeg("-i", named, "-an", "-vf", turned, named.with_name("film.mp4"))
    visit(browser, start(film))
    until(lambda: len(browser.find_elements("css selector", ".shots div")) == 3)
    browser.click("[name=always]", "[value=shot]")
    browser.press("]")
    browser.await_text("#scope-help", "0:00.52 to 0:01.24")
    browser.find("[name=strength]").send_keys(Keys.HOME)
    assert np.array_equal(settled(browser), settled(browser, "before"))
    assert browser.box(".shots .own") == browser.box(".shots div:nth-child(2)")
    browser.click("[value=file]")
    browser.find("[name=strength]").send_keys(Keys.END)
    assert browser.text("#scope-help") == "This shot keeps its own strength."
    assert np.array_equal(settled(browser), settled(browser, "before"))
    browser.press("]")
    preview = settled(browser)
    assert difference(preview, settled(browser, "before")).mean() > 1

    browser.click("#reuse summary", "#save")
    saved = downloads("look.yaml")
    shots = ({"start": pytest.approx(0.52), "strength": 0}, {"start": pytest.approx(1.24)})
    assert load_settings(saved).changes() == {"strength": 2, "always": True, "shots": shots}
    browser.await_text("#reuse", "--config look.yaml")
    assert "folder that holds look.yaml" in browser.text("#reuse")
    export(browser, "frame", "lossless")
    browser.await_text("#queue", "Saved in")
    assert difference(preview, cv2.imread(str(film.with_name("film-dehazed-at-1.24s.png")))).max() <= 2

    browser.click("[value=shot]")
    browser.press("..")
    browser.click("#split")
    browser.await_text("#scope-help", "Shot 4 of 4, 0:01.32 to the end")
    saved.write_text("shots: [{start: '00:00:01:00', warmth: 1}]")
    browser.drop(saved)
    browser.await_text("[data-name=warmth] output", "+1.00")


def test_a_lut_is_applied_first_and_is_never_a_path(browser, start, photo, tmp_path, downloads):
    lut, look, bad = tmp_path / "negative.cube", tmp_path / "log.yaml", tmp_path / "bad.cube"
    for path, text in (lut, NEGATIVE), (look, f"lut: {lut}\nwarmth: 0.5"), (bad, "LUT_3D_SIZE 2\n0 0 0"):
        path.write_text(text)
    app = start(photo)
    visit(browser, app)
    original = settled(browser, "before")
    assert app.ask("exports", "POST", {"files": [1], "look": {"lut": str(lut)}, "purpose": "sharing"})[0] == 400
    browser.drop(look)
    browser.await_text("#notices", "needs the LUT negative.cube")
    browser.drop(bad)
    browser.await_text("#notices", "bad.cube cannot be loaded")
    assert str(tmp_path) not in browser.text("#notices")
    browser.find("#lut-picker").send_keys(str(lut))
    browser.await_text("#lut-name", "negative.cube")
    assert value_of(browser, "warmth") == "+0.50"
    assert difference(settled(browser, "before"), 255 - original).max() <= 1
    browser.click("#presets [name=surveillance]", "#reuse summary")
    browser.await_text("#reuse", "folder that holds negative.cube")
    subprocess.run([*COMMAND, *shlex.split(browser.text("#reuse .command code"))[1:]], cwd=tmp_path, check=True)
    export(browser)
    browser.await_text("#queue", "Saved in")
    by_command, by_app = (photo.with_name(f"photo-dehazed{number}.jpg").read_bytes() for number in ("", "-2"))
    assert by_command == by_app
    browser.await_text("#reuse", "photo-dehazed-3.jpg")
    browser.click("#no-lut")
    assert np.array_equal(settled(browser, "before"), original)


@pytest.mark.parametrize(("extension", "codec"), [(".mp4", "aac"), (".mkv", "flac"), (".ts", "mp2")])
def test_the_sound_is_on_the_pictures_clock(start, tmp_path, photo, extension, codec):
    video, beep = "color=s=64x36:d=6", "aevalsrc='between(t,4,4.5)*sin(4000*t)/2':s=44100:d=6"
    path = ffmpeg(
        "-f", "lavfi", "-i", video, "-f", "lavfi", "-i", beep, "-g", 12, "-c:a", codec, tmp_path / f"a{extension}"
    )
    app = start(path, ffmpeg("-i", path, "-an", "-c", "copy", tmp_path / "silent.mp4"))
    with wave.open(io.BytesIO(app.ask("files/1/sound.wav?time=3&seconds=2")[1])) as file:
        samples = np.frombuffer(file.readframes(10**6), "<i2")[::2]
    loud = np.flatnonzero(abs(samples) > 6000) / 48_000
    assert len(samples) == 96_000 and [loud[0], loud[-1]] == pytest.approx([1, 1.5], abs=0.015)
    assert app.ask("files/2/sound.wav?time=0&seconds=2")[0] == 204


def test_playing_has_sound_from_where_it_starts_until_it_is_muted(browser, start, named):
    visit(browser, start(ffmpeg("-stream_loop", 60, "-i", named, "-c", "copy", named.with_name("longer.mp4"))))
    settled(browser)
    browser.execute_script(LISTEN)
    browser.press("lll")
    browser.click("#play")
    first, *_ = until(lambda: browser.execute_script("return heard"))
    assert first["peak"] > 0.001 and first["offset"] >= 4.9
    browser.click("#mute")
    assert browser.execute_script("return playing") == 0 and browser.text("#play") == "Pause"
    browser.press("m")
    until(lambda: browser.execute_script("return playing"))
    browser.press(" ")
    assert browser.execute_script("return playing") == 0


def test_a_rectangle_becomes_a_best_still_and_is_exported(browser, start, photo):
    noisy = ffmpeg(
        "-loop",
        1,
        "-i",
        photo,
        "-t",
        2,
        "-vf",
        "noise=c0s=12:c0f=t,format=yuv420p",
        "-crf",
        10,
        photo.with_name("cctv.mp4"),
    )
    visit(browser, start(noisy))
    settled(browser)
    browser.click("#timeline", "#best")
    assert "Drag a rectangle" in browser.text("#asking")
    browser.press(Keys.ESCAPE)
    browser.drag(".after canvas", (0.25, 0.25), (0.75, 0.75))
    assert browser.find(".divider").get_attribute("aria-valuenow") == "50" and not browser.text("#asking")
    browser.click("#best")
    assert browser.find("#still progress").is_displayed()
    browser.await_text("#still-status", "25 of 25 frames")
    shown = browser.pixels("#still canvas")
    browser.click("[data-still=still]", "[data-still=original]", "[data-still=comparison]", "#still-close")
    until(lambda: browser.text("#queue").count("Saved in") == 3)
    still, original, both = (
        cv2.imread(str(next(photo.parent.glob(f"cctv-dehazed-at-*s-{kind}.png"))))
        for kind in ("still", "original", "comparison")
    )
    assert np.array_equal(both, shown)
    assert still.shape == original.shape and still.shape[1::-1] == pytest.approx(SIZE, abs=4)
    quarter = cv2.resize(cv2.imread(str(photo))[45:135, 80:240], original.shape[1::-1])
    assert abs(original.mean() - quarter.mean()) < 3 and still.std() > 1.2 * original.std()
