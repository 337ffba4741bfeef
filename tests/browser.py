"""Chromium, driven by mouse, finger and keyboard. The tests of both pages and a benchmark share it."""

import base64
import os
import shutil
import time
from contextlib import contextmanager

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains

from tests.live.helpers import need, until
from videodehaze.core.opencv import cv2

FLAGS = ["headless=new", "disable-gpu", "disable-dev-shm-usage", "disable-background-networking"]
FLAGS += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
FLAGS += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # It refuses to run as root with one.

IS_SHIELDED = """
const element = document.querySelector(arguments[0]);
element.scrollIntoView({ block: "nearest" });
const { x, y, width, height } = element.getBoundingClientRect();
return document.elementFromPoint(x + width / 2, y + height / 2)?.matches(".shield");
"""


class Browser(webdriver.Chrome):
    def resize(self, width, height):
        """A small screen is a phone's, and is touched."""
        is_phone = min(width, height) < 500
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": is_phone}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})

    def find(self, selector):
        return self.find_element("css selector", selector)

    def click(self, *selectors):
        """Click each in turn. Two clicks on one spot are kept far enough apart to be no double click."""
        for selector in selectors:
            until(lambda: not self.execute_script(IS_SHIELDED, selector))  # noqa: B023
            self.find(selector).click()

    def double_click(self, selector, at=(0.5, 0.5), *, between=lambda: None):
        """`between` stands for the time in which the page reacts to the first click."""
        x, y = self._point_in(selector, at)
        for count in 1, 2:
            for kind in "mousePressed", "mouseReleased":
                event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": count}
                self.execute_cdp_cmd("Input.dispatchMouseEvent", event)
            if count == 1:
                between()

    def drag(self, selector, start, end):
        """Drag the mouse between two points, given as fractions of an element."""
        for kind, at in ("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end):
            x, y = self._point_in(selector, at)
            event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1}
            self.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def text(self, selector):
        """Return what can be seen of all that matches. It is read in one go, so the page may change meanwhile."""
        script = "return [...document.querySelectorAll(arguments[0])].filter((each) => each.checkVisibility())"
        return "\n".join(self.execute_script(f"{script}.map((each) => each.innerText)", selector))

    def await_text(self, selector, words):
        try:
            until(lambda: words in self.text(selector))
        except AssertionError:
            said = self.text(f"{selector}, .notice, [role=status]")
            raise AssertionError(f"{words!r} never came in {selector}. It says: {said!r}") from None

    def box(self, selector):
        return self.execute_script("return document.querySelector(arguments[0]).getBoundingClientRect()", selector)

    def pixels(self, selector):
        """Return a canvas as BGR."""
        address = self.execute_script("return document.querySelector(arguments[0]).toDataURL()", selector)
        return cv2.imdecode(np.frombuffer(base64.b64decode(address.partition(",")[2]), np.uint8), cv2.IMREAD_COLOR)

    def press(self, *keys):
        ActionChains(self, 0).send_keys(*keys).perform()

    def touch(self, selector, at=(0.5, 0.5), move=(0, 0)):
        """Put a finger down at some fractions of an element, move it by some pixels, and lift it."""
        start, steps = np.array(self._point_in(selector, at)), 8 if any(move) else 0
        for step in range(steps + 1):
            x, y = start + np.multiply(move, step / 8)
            event = {"type": "touchMove" if step else "touchStart", "touchPoints": [{"x": x, "y": y}]}
            self.execute_cdp_cmd("Input.dispatchTouchEvent", event)
        if steps:
            time.sleep(0.2)  # A finger that is lifted in motion flings the page, and the next tap only stops that.
        self.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def drop(self, *paths):
        data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
        for kind in "dragEnter", "dragOver", "drop":
            self.execute_cdp_cmd("Input.dispatchDragEvent", {"type": kind, "x": 150, "y": 200, "data": data})

    def copied_by(self, button):
        self.execute_cdp_cmd("Browser.grantPermissions", {"permissions": ["clipboardReadWrite"]})
        button.click()
        until(lambda: button.text == "Copied")
        return self.execute_script("return navigator.clipboard.readText()")

    def requests(self):
        return self.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")

    def _point_in(self, selector, at):
        self.execute_script("document.querySelector(arguments[0]).scrollIntoView({block: 'nearest'})", selector)
        box = self.box(selector)
        return box["x"] + at[0] * box["width"], box["y"] + at[1] * box["height"]


@contextmanager
def started():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in FLAGS:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with Browser(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def chromium():
    need("chromium", "chromedriver")
    with started() as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    """A test fails if a script throws, or if the page asks for what its policy forbids."""
    yield chromium
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] in ("javascript", "security")] == []
