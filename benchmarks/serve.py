"""Measure `serve` with cameras of 720p and 15 frames a second: how many it holds, viewers, and memory over time.

The cameras and the viewers run on the same cores as the server.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import av
import numpy as np
import psutil
import yaml
from cameras import SAMPLE, camera, encode, machine

SIZE, RATE = (1280, 720), 15
MOST_DROPS = 0.01
SETTLING = 3


class Server:
    def __init__(self, process):
        self.process = psutil.Process(process.pid)
        self.port = int(next(line for line in process.stderr if "serving" in line).rstrip("/\n").rpartition(":")[2])
        threading.Thread(target=process.stderr.read, daemon=True).start()

    def get(self, path):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{self.port}{path}") as response:
            return response.read()

    def cameras(self):
        return json.loads(self.get("/api/cameras"))["cameras"]

    def encoded(self):
        lines = self.get("/metrics").decode().splitlines()
        return np.array([float(line.split()[-1]) for line in lines if 'format="h264"' in line])

    @contextmanager
    def viewer(self, name, stream, stalled=False):
        with socket.create_connection(("127.0.0.1", self.port)) as link:
            link.sendall(f"GET /cameras/{name}/{stream} HTTP/1.0\r\n\r\n".encode())
            if not stalled:
                threading.Thread(target=_drain, args=[link], daemon=True).start()
            yield
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def measure(self, seconds, count=None):
        """Return the share of frames that were lost, the cameras' mean delay, and the cores in use."""
        count = count or (lambda: np.array([each["frames"] for each in self.cameras()]))
        time.sleep(SETTLING)
        before, began = count(), time.monotonic()
        self.process.cpu_percent()
        time.sleep(seconds)
        after, elapsed = count(), time.monotonic() - began
        delay = np.mean([each["delay"] or np.nan for each in self.cameras()])
        return max(0, 1 - (after - before).mean() / (RATE * elapsed)), delay, self.process.cpu_percent() / 100


def _drain(link):
    with suppress(OSError):
        while link.recv(1 << 20):
            pass


@contextmanager
def serving(url, count, folder):
    path = Path(folder, "cameras.yaml")
    path.write_text(yaml.safe_dump({"cameras": {str(number): {"source": url} for number in range(count)}}))
    command = [sys.executable, "-m", "videodehaze", "serve", path, "--port", "0"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    try:
        server = Server(process)
        while any(each["state"] == "connecting" for each in server.cameras()):
            time.sleep(0.2)
        yield server
    finally:
        began = time.monotonic()
        process.terminate()
        if process.wait() or time.monotonic() - began > 2:
            print(f"  SIGTERM: status {process.returncode} after {time.monotonic() - began:.1f} s")


def decodable(clip, seconds):
    """Return how many such cameras the machine could decode, with every core decoding flat out."""
    counts, end = [], time.monotonic() + seconds

    def decode():
        while time.monotonic() < end:
            with av.open(clip) as reader:
                reader.streams.video[0].thread_count = 1
                counts.append(sum(1 for _ in reader.decode(video=0)))

    threads, began = [threading.Thread(target=decode) for _ in psutil.Process().cpu_affinity()], time.monotonic()
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return sum(counts) / (time.monotonic() - began) / RATE


def capacity(url, folder, options, *, recorded):
    held = 0
    for count in options.cameras:
        with serving(url, count, folder) as server, ExitStack() as viewers:
            for name in range(count * recorded):
                viewers.enter_context(server.viewer(name, "stream.ts"))
            lost, delay, cores = server.measure(options.seconds, server.encoded if recorded else None)
        print(f"  {count} cameras: {lost:.1%} lost, delay {1000 * delay:.0f} ms, {cores:.2f} cores")
        if lost >= MOST_DROPS:
            break
        held = count
    return held


def twenty_viewers(url, folder, seconds):
    def report(label):
        lost, delay, cores = server.measure(seconds)
        print(f"4 cameras, {label}: {lost:.1%} lost, delay {1000 * delay:.0f} ms, {cores:.2f} cores")

    with serving(url, 4, folder) as server, ExitStack() as viewers:
        report("no viewer")
        for number in range(20):
            stream = ("stream.mjpg", "stream.ts")[number // 4 % 2]
            viewers.enter_context(server.viewer(number % 4, stream, stalled=number == 0))
        report("20 viewers of both streams, one stalled")


def memory(url, folder, seconds):
    with serving(url, 4, folder) as server:
        samples, end = [], time.monotonic() + seconds
        while time.monotonic() < end:
            with server.viewer(len(samples) % 4, "stream.ts"), server.viewer(len(samples) % 4, "stream.mjpg"):
                time.sleep(1.5)
                samples.append(
                    (server.process.memory_info().rss / 1e6, server.process.num_threads(), server.process.num_fds())
                )
            time.sleep(0.5)
        restarts = sum(each["reconnects"] for each in server.cameras())
    print(f"4 cameras for {seconds:g} s, {restarts} restarts, viewers coming and going:")
    for number, part in enumerate(np.array_split(samples, min(5, len(samples))), 1):
        print("  part {}, median: {:.0f} MB, {:.0f} threads, {:.0f} handles".format(number, *np.median(part, 0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="capacity, viewers or memory; all by default")
    parser.add_argument("--video", type=Path, default=SAMPLE, help="hazy footage; the sample by default")
    parser.add_argument("--seconds", type=float, default=20, help="the length of each measurement")
    parser.add_argument("--cameras", type=int, nargs="+", default=[4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 64])
    parser.add_argument("--memory-seconds", type=float, default=600)
    options = parser.parse_args()
    parts = options.parts or ["capacity", "viewers", "memory"]
    if not set(parts) <= {"capacity", "viewers", "memory"}:
        parser.error("the parts are capacity, viewers and memory")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        clip = encode(options.video, Path(folder, "camera.mp4"), SIZE, RATE)
        with camera(clip) as url:
            if "capacity" in parts:
                limit = decodable(clip, options.seconds / 4)
                print(f"decoded only: {limit:.0f} cameras")
                for label, recorded in (("dehazed", False), ("dehazed and each read as H.264", True)):
                    held = capacity(url, folder, options, recorded=recorded)
                    print(f"{label}: {held} cameras = {held / limit:.2f} of those decoded")
            if "viewers" in parts:
                twenty_viewers(url, folder, options.seconds)
        if "memory" in parts:
            with camera(clip, lifetime=10) as url:
                memory(url, folder, options.memory_seconds)


if __name__ == "__main__":
    main()
