import shutil
import signal
from urllib.parse import quote

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from tests.live.helpers import need, until

ODD_NAME = '<img src=x onerror=alert(1)> "a" {b} 50%?#'

# For each card: its state, and the sum and the contrast of the left quarter of its picture.
LOOK = """
return [...document.querySelectorAll(".card")].map((card) => {
  const canvas = card.querySelector("canvas");
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width / 4, canvas.height).data;
  const green = [...pixels].filter((_, index) => index % 4 === 1);
  const sum = green.reduce((total, value) => total + value);
  const spread = green.reduce((total, value) => total + Math.abs(value - sum / green.length), 0) / green.length;
  return { state: card.querySelector(".state").textContent, sum, spread };
});
"""


@pytest.fixture(scope="module")
def chromium():
    need("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    chromium.get_log("browser")
    yield chromium
    chromium.get("about:blank")


def visit(browser, url, width, height):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(url)
    until(lambda: (cards := browser.execute_script(LOOK)) and cards[0]["sum"])


def find(browser, selector):
    return browser.find_element("css selector", selector)


def open_large_and_close(browser, card, least_width):
    def shown():
        return browser.execute_script("return [...document.querySelectorAll('.card')].filter((e) => e.offsetWidth)")

    before = shown()
    for close in find(card, ".shrink").click, browser.back, lambda: find(browser, "body").send_keys(Keys.ESCAPE):
        find(card, ".picture").click()
        until(lambda: shown() == [card] and find(card, ".shrink").is_displayed())
        assert find(card, ".picture").rect["width"] > least_width
        assert find(card, ".divider").is_displayed()
        assert find(card, ".strength input").is_displayed()
        close()
        until(lambda: shown() == before and not find(card, ".shrink").is_displayed())


def copied_address(browser, card):
    browser.execute_cdp_cmd("Browser.grantPermissions", {"permissions": ["clipboardReadWrite"]})
    find(card, ".address button").click()
    return until(lambda: browser.execute_script("return navigator.clipboard.readText()"))


def test_sixteen_cameras_on_a_desktop(browser, serve, clip, camera):
    cameras = {f"camera {number}": {"source": str(clip), "fps": 5} for number in range(15)}
    server = serve(cameras | {"gate": {"source": camera.start().url(), "fps": 5}})
    visit(browser, server.url, 1920, 1800)
    seen = [set() for _ in range(16)]

    def all_move():
        for sums, card in zip(seen, browser.execute_script(LOOK), strict=True):
            sums.add(card["sum"])
        return min(map(len, seen)) > 3

    until(all_move)
    until(lambda: find(browser, "#summary").text == "16 of 16 cameras live")
    cards = browser.find_elements("css selector", ".card")
    assert cards[0].rect["width"] > 440
    assert cards[3].rect["x"] + cards[3].rect["width"] > 1870
    camera.kill()
    until(lambda: browser.execute_script(LOOK)[-1] == {"state": "Offline", "sum": 0, "spread": 0})
    assert find(browser, ".card:last-child .absent").is_displayed()
    camera.start()
    until(lambda: browser.execute_script(LOOK)[-1]["sum"])
    server.describe({name: cameras[name] for name in ("camera 1", "camera 2")})
    server.process.send_signal(signal.SIGHUP)
    until(lambda: find(browser, "#summary").text == "2 of 2 cameras live")
    assert find(browser, ".card") == cards[1]
    assert cards[1].rect["width"] > 900
    open_large_and_close(browser, cards[1], 1800)
    assert copied_address(browser, cards[2]) == server.rtsp("camera 2")
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert loaded
    assert all(url.startswith(server.url + "/") for url in loaded)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    server.kill()
    until(lambda: {(card["state"], card["sum"]) for card in browser.execute_script(LOOK)} == {("Offline", 0)})


def test_the_controls_on_a_phone_with_a_token_and_an_odd_name(browser, serve, clip):
    tokens = {"VIDEODEHAZE_TOKEN": "hush", "VIDEODEHAZE_VIEW_TOKEN": "peek"}
    server = serve({ODD_NAME: {"source": str(clip), "method": "dcp"}}, env=tokens)
    visit(browser, server.url.replace("//", "//ann:hush@"), 360, 740)
    assert find(browser, "h2").get_attribute("textContent") == ODD_NAME
    assert not browser.find_elements("css selector", "main img")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 360
    assert server.ask(find(browser, "nav a").get_attribute("href").removeprefix(server.url))[0] == 200
    assert server.metrics()["camera_up", ODD_NAME] == 1
    until(lambda: "L" in (find(browser, ".line").get_attribute("d") or ""))

    open_large_and_close(browser, find(browser, ".card"), 320)
    address = f"rtsp://viewer:TOKEN@127.0.0.1:{server.rtsp_port}/{quote(ODD_NAME, safe='()')}"
    assert find(browser, ".address input").get_attribute("value") == address

    def spread():
        return browser.execute_script(LOOK)[0]["spread"]

    hazy = spread()
    ActionChains(browser).drag_and_drop_by_offset(find(browser, ".divider"), -160, 0).perform()
    until(lambda: spread() > 1.2 * hazy)
    find(browser, "input").send_keys(Keys.HOME)
    until(lambda: server.cameras()[ODD_NAME]["strength"] == 0 and spread() < 1.1 * hazy)
    Select(find(browser, "select")).select_by_value("gf")
    until(lambda: server.cameras()[ODD_NAME]["method"] == "gf")
    server.patch(ODD_NAME, strength=1.5)
    until(lambda: find(browser, "output").text == "1.50")
    visit(browser, server.url.replace("//", "//bob:peek@"), 360, 740)
    until(lambda: not find(browser, ".strength input").is_enabled())
