import json
import signal
import socket
from urllib.parse import quote

import pytest
from selenium.webdriver import Keys

from tests.live.helpers import free_port, until
from tests.server.helpers import patched
from videodehaze.settings.methods import PURPOSES

ODD_NAME = '<img src=x onerror=alert(1)> "a" {b} 50%?# and more words'
TOKENS = {"VIDEODEHAZE_TOKEN": "hush", "VIDEODEHAZE_VIEW_TOKEN": "peek"}

# For each card: its state, and the sum of a corner of its dehazed picture.
LOOK = """
return [...document.querySelectorAll(".card")].map((card) => {
  const pixels = card.querySelector(".after canvas").getContext("2d").getImageData(0, 0, 40, 90).data;
  const sum = pixels.reduce((total, value, index) => total + (index % 4 === 1) * value, 0);
  return { state: card.querySelector(".state").textContent, sum };
});
"""

# Loading any method but dcp takes for as long as the file `slow` exists.
SLOW_METHODS = """
import os, time
from videodehaze.live import session
warm_up = session.warm_up
def slowly(settings, *arguments):
    while settings.method != "dcp" and os.path.exists("slow"):
        time.sleep(0.05)
    warm_up(settings, *arguments)
session.warm_up = slowly
"""

# A camera also tells what the file `told.json` holds.
TOLD_STATES = """
import json, pathlib
from videodehaze.server.camera import Camera
describe = Camera.describe
Camera.describe = lambda self: describe(self) | json.loads(pathlib.Path("told.json").read_text())
"""


@pytest.fixture
def gate(clip):
    return {"source": str(clip), "method": "dcp", "fps": 5}


def visit(browser, url, width, height):
    browser.resize(width, height)
    browser.get(url)
    until(lambda: (cards := browser.execute_script(LOOK)) and cards[0]["sum"])


def logged_in(server, token):
    return server.url.replace("//", f"//ann:{token}@")


def is_whole(browser, selector):
    script = "const part = document.querySelector(arguments[0]); return part.scrollWidth <= part.clientWidth"
    return browser.execute_script(script, selector) and browser.box(selector)["right"] <= browser.box(".face")["right"]


def test_sixteen_cameras_on_a_desktop(browser, serve, clip, camera):
    cameras = {f"camera {number}": {"source": str(clip), "fps": 5} for number in range(15)}
    server = serve(cameras | {"gate": {"source": camera.start().url(), "fps": 5}})
    visit(browser, server.url, 1920, 2200)
    seen = [set() for _ in range(16)]

    def all_move():
        for sums, card in zip(seen, browser.execute_script(LOOK), strict=True):
            sums.add(card["sum"])
        return min(map(len, seen)) > 3

    until(all_move)
    browser.await_text("#summary", "16 of 16 cameras live")
    cards = browser.find_elements("css selector", ".card")
    assert cards[0].rect["width"] > 440
    assert cards[3].rect["x"] + cards[3].rect["width"] > 1870
    camera.kill()
    until(lambda: browser.execute_script(LOOK)[-1] == {"state": "Offline", "sum": 0})
    assert browser.find(".card:last-child .absent").is_displayed()
    camera.start()
    until(lambda: browser.execute_script(LOOK)[-1]["sum"])
    server.describe({name: cameras[name] for name in ("camera 1", "camera 2")})
    server.process.send_signal(signal.SIGHUP)
    browser.await_text("#summary", "2 of 2 cameras live")
    assert browser.find(".card") == cards[1]
    assert cards[1].rect["width"] > 900
    assert browser.copied_by(browser.find(".card:last-child .address button")) == server.rtsp("camera 2")
    assert "TOKEN" not in browser.text(".address")
    assert {url.startswith(server.url + "/") for url in browser.requests()} == {True}
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_a_phone_with_tokens_and_an_odd_name(browser, serve, gate):
    server = serve({ODD_NAME: gate | {"strength": 1.4}, "yard": gate, "road": gate}, env=TOKENS)
    visit(browser, logged_in(server, "hush"), 390, 740)
    assert browser.text(".card:first-child h2") == ODD_NAME
    assert not browser.find_elements("css selector", "main img")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390
    assert server.ask(browser.find("nav a").get_attribute("href").removeprefix(server.url))[0] == 200
    until(lambda: "L" in (browser.find(".line").get_attribute("d") or ""))
    address = f"rtsp://viewer:TOKEN@127.0.0.1:{server.rtsp_port}/{quote(ODD_NAME, safe='()')}"
    assert browser.text(".card:first-child .address").split("\n")[0] == address
    assert "Replace TOKEN in this address with your token" in browser.text(".address")

    browser.touch("[name=strength]", at=(0.1, 0.5), move=(4, -120))
    until(lambda: browser.execute_script("return scrollY") > 50)
    assert browser.text(".card:first-child output") == "1.40"
    assert not [url for url in browser.requests() if "/api/" in url], "a scroll that begins on a slider only scrolls"
    browser.touch("[name=strength]", at=(0.7, 0.5), move=(-120, 4))
    until(lambda: server.cameras()[ODD_NAME]["strength"] == 0)
    browser.touch("[name=strength]")
    until(lambda: server.cameras()[ODD_NAME]["strength"] == 1)

    browser.touch(".picture", at=(0.2, 0.5))
    until(lambda: browser.text(".shrink"))
    for width, height, filled in (390, 740, {"width": 390}), (844, 390, {"width": 844, "height": 390}):
        browser.resize(width, height)
        assert browser.box(".face").items() >= {"x": 0, "y": 0, "width": width, "height": height}.items()
        assert browser.box(".picture").items() >= filled.items()
        assert is_whole(browser, "h2") and is_whole(browser, ".address code")
    assert "View only" not in browser.text("body")
    browser.touch(".large .picture", at=(0.2, 0.8), move=(0, -280))
    top = browser.box(".panel")["top"]
    assert top < 200
    browser.touch(".large .haze", move=(0, -100))
    assert browser.box(".panel")["top"] < top - 50, "a swipe on the controls scrolls too"

    visit(browser, logged_in(server, "peek"), 390, 740)
    browser.await_text(".top", "View only")
    assert "View only" in browser.text(".card:first-child")
    assert not browser.find("[name=strength]").is_enabled()
    browser.click(".top .log-in")
    for token, words in ("wrong", "This token is wrong"), ("peek", "may only view"):
        browser.press(token, Keys.ENTER)
        browser.await_text("#login", words)
    browser.press("hush", Keys.ENTER)
    until(lambda: browser.find("[name=strength]").is_enabled())
    browser.refresh()
    until(lambda: browser.text("output") and browser.find("[name=strength]").is_enabled())
    browser.find("[name=strength]").send_keys(Keys.END)
    until(lambda: server.cameras()[ODD_NAME]["strength"] == 2)
    with server.open("/", headers={"Accept": "text/html,*/*"}) as cancelled:
        assert (cancelled.status, cancelled.headers.get_content_type()) == (401, "text/html")
        assert "Basic" in cancelled.headers["WWW-Authenticate"] and b"Log in" in cancelled.read()


def test_the_large_view_has_the_controls_and_closes_to_the_same_place(browser, serve, gate):
    server, last = serve({"a": gate, "b": gate, "c": gate}), ".card:last-child"
    browser.get("data:text/html,before")
    visit(browser, server.url, 800, 600)
    browser.execute_script("document.querySelector(arguments[0]).scrollIntoView()", last)
    place = browser.box(last)
    assert not browser.text("[data-name=warmth]")
    for close in lambda: browser.click(f"{last} .shrink"), browser.back, lambda: browser.press(Keys.ESCAPE):
        browser.click(f"{last} .picture")
        until(lambda: browser.text(".large h2") == "c")
        close()
        until(lambda: not browser.text(".large"))
        assert browser.box(last) == place
        assert browser.switch_to.active_element == browser.find(f"{last} .enlarge")
    browser.back()
    assert browser.current_url.startswith("data:"), "Back leaves the page, and does not open the camera again"

    visit(browser, server.url, 1200, 800)
    browser.click(".card:nth-child(2) .enlarge")
    slider = browser.box(".large [name=strength]")
    browser.back()
    until(lambda: not browser.text(".large"))
    picture = browser.box(".card:nth-child(2) .picture")
    spot = 0.9, (slider["y"] + slider["height"] / 2 - picture["y"]) / picture["height"]
    assert 0 < spot[1] < 1, "the large view has a slider where this picture is"
    browser.double_click(".card:nth-child(2) .picture", spot)
    assert browser.text(".large h2") == "b"
    assert not [url for url in browser.requests() if "/api/" in url]

    browser.get("about:blank")
    browser.get(f"{server.url}/#b")
    until(lambda: browser.execute_script(LOOK) and browser.execute_script(LOOK)[1]["sum"])
    assert browser.pixels(".large .after canvas").std() > 1.2 * browser.pixels(".large .before canvas").std()
    for name, key in ("warmth", Keys.HOME), ("keep_distance", Keys.END), ("always", " "), ("draw", " "):
        browser.find(f".large [name={name}]").send_keys(key)
    browser.find(".large [name=left]").send_keys(Keys.CONTROL, "a", Keys.NULL, "25", Keys.TAB)
    wanted = {"warmth": -1, "keep_distance": 1, "always": True, "region": [0.25, 0, 0.75, 1]}
    until(lambda: server.cameras()["b"].items() >= wanted.items())
    assert browser.box(".large .outline")["width"] == pytest.approx(0.75 * browser.box(".large canvas")["width"], abs=1)
    server.patch("b", brightness=0.5, region=None)
    browser.await_text("[data-name=brightness] output", "+0.50")
    assert not browser.find_elements("css selector", ".large .outline")

    def excluded():
        return [round(part, 2) for rectangle in server.cameras()["b"]["exclude"] or () for part in rectangle]

    for start, end in ((0, 0), (0.3, 0.1)), ((0.5, 0.5), (0.9, 0.7)):
        browser.click(".large [data-name=exclude] [name=draw]")
        browser.drag(".large .after canvas", start, end)
    until(lambda: excluded() == [0, 0, 0.3, 0.1, 0.5, 0.5, 0.4, 0.2])
    browser.click(".large [aria-label='Remove rectangle 1']")
    until(lambda: excluded() == [0.5, 0.5, 0.4, 0.2])
    browser.click(".large [name=draw]")
    browser.press(Keys.ESCAPE)
    until(lambda: browser.find(".large [name=draw]").get_attribute("aria-pressed") == "false")
    browser.press(Keys.ESCAPE)
    until(lambda: browser.current_url == f"{server.url}/" and not browser.text(".large"))


def test_a_method_that_is_loading_is_said_to_be_and_loses_nothing(browser, serve, gate, tmp_path):
    (tmp_path / "slow").touch()
    server = serve({"gate": gate}, env=patched(tmp_path, SLOW_METHODS))
    visit(browser, server.url, 800, 900)
    methods = browser.find("select")
    assert methods.accessible_name == "Method"
    assert all(PURPOSES[name] in methods.text for name in ("auto", "gf", "ggif"))
    methods.send_keys(Keys.DOWN)
    until(lambda: server.cameras()["gate"]["loading_method"] == "gf")
    assert browser.switch_to.active_element == methods
    browser.find("[name=strength]").send_keys(Keys.END)
    until(lambda: server.cameras()["gate"]["strength"] == 2)
    browser.refresh()
    browser.await_text(".loading", "Loading gf")
    assert "dcp is in force" in browser.text(".loading")
    assert browser.text("output") == "2.00"
    (tmp_path / "slow").unlink()
    until(lambda: not browser.text(".loading"))
    assert browser.find("select").get_property("value") == "gf"
    assert server.cameras()["gate"].items() >= {"method": "gf", "strength": 2}.items()


def test_the_service_s_troubles_and_a_camera_s_state_are_shown(browser, serve, gate, tmp_path):
    def tell(**fields):
        (tmp_path / "told.draft").write_text(json.dumps(fields))
        (tmp_path / "told.draft").replace(tmp_path / "told.json")

    tell(passthrough="passing", overloaded=True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port, env = taken.getsockname()[1], patched(tmp_path, TOLD_STATES)
        server = serve({"gate": gate}, "--watch", "--rtsp-port", port, env=env)
        visit(browser, server.url, 800, 900)
        browser.await_text("#notices", "RTSP")
        browser.await_text(".card", "Passing through")
        assert "cannot keep up" in browser.text(".card")
        tell(passthrough="unavailable", passthrough_problem="the camera sends hevc", overloaded=False)
        browser.await_text(".card", "Pass-through is not possible: the camera sends hevc.")
        assert "cannot keep up" not in browser.text(".card") and not browser.text(".foggy")
        tell(passthrough="encoding", encoding_reason="always is on", foggy=True)
        browser.await_text(".card", "Encoding, because always is on.")
        assert (browser.text(".foggy"), browser.text("#summary")) == ("Fog", "1 of 1 camera live, 1 in fog")
        tell(dehazing=False)
        browser.await_text(".card", "No haze is found, so the picture is left as it is.")
        server.describe({"gate": {"source": "rtsp://ann:sesame@camera.example:port/", "strength": 9}})
        browser.await_text("#notices", "camera file")
        assert not [word for word in ("sesame", "camera.example", str(tmp_path)) if word in browser.page_source]
        server.describe({"gate": gate})
        until(lambda: "camera file" not in browser.text("#notices"))

    browser.find("[name=strength]").send_keys(Keys.END)
    until(lambda: server.cameras()["gate"]["strength"] == 2)
    for name in "yard", "gate":
        server.describe({name: gate})
        browser.await_text("h2", name)
    assert browser.text("output") == "1.00", "a camera of an old name starts from the file"


def test_this_is_clear_sets_the_threshold_and_a_change_that_hangs_or_is_not_stored_is_told(browser, serve, clip):
    server = serve({"gate": {"source": str(clip), "fps": 5}})
    visit(browser, f"{server.url}/#gate", 1200, 800)
    browser.click(".is-clear")
    camera = until(lambda: (camera := server.cameras()["gate"])["threshold"] and camera)
    assert camera["haze_level"] < camera["threshold"] < camera["haze_level"] + 0.2
    browser.await_text(".legend", f"Threshold {camera['threshold']:.0%}")
    graph, line = browser.box(".graph"), browser.box(".graph .threshold")
    assert line["y"] == pytest.approx(graph["bottom"] - camera["threshold"] * graph["height"], abs=1.5)

    state = server.path.with_suffix(".state.json")
    until(state.exists)
    browser.execute_cdp_cmd("Fetch.enable", {"patterns": [{"urlPattern": "*/api/*"}]})  # It holds them back.
    browser.find("[name=strength]").send_keys(Keys.END)
    browser.await_text(".messages", "waiting for the server")
    browser.await_text(".messages", "did not answer in time")
    assert browser.text("[data-name=strength] output") == "1.00"
    browser.execute_cdp_cmd("Fetch.disable", {})
    browser.find("[name=strength]").send_keys(Keys.HOME)
    until(lambda: not browser.text(".messages"))
    browser.find("[name=tint]").send_keys(Keys.END)
    assert browser.text("[data-name=tint] .reason") == "No effect at strength 0"
    until(lambda: "tint" in state.read_text())
    state.unlink()
    state.mkdir()
    browser.find("[name=denoise]").send_keys(Keys.END)
    browser.await_text(".messages", "only until the server stops")


def test_a_stopped_server_and_a_new_token(browser, serve, gate):
    port = free_port()
    server = serve({"gate": gate}, "--port", port, env=TOKENS)
    visit(browser, logged_in(server, "hush"), 800, 900)
    slider = browser.find("[name=strength]")
    server.kill()
    browser.execute_script("arguments[0].value = 2; arguments[0].dispatchEvent(new Event('input'))", slider)
    browser.await_text("#summary", "No connection")
    assert not slider.is_enabled()
    assert browser.execute_script(LOOK) == [{"state": "Offline", "sum": 0}]
    server = serve({"gate": gate}, "--port", port, env=TOKENS)
    browser.await_text("#summary", "1 of 1 camera live")
    assert (slider.is_enabled(), browser.text("output")) == (True, "1.00")
    assert "The change may not have been made. The server cannot be reached." in browser.text(".notice")

    server.kill()
    browser.await_text("#summary", "No connection")
    server = serve({"gate": gate}, "--port", port, env={"VIDEODEHAZE_TOKEN": "another"})
    browser.await_text("#notices", "log in again")
    browser.execute_script("performance.clearResourceTimings()")
    server.await_frames("gate", 15)  # Three seconds, in which the page would have tried again.
    assert browser.requests() == []
    assert browser.text("#notices button") == "Log in"
    assert not slider.is_enabled()


def test_an_allowed_site_embeds_pictures_and_nothing_else(browser, serve, gate, web, tmp_path):
    (tmp_path / "dashboard.html").write_text("<!doctype html><title>Dashboard</title>")
    server = serve({"gate": gate}, "--allow-origin", web.url, env=TOKENS)
    picture = f"{server.url}/cameras/gate/snapshot.jpg"

    def shows(address):
        script = "const image = new Image(); image.src = arguments[0]; return image.decode().then(() => 1, () => 0)"
        return bool(browser.execute_script(script, address))

    def fetched(address, method="GET"):
        options = {"method": method, "headers": {"Authorization": "Bearer hush"}}
        return browser.execute_script("return fetch(...arguments).then((r) => r.status, () => null)", address, options)

    browser.get(f"{web.url}/dashboard.html")
    assert [shows(picture + query) for query in ("?token=peek", "?token=hush")] == [True, False]
    assert fetched(picture) == 200
    assert [fetched(f"{server.url}/api/cameras/gate", method) for method in ("GET", "PATCH")] == [None, None]
    browser.get_log("browser")  # It has the refusals.
