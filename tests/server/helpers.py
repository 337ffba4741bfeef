import http.client
import json
import os
import re
import socket
import struct
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.live.helpers import COMMAND, until


class Server:
    """`videodehaze serve` on a free port of loopback."""

    def __init__(self, folder, cameras, *arguments, env=None, command=COMMAND, **blocks):
        self.path = path = cameras if isinstance(cameras, Path | str) else folder / "cameras.yaml"
        if path is not cameras:
            self.describe(cameras, **blocks)
        self._log = folder / "log.txt"
        env = {name: value for name, value in os.environ.items() if not name.endswith("_TOKEN")} | (env or {})
        self.login = {"Authorization": f"Bearer {env['VIDEODEHAZE_TOKEN']}"} if "VIDEODEHAZE_TOKEN" in env else {}
        with self._log.open("wb") as log:
            arguments = [*command, "serve", path, "--port", 0, "--rtsp-port", 0, "--workers", 1, *arguments]
            self.process = subprocess.Popen(list(map(str, arguments)), stderr=log, cwd=folder, env=env)
        with ExitStack() as failing:
            failing.callback(self.kill)
            until(lambda: "serving" in self.log or self.process.poll() is not None)
            failing.pop_all()
        assert self.process.poll() is None, self.log
        self.port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", self.log)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        found = re.search(r"rtsp://127\.0\.0\.1:(\d+)/NAME", self.log)
        self.rtsp_port = found and int(found[1])

    def describe(self, cameras, **blocks):
        """Write the camera file, all at once."""
        draft = self.path.with_suffix(".draft")
        draft.write_text(yaml.safe_dump({"cameras": cameras, **blocks}, sort_keys=False))
        draft.replace(self.path)

    def rtsp(self, name, token=None):
        return f"rtsp://{f'nvr:{token}@' if token else ''}127.0.0.1:{self.rtsp_port}/{quote(name)}"

    def workers(self):
        return sorted(psutil.Process(self.process.pid).children(), key=lambda worker: worker.pid)

    @property
    def log(self):
        return self._log.read_text()

    def open(self, path, method="GET", body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, path, body, {"Connection": "close"} | (self.login if headers is None else headers))
        return connection.getresponse()

    def ask(self, *arguments, **options):
        with self.open(*arguments, **options) as response:
            return response.status, response.read()

    def patch(self, name, **changes):
        status, body = self.ask(f"/api/cameras/{quote(name)}", "PATCH", json.dumps(changes))
        return status, json.loads(body)

    def cameras(self):
        return {camera["name"]: camera for camera in json.loads(self.ask("/api/cameras")[1])["cameras"]}

    def await_state(self, name, state="online"):
        until(lambda: self.cameras()[name]["state"] == state)

    def await_frames(self, name, count=10):
        wanted = self.cameras()[name]["frames"] + count
        until(lambda: self.cameras()[name]["frames"] >= wanted)

    def metrics(self):
        families = text_string_to_metric_families(self.ask("/metrics")[1].decode())
        samples = (sample for family in families for sample in family.samples)
        return {(sample.name.removeprefix("videodehaze_"), *sample.labels.values()): sample.value for sample in samples}

    def encoded(self, name):
        return int(self.metrics()["encoded_frames_total", name, "h264"])

    def stalled_viewer(self, path):
        link = socket.socket()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        link.connect(("127.0.0.1", self.port))
        link.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return link

    def kill(self):
        self.process.kill()
        self.process.wait()


def patched(folder, code):
    """Return an environment in which the server and its workers run `code` as they start."""
    (folder / "patch").mkdir()
    (folder / "patch" / "sitecustomize.py").write_text(code)
    places = [folder / "patch", Path(__file__).parents[2], os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(map(str, filter(None, places)))}


class RtspClient:
    """Says what it is told to, whether or not that makes sense."""

    def __init__(self, port, source="127.0.0.1", buffer=None, **headers):
        self.link, self._headers = socket.socket(), headers
        if buffer:
            self.link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        self.link.settimeout(120)
        self.link.bind((source, 0))
        self.link.connect(("127.0.0.1", port))
        self._replies = self.link.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._replies.close()
        self.link.close()

    def ask(self, method, path, **headers):
        """Return the status, and the headers with the body as their payload."""
        lines = [f"{method} rtsp://127.0.0.1/{path} RTSP/1.0", "CSeq: 1"]
        lines += [f"{name.replace('_', '-')}: {value}" for name, value in (self._headers | headers).items()]
        self.link.sendall("\r\n".join([*lines, "", ""]).encode())
        return self.reply()

    def reply(self):
        status, headers = int(self._replies.readline().split()[1]), http.client.parse_headers(self._replies)
        headers.set_payload(self._replies.read(int(headers.get("Content-Length", 0))).decode())
        return status, headers

    def play(self, name, transport="RTP/AVP/TCP;interleaved=0-1"):
        assert self.ask("DESCRIBE", name)[0] == 200
        session = self.ask("SETUP", f"{name}/trackID=0", Transport=transport)[1]["Session"]
        status, self.playing = self.ask("PLAY", name, Session=session)
        assert status == 200
        return self

    def packet(self):
        """Return the channel and the packet."""
        _, channel, length = struct.unpack(">cBH", self._replies.read(4))
        return channel, self._replies.read(length)

    def frames(self, count):
        """Return the RTP times of the next frames, in seconds from the first of them."""
        times = []
        while len(times) < count:
            channel, packet = self.packet()
            if channel == 0 and packet[1] & 0x80:
                times.append(int.from_bytes(packet[4:8]))
        return [(time - times[0]) % 2**32 / 90_000 for time in times]

    def await_end(self):
        with suppress(ConnectionResetError):
            while self._replies.read1():
                pass
