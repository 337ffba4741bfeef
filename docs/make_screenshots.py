"""Take app.jpg and serve.jpg, with the samples. It needs Chromium, and the extra `dev`."""

import io
import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml
from PIL import Image

DOCS = Path(__file__).resolve().parent
SAMPLES = DOCS.parent / "sample_videos"
sys.path.insert(0, str(DOCS.parent))

from tests.browser import started  # noqa: E402
from tests.live.helpers import COMMAND, until  # noqa: E402


@contextmanager
def address_of(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
        finally:
            process.terminate()


def save(browser, name):
    picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    picture.save(DOCS / name, quality=86, subsampling=0, optimize=True)


def take_app(browser):
    def is_ready():
        images = browser.find_elements("css selector", ".thumbnails img")
        presets = browser.find_elements("css selector", "#presets canvas")
        has_pictures = images and images[-1].get_property("naturalWidth")
        has_pictures = has_pictures and all(canvas.get_attribute("width") != "300" for canvas in presets)
        return has_pictures and browser.text("#haze").endswith("%")

    with address_of("app", "--no-browser", SAMPLES / "foggy.mp4") as address:
        browser.resize(1360, 850)
        browser.get(address)
        until(is_ready, 300)
        browser.press("." * 37)
        until(lambda: browser.find("#picture").get_attribute("aria-busy") == "false")
        save(browser, "app.jpg")


def take_serve(browser, folder):
    cameras = {name: {"source": str(SAMPLES / f"{name}.mp4"), "loop": True} for name in ("foggy", "clear")}
    (folder / "cameras.yaml").write_text(yaml.safe_dump({"cameras": cameras}, sort_keys=False))
    with address_of("serve", folder / "cameras.yaml", "--port", 0, "--rtsp-port", 0) as address:
        browser.resize(1360, 724)
        browser.get(address)
        browser.await_text("#summary", "2 of 2")
        until(lambda: (browser.find(".line").get_attribute("d") or "").count("L") > 8)
        save(browser, "serve.jpg")


if __name__ == "__main__":
    with started() as browser, tempfile.TemporaryDirectory() as folder:
        take_app(browser)
        take_serve(browser, Path(folder))
