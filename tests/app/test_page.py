"""Whole jobs in Chromium."""

import shutil
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from tests.app.helpers import SIZE, difference, export, ffmpeg, settled, small, streams_of, visit
from tests.live.helpers import until
from videodehaze.app import websocket
from videodehaze.core.opencv import cv2
from videodehaze.settings.yaml_file import load_settings

ODD_NAME = "<img src=x onerror=alert(1)> 50% é#?"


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
    browser.await_text("#order code", "foggy-dehazed-from-0s.mp4")
    for attribute, goal, key in ("name", "purpose", Keys.DOWN), ("id", "start", Keys.ENTER):
        while browser.switch_to.active_element.get_attribute(attribute) != goal:
            browser.press(Keys.TAB)
        browser.press(key)
    browser.await_text("#queue", f"Saved in {named.parent}")
    video = streams_of(named.with_name("foggy-dehazed-from-0s-2.mov"))["video"]
    assert (video["codec_name"], video["profile"], video["nb_read_packets"]) == ("prores", "HQ", "10")
    assert taken.read_text() == "mine"


def test_on_a_phone_one_look_goes_to_all_files(browser, start, named, photo, downloads):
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
    region = [
        float(browser.find(f"[name={name}]").get_property("value")) for name in ("left", "top", "width", "height")
    ]
    assert region == pytest.approx([50, 25, 50, 50], abs=1)
    browser.touch("[name=saturation]", move=(-200, 0))
    browser.await_text("[data-name=saturation] output", "0.00")
    preview = settled(browser)
    browser.click("#export", "#order [value=all]")
    browser.await_text("#order code", f"\nvideodehaze convert {named}")
    assert "in the folder that holds photo.png" in browser.text("#order")
    browser.click("#order [value=lossless]", "#start")
    result, original = (cv2.imread(str(path)) for path in (downloads("photo-dehazed.png"), photo))
    assert difference(result, preview).max() <= 2
    assert np.array_equal(result[:, :150], original[:, :150])
    assert np.ptp(result[80:100, 230:250], axis=2).max() <= 2, "the region is grey"
    browser.await_text("#queue", "Saved in")
    video = streams_of(named.with_name("foggy-dehazed.mkv"))["video"]
    assert (video["codec_name"], video["nb_read_packets"]) == ("ffv1", "50")


def test_on_a_phone_an_upright_picture_can_be_enlarged(browser, start, photo):
    visit(browser, start(ffmpeg("-i", photo, "-vf", "transpose", photo.with_name("upright.png"))), 390, 740)
    settled(browser)
    assert browser.box(".after canvas")["width"] < 200
    browser.touch("#enlarge")
    until(lambda: browser.box(".after canvas")["width"] > 360)
    assert browser.box(".after canvas")["top"] >= 0 and browser.box(".after canvas")["bottom"] <= 740


def test_an_excluded_rectangle_is_drawn_and_outlasts_a_preset(browser, start, photo):
    visit(browser, start(photo))
    settled(browser)
    browser.click("[data-name=exclude] [name=draw]")
    browser.drag(".after canvas", (0, 0), (0.4, 0.4))
    browser.click("#presets [name=surveillance]")
    browser.click("#reuse summary")
    browser.await_text("#reuse", "--exclude 0,0,0.4,0.4")
    changes = difference(settled(browser), settled(browser, "before"))
    assert changes[:70, :126].max() == 0 and changes[90:, 150:].mean() > 1
    assert browser.find("#presets [name=surveillance]").get_attribute("aria-pressed") == "true"


def test_views_zoom_and_looks_as_files(browser, start, downloads, tmp_path):
    visit(browser, start(), 900, 600)
    browser.click("#sample")
    browser.await_text("#name", "foggy.mp4")
    assert settled(browser).shape[1] < 600
    browser.click("[value=side]")
    before, after = browser.box(".before canvas"), browser.box(".after canvas")
    assert before["right"] <= after["left"] or before["bottom"] <= after["top"]
    browser.click("[value=wipe]")
    browser.click("#zoom [value='4']")
    assert (settled(browser).shape[1], browser.box(".after canvas")["width"]) == (960, 4 * 960)
    browser.press("--")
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
    browser.find("[name=brightness]").send_keys(Keys.RIGHT)
    assert browser.text("[data-name=brightness] .reason") == "No effect: no haze found"
    browser.press(Keys.LEFT)
    browser.click("#clear button")
    assert difference(settled(browser), settled(browser, "before")).mean() > 0.5
    assert browser.find("[name=always]").is_selected()
    assert not browser.text("#clear, .reason, #presets [aria-pressed=true]").strip()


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
        browser.await_text("#notices", "The disk is too full")
    browser.await_text("#notices", "Try again")
    assert "disk" not in browser.text("#notices")
    browser.click("#notices button")
    browser.await_text("#notices", "The file is damaged")
    browser.click("#files button")
    until(lambda: not browser.text("#notices"))

    app.stop()
    browser.await_text("#notices", "The app has stopped")
    assert not browser.find("[name=strength]").is_enabled()
    start(port=app.port)
    browser.await_text("#notices", "an earlier run")
    assert "stopped" not in browser.text("#notices")


def test_the_camera_is_seen_adjusted_recorded_and_sent(browser, start, webcam, downloads, virtual_cameras, monkeypatch):
    monkeypatch.setattr(websocket, "_RELOAD_SECONDS", 0)
    app = start()
    visit(browser, app)
    browser.click("[value=camera]")
    browser.await_text("#absent", "The camera is off")
    assert browser.find("#device option").text == "<b>Webcam</b>"
    browser.click("#power")
    until(lambda: browser.find("#record").is_enabled() and browser.pixels(".after canvas").std() > 10)
    assert not browser.text("#absent")

    def places():
        """At two widths, and from the foot of the picture, since a notice may push that down."""
        found = []
        for width in 360, 1200:
            browser.resize(width, 800)
            foot = browser.box("#screen")["bottom"]
            boxes = [browser.box(name) for name in ("#snapshot", "#record", "#send", "#zoom")]
            found += [(box["left"], box["width"], round(box["top"] - foot)) for box in boxes]
        return found, round(foot)

    before = places()
    for button in "#record", "#send":
        browser.click(button)
        browser.await_text(button, "Stop")
        assert places() == before, "the buttons stay under the pointer when their words change"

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

    assert app.ask("camera/snapshot", "POST")[0] == 200
    browser.get("about:blank")
    until(lambda: app.ask("camera/snapshot", "POST")[0] == 422)
