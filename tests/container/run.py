"""Build the image with buildah, on a base from debootstrap, and run it twice on one volume. Run it as root.

It needs no image registry and no daemon. It is not part of `make test`, since it downloads all the dependencies.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import psutil

ROOT = Path(__file__).resolve().parents[2]
PORT, USER, TOKEN = 8080, 10001, "a-token-for-this-check"
CAMERAS = "cameras: {gate: {source: foggy.mp4, passthrough: true, outputs: [gate.mp4], fog_for: 1, fog_level: 0.1}}"


def until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.5)


def gate(changes=None):
    url, body = f"http://127.0.0.1:{PORT}/api/cameras/gate", changes and json.dumps(changes).encode()
    request = Request(url, body, {"Authorization": f"Bearer {TOKEN}"}, method="PATCH" if changes else "GET")
    with suppress(OSError), build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
        return json.load(answer)
    return {}


class Image:
    def __init__(self, folder, tree):
        self._folder = folder
        self._buildah = ["buildah", "--root", folder / "store", "--runroot", folder / "run", "--storage-driver", "vfs"]
        base = self._call("from", "scratch")
        self._call("add", base, tree, "/")
        self._call("commit", "--rm", base, "base")
        flags = ["--pull-never", "--format", "docker", "--build-arg", "BASE=localhost/base", "--tag", "videodehaze"]
        subprocess.run([*self._buildah, "bud", *flags, ROOT], check=True)
        self._config = json.loads(self._call("inspect", "--type", "image", "videodehaze"))["Docker"]["config"]
        self._container = self._call("from", "--pull-never", "videodehaze")

    def is_healthy(self):
        return not subprocess.run(
            self._command(self._config["Healthcheck"]["Test"][1:]), capture_output=True
        ).returncode

    @contextmanager
    def running(self, log):
        """It shares this machine's network, so it is kept to loopback."""
        words = [*self._config["Entrypoint"], *self._config["Cmd"], "--host", "127.0.0.1", "--rtsp-port", "0"]
        with log.open("wb") as file, subprocess.Popen(self._command(words), stderr=file) as process:
            try:
                until(lambda: process.poll() is not None or gate().get("foggy"))
                assert process.poll() is None, log.read_text()
                inside = [
                    each for each in psutil.Process(process.pid).children(True) if "buildah" not in each.cmdline()[0]
                ]
                assert {each.uids().effective for each in inside} == {USER}
                yield
                inside[0].terminate()
                assert process.wait(60) == 0, log.read_text()
            finally:
                with suppress(psutil.NoSuchProcess):
                    for each in psutil.Process(process.pid).children(True):
                        each.kill()

    def _command(self, words):
        volumes = ["-v", f"{self._folder}/config:/config:ro", "-v", f"{self._folder}/data:/data"]
        return [*self._buildah, "run", *volumes, "--env", f"VIDEODEHAZE_TOKEN={TOKEN}", self._container, "--", *words]

    def _call(self, *words):
        return subprocess.run([*self._buildah, *words], stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def check(folder, tree):
    image = Image(folder, tree)
    for name in "config", "data":
        (folder / name).mkdir()
    os.chown(folder / "data", USER, USER)
    shutil.copy(ROOT / "sample_videos" / "foggy.mp4", folder / "config")
    (folder / "config" / "cameras.yaml").write_text(CAMERAS)
    socket.create_server(("127.0.0.1", PORT)).close()  # The health check must not meet another server.
    assert not image.is_healthy()
    with image.running(first := folder / "first.txt"):
        assert image.is_healthy()
        assert gate({"strength": 1.5})["storage_problem"] is None
    with image.running(second := folder / "second.txt"):
        assert (gate()["strength"], gate()["dehazing"]) == (1.5, True)
    assert ("compiling" in first.read_text(), "compiling" in second.read_text()) == (True, False)
    assert [path.stat().st_size > 10_000 for path in (folder / "data").glob("gate*.mp4")] == [True, True]
    print(first.read_text(), second.read_text(), "1 passed, 0 failed", sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tree", type=Path, help="a Debian system that debootstrap has made already")
    tree = parser.parse_args().tree
    if os.geteuid() or not (shutil.which("buildah") and (tree or shutil.which("debootstrap"))):
        sys.exit("error: run this as root, with buildah and debootstrap installed")
    os.environ["BUILDAH_ISOLATION"] = "chroot"
    with tempfile.TemporaryDirectory() as name:
        if tree is None:
            subprocess.run(["debootstrap", "--variant=minbase", "bookworm", tree := Path(name, "tree")], check=True)
        check(Path(name), tree)


if __name__ == "__main__":
    main()
