"""Real cameras, commands and players for the tests, all on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import av
import numpy as np
import pytest

from videodehaze.live.session import Session
from videodehaze.media.capture.addresses import Capture
from videodehaze.settings import Settings

SYSTEM_PYTHON = "/usr/bin/python3"
COMMAND = [sys.executable, "-m", "videodehaze"]


def until(condition, timeout=60):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout
    while True:
        asked = time.monotonic()
        if value := condition():
            return value
        assert asked < deadline, "the condition never came true"
        # A costly question is asked less often, which leaves the processor to what is being waited for.
        time.sleep(min(0.3, 0.02 + time.monotonic() - asked))


def free_port():
    """Return a port, for TCP or UDP, that no other test gets and that the system hands to nobody by chance.

    It lies below the ports of outgoing connections, and an abstract socket of its name claims it for this process.
    """
    for port in range(20_000 + os.getpid() % 100 * 100, 32_000):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0videodehaze-test-port-{port}")
            for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
                with socket.socket(type=kind) as probe:
                    probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            claim.detach()
            return port
    raise AssertionError("no port is free")


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"needs the program {program}")


def foggy_image(size=(160, 96), shift=0):
    width, height = size
    blocks = np.random.default_rng(1).uniform(0, 200, (height // 4, width // 4, 3)).repeat(4, 0).repeat(4, 1)
    transmission = np.linspace(0.15, 0.55, height)[:, None, None]
    return (np.roll(blocks, shift, 1) * transmission + 215 * (1 - transmission)).astype(np.uint8)


def write_clip(path, *, frames=25, rate=25, size=(160, 96), pixel_format="yuv420p", moving=True, **container_options):
    with av.open(str(path), "w", container_options=container_options) as container:
        stream = container.add_stream("libx264", rate, {"preset": "veryfast", "g": "10", "crf": "14"})
        stream.width, stream.height, stream.pix_fmt = *size, pixel_format
        for number in range(frames):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(foggy_image(size, number * moving), "bgr24")))
        container.mux(stream.encode(None))
    return path


def probe(source):
    """Return the size and the frame times, as the system's ffprobe sees them."""
    need("ffprobe")
    entries = ["-show_entries", "frame=pts_time,width,height", "-of", "json"]
    found = subprocess.run(["ffprobe", "-v", "quiet", *entries, str(source)], capture_output=True, check=False)
    frames = json.loads(found.stdout or "{}").get("frames", [])
    return {(frame["width"], frame["height"]) for frame in frames}, [float(frame["pts_time"]) for frame in frames]


def rises(values):
    return len(values) > 1 and bool(np.all(np.diff(values) > 0))


@cache
def _has_gstreamer():
    check = "import gi; gi.require_version('GstRtspServer', '1.0')"
    return (
        bool(shutil.which(SYSTEM_PYTHON)) and not subprocess.run([SYSTEM_PYTHON, "-c", check], check=False).returncode
    )


class RtspCamera:
    def __init__(self):
        self.port, self.process = free_port(), None

    def url(self, login="", path="cam"):
        return f"rtsp://{login}{'@' if login else ''}127.0.0.1:{self.port}/{path}"

    def start(self, size=(160, 96), fps=25, login=(), transport="any", playing=None):
        arguments = [Path(__file__).with_name("rtsp_server.py"), self.port, *size, fps, transport]
        arguments += [playing or "", *login]
        if _has_gstreamer():
            self.process = subprocess.Popen([SYSTEM_PYTHON, *map(str, arguments)], stdout=subprocess.PIPE)
        if not self.process or self.process.stdout.readline() != b"ready\n":
            pytest.skip("needs python3-gi, gir1.2-gst-rtsp-server-1.0 and gstreamer1.0-plugins-base, -good and -ugly")
        return self

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None


class Collector:
    """A sink that keeps the time and size of each frame, and the latest result."""

    def __init__(self):
        self.times, self.sizes, self.latest = [], [], None

    def write(self, result):
        self.latest = result
        self.times.append(result.after.timestamp)
        self.sizes.append(result.after.size)

    def close(self):
        pass

    def await_more(self, count=5):
        wanted = len(self.times) + count
        until(lambda: len(self.times) >= wanted)


def started(source, sinks=(), *, wait=False, settings=None, **capture):
    collector = Collector()
    session = Session(Capture.checked(source, **capture), settings or Settings(), [collector, *sinks], wait=wait)
    session.start()
    return session, collector
