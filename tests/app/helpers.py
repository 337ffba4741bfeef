import asyncio
import http.client
import json
import queue
import subprocess
import threading
from pathlib import Path
from urllib.parse import quote, urlsplit

from tests.live.helpers import need, until
from videodehaze.app.run import run_app
from videodehaze.cli.parsing import command_line

SAMPLES = Path(__file__).resolve().parents[2] / "sample_videos"
SIZE = 320, 180


class Client:
    def __init__(self, url):
        self.url, self.port, self.prefix = url, urlsplit(url).port, urlsplit(url).path

    def ask(self, path, method="GET", body=None, headers=None):
        """Return the status and the body. A path that begins with a slash goes without the secret."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        body = json.dumps(body) if isinstance(body, dict | list) else body
        connection.request(method, path if path.startswith("/") else self.prefix + path, body, headers or {})
        with connection.getresponse() as response:
            content, self.headers = response.read(), response.headers
        connection.close()
        return response.status, json.loads(content) if "json" in self.headers.get("Content-Type", "") else content

    def upload(self, path, name=None):
        return self.ask(f"files?name={quote(name or path.name)}", "POST", path.read_bytes())


class App(Client):
    """The app on a thread of this process, which spares each test the start-up."""

    def __init__(self, paths, port=0):
        self._stop, addresses = threading.Event(), queue.Queue()
        running = run_app(paths, port, command_line=command_line, announce=addresses.put, should_stop=self._stop.is_set)
        self._thread = threading.Thread(target=asyncio.run, args=[running])
        self._thread.start()
        super().__init__(addresses.get(timeout=60))

    def stop(self):
        self._stop.set()
        self._thread.join()


def ffmpeg(*arguments):
    """Return the last argument, which is the output."""
    need("ffmpeg")
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)
    return arguments[-1]


def small(sample, target, *options):
    """Return two seconds of a sample, with sound, B-frames, and a keyframe every 12 frames."""
    scale = "scale={}:{}".format(*SIZE)
    return ffmpeg("-i", SAMPLES / sample, "-t", 2, "-vf", scale, "-g", 12, "-preset", "veryfast", *options, target)


def streams_of(path):
    """Return what ffprobe finds, by the kind of stream."""
    command = ["ffprobe", "-v", "error", "-count_packets", "-show_streams", "-of", "json", str(path)]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"]
    return {stream["codec_type"]: stream for stream in found}


def difference(one, other):
    return abs(one.astype(int) - other)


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
    until(lambda: browser.text("#order"))
    choices = (f"#order [value={value}]" for value in (what, purpose))
    browser.click(*(choice for choice in choices if not browser.find(choice).is_selected()), "#start")


def value_of(browser, control):
    return browser.text(f"[data-name={control}] output")
