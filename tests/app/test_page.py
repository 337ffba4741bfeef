"""Whole jobs in Chromium."""

import shutil
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from tests.app.helpers import SIZE, difference, ffmpeg, small, streams_of
from tests.live.helpers import until
from videodehaze.app import camera, link
from videodehaze.core.opencv import cv2
from videodehaze.settings.yaml_file import load_settings

ODD_NAME = "<img src=x onerror=alert(1)> 50% é#?"


@pytest.fixture
def downloads(browser, tmp_path):
    folder = tmp_path / "downloads"
    folder.mkdir()
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
    return lambda pattern: until(lambda: next(folder.glob(pattern), None))


def visit(browser, app, width=1200, height=800):
    browser.resize(width, height)
    browser.get(app.url)
    until(lambda: browser.find("#picture").get_attribute("aria-busy"))


def settled(browser, side="after"):
    """Return the picture once it is final."""
    until(lambda: browser.find("#picture").get_attribute("aria-busy") == "false")
    return browser.pixels(f".pane.{side} canvas")


def export(browser, what="whole", purpose="sharing"):
    browser.click("#export")
    for value in what, purpose:
        browser.click(f"#order [value={value}]")
    browser.click("#start")


def test_a_dropped_video_is_adjusted_and_downloaded(browser, start, foggy, tmp_path, downloads):
    app = start()
    visit(browser, app)
    assert "Drop a hazy video" in browser.text("#welcome")
    browser.drop(shutil.copy(foggy, tmp_path / f"{ODD_NAME}.mp4"))
    browser.await_text("#name", ODD_NAME)
    assert settled(browser).std() > 1.1 * settled(browser, "before").std()
    until(lambda: "%" in browser.text("#haze") and "scanning" not in browser.text("#haze"))
    assert browser.find(".levels .hazy").get_attribute("d")
    until(lambda: browser.find(".thumbnails img:last-child").get_property("naturalWidth"))
    until(
        lambda: all(browser.pixels(f"#presets [name={name}] canvas").std() > 10 for name in ("gentle", "surveillance"))
    )

    browser.click("#timeline")
    usual = settled(browser)
    browser.click("#presets [name=gentle]")
    assert difference(settled(browser), usual).mean() > 1
    browser.click("#undo")
    assert difference(settled(browser), usual).max() <= 2
    browser.find("[name=strength]").send_keys(Keys.RIGHT * 6)
    preview = settled(browser)
    export(browser, "frame", "lossless")
    assert difference(preview, cv2.imread(str(downloads("*-dehazed-at-*.png")))).max() <= 2

    export(browser)
    streams = streams_of(downloads("*50% é#*-dehazed.mp4"))
    assert [streams["video"][key] for key in ("codec_name", "width", "nb_read_packets")] == ["h264", SIZE[0], "50"]
    assert "audio" in streams
    until(lambda: browser.text("#queue").count("Downloaded") == 2 and not browser.text("#unsaved"))
    assert ODD_NAME in browser.text("#queue")
    assert all(url.startswith(app.url) for url in browser.requests())


def test_by_keyboard_alone_a_part_goes_beside_a_named_file(browser, start, named):
    taken = named.with_name("foggy-dehazed-from-0s.mov")
    taken.write_text("mine")
    visit(browser, start(named))
    settled(browser)
    for keys, time in (Keys.END, "0:01.96"), (Keys.LEFT, "0:01.92"), (Keys.HOME, "0:00.00"), (Keys.RIGHT, "0:00.04"):
        browser.press(keys)
        settled(browser)
        assert browser.text("#now") == time
    browser.press("i", Keys.RIGHT * 9)
    settled(browser)
    browser.press("o", " ")
    until(lambda: browser.text("#now") == "0:01.96" and browser.text("#play") == "Play")

    ActionChains(browser).key_down("c").perform()
    assert not browser.find(".pane.after").is_displayed()
    ActionChains(browser).key_up("c").perform()
    reached = set()
    while (focused := browser.switch_to.active_element).get_attribute("id") != "export" or len(reached) < 9:
        browser.press(Keys.TAB)
        reached.add(browser.switch_to.active_element.accessible_name)
    assert {"Play", "Position", "Before and after", "Strength", "Always dehaze", "Draw", "Hold to compare"} <= reached
    assert focused.value_of_css_property("outline-style") == "solid"
    browser.press(Keys.ENTER)
    ActionChains(browser).key_down(Keys.SHIFT).send_keys(Keys.TAB * 3).key_up(Keys.SHIFT).perform()
    browser.press(Keys.DOWN, Keys.TAB * 3, Keys.ENTER)
    browser.await_text("#queue", f"Saved in {named.parent}")
    video = streams_of(named.with_name("foggy-dehazed-from-0s-2.mov"))["video"]
    assert (video["codec_name"], video["profile"], video["nb_read_packets"]) == ("prores", "HQ", "10")
    assert taken.read_text() == "mine"


def test_on_a_phone_one_look_goes_to_all_files(browser, start, named, downloads):
    photo = ffmpeg("-i", named, "-frames:v", 1, named.with_name("photo.png"))
    visit(browser, start(named), 360, 740)
    browser.find("#picker").send_keys(str(photo))
    browser.await_text("#name", "photo.png")
    settled(browser)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    browser.touch("#picture", move=(-100, 0))
    assert int(browser.find(".divider").get_attribute("aria-valuenow")) < 30
    browser.touch("[name=draw]")
    until(lambda: browser.find("[name=draw]").get_attribute("aria-pressed") == "true")
    assert browser.box("#picture")["top"] >= 0, "the picture stays in view"
    browser.touch("#picture", at=(0.5, 0.25), move=(180, 0.5 * browser.box("#picture")["height"]))
    region = [int(browser.find(f"[name={name}]").get_property("value")) for name in ("left", "top", "width", "height")]
    assert region == pytest.approx([50, 25, 50, 50], abs=1)
    browser.touch("[name=saturation]", move=(-200, 0))
    browser.await_text("[data-name=saturation] output", "0.00")
    preview = settled(browser)
    export(browser, "all", "lossless")
    result, original = (cv2.imread(str(path)) for path in (downloads("photo-dehazed.png"), photo))
    assert difference(result, preview).max() <= 2
    assert np.array_equal(result[:, :150], original[:, :150])
    assert np.ptp(result[80:100, 230:250], axis=2).max() <= 2, "the region is grey"
    browser.await_text("#queue", "Saved in")
    video = streams_of(named.with_name("foggy-dehazed.mkv"))["video"]
    assert (video["codec_name"], video["nb_read_packets"]) == ("ffv1", "50")


def test_views_zoom_and_looks_as_files(browser, start, downloads, tmp_path):
    visit(browser, start(), 900, 600)
    browser.click("#sample")
    browser.await_text("#name", "foggy.mp4")
    assert settled(browser).shape[1] < 600
    browser.click("[value=side]")
    before, after = browser.box(".before canvas"), browser.box(".after canvas")
    assert before["right"] <= after["left"] or before["bottom"] <= after["top"]
    browser.click("[value=wipe]")
    browser.click("#zoom")
    assert settled(browser).shape[1] == browser.box(".after canvas")["width"] == 960
    left = browser.box(".after canvas")["left"]
    ActionChains(browser).move_to_element_with_offset(browser.find("#picture"), 99, 0).click_and_hold().move_by_offset(
        50, 0
    ).release().perform()
    assert browser.box(".after canvas")["left"] == left + 50

    for selector in "#more summary", "[value=dcp]", "#reuse summary", "#save":
        browser.click(selector)
    saved = downloads("look.yaml")
    assert load_settings(saved).changes() == {"method": "dcp"}
    browser.await_text("#reuse code", "--method dcp")
    browser.click("#reset")
    assert browser.find("[value=auto]").is_selected()
    (tmp_path / "wrong.yaml").write_text("strenght: 1")
    browser.drop(tmp_path / "wrong.yaml")
    browser.await_text("#notices", "the nearest is 'strength'")
    browser.find("#look-picker").send_keys(str(saved))
    until(lambda: browser.find("[value=dcp]").is_selected() and not browser.text("#notices"))
    settled(browser)
    browser.refresh()
    browser.await_text("#more summary", "dcp")


def test_a_clear_video_is_said_to_be_clear_and_can_be_dehazed_anyway(browser, start, tmp_path):
    visit(browser, start(small("clear.mp4", tmp_path / "clear.mp4")))
    browser.await_text("#clear", "No haze found in this video")
    assert np.array_equal(settled(browser), settled(browser, "before"))
    browser.click("#clear button")
    assert difference(settled(browser), settled(browser, "before")).mean() > 0.5
    assert browser.find("[name=always]").is_selected()
    assert not browser.text("#clear")


def test_the_queue_survives_a_reload_and_a_cancelled_export_leaves_nothing(browser, start, named):
    long = ffmpeg("-stream_loop", 900, "-i", named, "-an", "-c", "copy", named.with_name("long.mp4"))
    visit(browser, start(long))
    settled(browser)
    export(browser)
    export(browser)
    browser.await_text("#queue", " left")
    browser.refresh()
    until(lambda: all(words in browser.text("#queue") for words in ("long-dehazed.mp4", "%", "-2.mp4", "Waiting")))
    browser.click("#close")
    browser.await_text("#notices", "It is being exported")
    for remaining in 1, 0:
        browser.click("#queue li button")
        until(lambda: browser.text("#queue").count("Cancel") == remaining)  # noqa: B023
    until(lambda: sorted(named.parent.iterdir()) == [named, long] and not browser.text("#notices"))


def test_each_mishap_gets_a_message_and_the_rest_goes_on(browser, start, named, foggy, tmp_path, monkeypatch):
    text = named.with_name("notes.mp4")
    text.write_text("no video")
    app = start(text, named)
    visit(browser, app)
    browser.await_text("#absent", "Not a video or image")
    browser.drop(text)
    browser.await_text("#notices", "notes.mp4 cannot be opened. Not a video")
    browser.click("#close")
    settled(browser)
    assert (browser.text("#name"), browser.text("#absent")) == ("foggy.mp4", "")
    browser.await_text("#haze", "%")
    named.unlink()
    export(browser)
    browser.await_text("#queue", "“foggy.mp4”: no such file")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
        damaged, data = tmp_path / "damaged.mp4", foggy.read_bytes()
        damaged.write_bytes(data[:30_000] + bytes(8000) + data[38_000:])
        browser.drop(damaged)
        browser.await_text("#notices", "the disk has room for 0 MB")
    browser.await_text("#notices", "Try again")
    assert "disk" not in browser.text("#notices")
    browser.click("#notices button")
    browser.await_text("#notices", "damaged packet")
    browser.click("#files button")
    until(lambda: not browser.text("#notices"))

    app.stop()
    browser.await_text("#notices", "The app has stopped")
    assert not browser.find("[name=strength]").is_enabled()
    start(port=app.port)
    browser.await_text("#notices", "an earlier run")
    assert "stopped" not in browser.text("#notices")


@pytest.fixture
def webcam(foggy, monkeypatch):
    source = f"lavfi:movie={foggy}:loop=0,setpts=N/(10*TB),realtime"
    monkeypatch.setattr(camera, "devices", lambda: {source: "<b>Webcam</b>"})


@pytest.mark.parametrize("width", [1200, 360])
def test_the_cameras_buttons_stay_under_the_pointer_when_their_words_change(
    browser, start, webcam, virtual_cameras, width
):
    visit(browser, start(), width)
    browser.click("[value=camera]")
    browser.await_text("#power", "Turn on")
    browser.click("#power")
    until(lambda: browser.find("#record").is_enabled() and browser.pixels(".after canvas").std() > 10)

    def places():
        """From the foot of the picture, since a notice may push that down."""
        foot = browser.box("#screen")["bottom"]
        boxes = [browser.box(name) for name in ("#snapshot", "#record", "#send", "#zoom")]
        return [(box["left"], box["width"], round(box["top"] - foot)) for box in boxes], round(foot) * (width > 360)

    before = places()
    for button in "#record", "#send":
        browser.click(button)
        browser.await_text(button, "Stop")
        assert places() == before


def test_the_camera_is_seen_adjusted_recorded_and_sent(browser, start, webcam, downloads, virtual_cameras, monkeypatch):
    monkeypatch.setattr(link, "_RELOAD_SECONDS", 0)
    app = start()
    visit(browser, app)
    browser.click("[value=camera]")
    browser.await_text("#absent", "The camera is off")
    assert browser.text("#device") == "<b>Webcam</b>"
    browser.click("#power")
    until(lambda: browser.find("#record").is_enabled() and not browser.text("#absent"))
    browser.click("#record")
    browser.click("#send")

    def gain():
        return browser.pixels(".after canvas").std() / max(1, browser.pixels(".before canvas").std())

    until(lambda: gain() > 1.1)
    browser.find("[name=strength]").send_keys(Keys.HOME)
    until(lambda: gain() < 1.05)
    until(lambda: virtual_cameras and len(virtual_cameras[0].frames) > 5)
    assert virtual_cameras[0].size == SIZE
    browser.click("#snapshot")
    assert cv2.imread(str(downloads("snapshot-*.png"))).shape[1::-1] == SIZE
    browser.await_text("#record", "Stop")
    browser.click("#record")
    assert int(streams_of(downloads("recording-*.mp4"))["video"]["nb_read_packets"]) > 3
    browser.click("#send")
    until(lambda: virtual_cameras[0].is_closed)
    monkeypatch.setattr("pyvirtualcam.camera.BACKENDS", {"missing": Mock(side_effect=RuntimeError("no device"))})
    browser.await_text("#send", "Send to")
    browser.click("#send")
    browser.await_text("#notices", "Other programs cannot get the picture")
    assert "v4l2loopback" in browser.text("#notices")

    browser.click("#record")
    browser.await_text("#record", "0:01")
    browser.click("#power")
    browser.await_text("#unsaved", "deleted when the app ends")
    browser.await_text("#power", "Turn on")
    browser.click("#power")
    until(lambda: app.ask("camera/snapshot", "POST")[0] == 200)
    browser.get("about:blank")
    until(lambda: app.ask("camera/snapshot", "POST")[0] == 422)
