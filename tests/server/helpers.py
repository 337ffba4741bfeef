import http.client
import json
import os
import re
import socket
import subprocess
from pathlib import Path
from urllib.parse import quote

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.live.helpers import COMMAND, until


class Server:
    """`videodehaze serve` on a free port of loopback."""

    def __init__(self, folder, cameras, *arguments, env=None, command=COMMAND):
        path = cameras if isinstance(cameras, Path) else folder / "cameras.yaml"
        if path is not cameras:
            path.write_text(yaml.safe_dump({"cameras": cameras}, sort_keys=False))
        self._log = folder / "log.txt"
        env = {name: value for name, value in os.environ.items() if name != "VIDEODEHAZE_TOKEN"} | (env or {})
        self.login = {"Authorization": f"Bearer {env['VIDEODEHAZE_TOKEN']}"} if "VIDEODEHAZE_TOKEN" in env else {}
        with self._log.open("wb") as log:
            arguments = [*command, "serve", path, "--port", 0, *arguments]
            self.process = subprocess.Popen(list(map(str, arguments)), stderr=log, cwd=folder, env=env)
        until(lambda: "serving" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", self.log)[1])
        self.url = f"http://127.0.0.1:{self.port}"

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

    def stalled_viewer(self, path):
        link = socket.socket()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        link.connect(("127.0.0.1", self.port))
        link.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return link

    def kill(self):
        self.process.kill()
        self.process.wait()
