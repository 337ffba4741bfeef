"""Whatever a user does in the browser or to the app, no work is lost."""

import os
import shutil
import signal
import subprocess

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.app.helpers import Client, export, ffmpeg, settled, streams_of, value_of, visit
from tests.live.helpers import COMMAND, until
from videodehaze.app.scratch import move_to_free_name
from videodehaze.system.whole_file import pieces_folder


@pytest.fixture
def long(named):
    return ffmpeg("-stream_loop", 900, "-i", named, "-an", "-c", "copy", named.with_name("long.mp4"))


def test_exports_survive_a_reload_and_cancelling_one_spares_all_other_work(browser, start, named, long, spawn):
    pieces = pieces_folder(long.with_name("long-dehazed.mp4"))
    command = spawn(*COMMAND, "convert", long)
    until(lambda: list(pieces.glob(".*.tmp")))
    command.send_signal(signal.SIGSTOP)  # It holds its work, and leaves the processor to the app.
    os.waitpid(command.pid, os.WUNTRACED)
    its_files = set(named.parent.rglob("*"))
    visit(browser, start(long))
    settled(browser)
    export(browser)
    export(browser)
    browser.await_text("#queue", " left")
    browser.refresh()
    browser.await_text("#queue li:first-child", "%")
    assert browser.text("#queue b").split() == ["long-dehazed-2.mp4", "long-dehazed-3.mp4"]
    browser.click("#close")
    browser.await_text("#notices", "It is being exported")
    browser.double_click("#queue li button", between=lambda: until(lambda: "-2" not in browser.text("#queue b")))
    browser.await_text("#queue li", "%")
    browser.click("#queue li button")
    until(lambda: not browser.text("#queue") and not browser.text("#notices"))
    until(lambda: not list(named.parent.glob(".*export*")))
    assert set(named.parent.rglob("*")) == its_files and command.poll() is None
    command.kill()


def test_switching_cameras_or_ending_the_app_saves_a_recording(browser, start, long, webcam, downloads, kept, caplog):
    caplog.set_level("INFO", "videodehaze")
    app = start(long)
    visit(browser, app)
    export(browser)
    browser.click("[value=camera]")
    browser.await_text("#power", "Turn on")
    browser.click("#power")
    for is_first in True, False:
        until(lambda: browser.find("#record").is_enabled() and browser.text("#record") == "Record")
        browser.click("#record")
        until(lambda: browser.text("#record") not in ("Record", "Stop · 0:00"))
        if is_first:
            browser.find("#device").send_keys(Keys.DOWN)
            assert int(streams_of(downloads("recording-*.mp4"))["video"]["nb_read_packets"]) > 0
    assert app.ask("camera/snapshot", "POST")[0] == 200
    browser.await_text("#unsaved", "downloads folder")
    app.stop()
    browser.await_text("#notices", "The app has stopped")
    recording, snapshot = sorted(kept.iterdir())
    assert int(streams_of(recording)["video"]["nb_read_packets"]) > 0 and snapshot.suffix == ".png"
    assert all(str(path) in caplog.text for path in (recording, snapshot))
    assert sorted(browser.text("#queue li .help").splitlines()) == [
        "Cancelled",
        "Downloaded",
        *[f"Saved in {kept}"] * 2,
    ]
    assert not browser.text("#queue :is(a, button, progress)")
    assert not list(long.parent.glob(".*"))


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_result_that_was_not_downloaded_outlives_the_app(spawn, start, photo, temporary, kept, ending):
    (kept / "_a_-dehazed.png").write_text("mine")
    env = os.environ | {"TMPDIR": str(temporary)}
    process = spawn(*COMMAND, "app", "--no-browser", stdout=subprocess.PIPE, text=True, env=env)
    client = Client(process.stdout.readline().strip())
    client.upload(photo, ".a?.png")
    client.ask("exports", "POST", {"files": [1], "look": {}, "purpose": "lossless"})
    until(lambda: list(temporary.glob("*/*.unsaved")))
    start().stop()
    assert len(list(kept.iterdir())) == 1, "the files of a run that is alive are left alone"
    process.send_signal(ending)
    assert process.wait() == (130 if ending == signal.SIGINT else -ending)
    if ending == signal.SIGINT:
        assert process.stderr.read().endswith(f"is saved as {kept / '_a_-dehazed-2.png'}\n")
    else:
        start().stop()
    assert (kept / "_a_-dehazed-2.png").read_bytes().startswith(b"\x89PNG")
    assert (kept / "_a_-dehazed.png").read_text() == "mine"


def test_a_double_click_closes_or_deletes_one_thing_and_that_can_be_undone(browser, start, photo):
    app = start()
    for name in "abc":
        app.upload(photo, f"{name}.png")
    app.ask("exports", "POST", {"files": [3], "look": {}, "purpose": "sharing"})
    visit(browser, app)
    browser.find("[name=strength]").send_keys(Keys.END)
    browser.double_click("#close", between=lambda: browser.await_text("#name", "b.png"))
    browser.await_text("#undoing", "a.png was closed")
    browser.await_text("#queue", "Delete")
    browser.click("#queue button")
    browser.await_text("#undoing", "c-dehazed.jpg was deleted")
    assert browser.text("#files li").split() == ["b.png", "c.png"]
    browser.click("#undoing button")
    browser.await_text("#undoing", "a.png was closed")
    assert app.ask("exports/1")[1].startswith(b"\xff\xd8")
    browser.click("#undoing button")
    browser.await_text("#name", "a.png")
    assert settled(browser).std() > 10 and value_of(browser, "strength") == "2.00"
    assert browser.text("#files li").split() == ["a.png", "b.png", "c.png"] and not browser.text("#undoing")


def test_a_reload_keeps_all_and_two_tabs_share_one_look(browser, start, named):
    def state():
        settled(browser)
        chosen = [browser.find(f"[name={name}]:checked").get_attribute("value") for name in ("view", "zoom")]
        return browser.text("#now, #marked"), chosen, browser.box(".after canvas"), value_of(browser, "strength")

    app, first = start(named), browser.current_window_handle
    visit(browser, app)
    settled(browser)
    browser.press("..i...o..", "+++", Keys.LEFT)
    browser.click("[value=after]")
    browser.find("[name=strength]").send_keys(Keys.END)
    browser.await_text("#now", "0:00.28")
    before = state()
    assert before[:2] == ("0:00.28\n · Marked 0:00.08 to 0:00.24", ["after", "4"])
    browser.refresh()
    assert state() == before
    browser.click("#undo")
    assert value_of(browser, "strength") == "1.00"

    browser.switch_to.new_window("tab")
    second = browser.current_window_handle
    visit(browser, app)
    browser.await_text("#marked", "0:00.08 to 0:00.24")
    browser.switch_to.window(first)
    browser.click("#redo")
    browser.switch_to.window(second)
    browser.await_text("[data-name=strength] output", "2.00")
    browser.click("#timeline")
    browser.find("[name=tint]").send_keys(Keys.END)
    settled(browser)
    browser.close()
    browser.switch_to.window(first)
    browser.await_text("[data-name=tint] output", "+1.00")
    browser.refresh()
    assert state() == before and value_of(browser, "tint") == "+1.00"


def test_a_look_goes_to_the_files_that_it_came_before_or_with(browser, start, photo, tmp_path):
    def strengths():
        return [app.ask(f"look.yaml?source={n}")[1].split(b"\nstrength: ")[1].split()[0] for n in range(1, 6)]

    photos = [shutil.copy(photo, tmp_path / f"{name}.png") for name in "abcde"]
    looks = {name: tmp_path / f"{name}.yaml" for name in "xyde"}
    for look, strength in zip(looks.values(), (0.5, 1.5, 0.25, 2), strict=True):
        look.write_text(f"strength: {strength}")
    app = start()
    visit(browser, app)
    browser.drop(looks["x"])
    browser.await_text("#notices", "will get x.yaml")
    browser.refresh()
    browser.await_text("#notices", "will get x.yaml")
    browser.drop(photos[0])
    browser.await_text("[data-name=strength] output", "0.50")
    browser.drop(looks["y"], *photos[1:3])
    browser.drop(looks["e"], looks["d"], *photos[3:])
    browser.await_text("[data-name=strength] output", "0.25")
    assert strengths() == [b"0.5", b"1.5", b"1.5", b"0.25", b"2.0"]
    assert (browser.text("#name"), browser.text("#notices")) == ("d.png", "")
    assert b"\nstrength: 1.5" in start(photos[0], looks["y"]).ask("look.yaml?source=1")[1]


def test_undo_gives_only_values_that_were_chosen(browser, start, photo):
    def undo():
        ActionChains(browser, 0).key_down(Keys.CONTROL).send_keys("z").key_up(Keys.CONTROL).perform()

    def region():
        return [field.get_property("value") for field in browser.find_elements("css selector", ".fields input")]

    visit(browser, start(photo))
    settled(browser)
    browser.find("[name=strength]").send_keys(Keys.RIGHT * 12)
    browser.double_click("[name=strength]", (0.2, 0.5))
    assert value_of(browser, "strength") == "1.00"
    undo()
    assert value_of(browser, "strength") == "1.60"

    browser.click("[name=draw]")
    browser.find("[name=left]").send_keys(Keys.CONTROL, "a", Keys.NULL, "50", Keys.ENTER)
    assert region() == ["50", "0", "50", "100"]
    browser.press(Keys.BACKSPACE)
    undo()
    assert region() == ["50", "0", "50", "100"], "what was being typed goes first"
    undo()
    assert region() == [] and not browser.find_elements("css selector", ".outline")
    assert value_of(browser, "strength") == "1.60"


def test_marks_and_steps_count_from_where_the_user_went(browser, start, named):
    # The frames are due at 0, 0.02, 0.08, 0.18 and so on.
    timing = "-vf", "settb=1/1000,setpts=N*N*20", "-fps_mode", "passthrough", "-enc_time_base", "1/1000", "-bf", 0
    visit(browser, start(ffmpeg("-i", named, "-an", "-frames:v", 20, *timing, named.with_name("uneven.mp4"))))
    settled(browser)
    browser.press("." * 10, "i", "." * 5, "," * 3, "o")
    browser.await_text("#marked", "0:02.00 to 0:03.38")
    browser.click("#unmark")
    browser.execute_script(
        """const timeline = document.querySelector("#timeline");
        timeline.onpointerup = () => timeline.dispatchEvent(new KeyboardEvent("keydown", arguments[0]))""",
        {"key": "i", "bubbles": True},
    )
    browser.drag("#timeline", (0.11, 0.5), (0.11, 0.5))
    browser.await_text("#marked", "Marked 0:00.72 to")


@pytest.mark.parametrize("is_same_disk", [True, False])
def test_a_result_is_copied_only_to_reach_another_disk(tmp_path, monkeypatch, is_same_disk):
    def refuse(*_):
        raise OSError

    monkeypatch.setattr(os, "rename", refuse)  # As Windows does where the target exists.
    if not is_same_disk:
        monkeypatch.setattr(os, "replace", refuse)
    (result := tmp_path / "result").write_text("new")
    (tmp_path / "a").write_text("mine")
    inode = result.stat().st_ino
    saved = move_to_free_name(result, [tmp_path / "a", tmp_path / "b"])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "mine", "b": "new"}
    assert (saved.stat().st_ino == inode) == is_same_disk
