"""Measure `serve` with cameras of 720p and 15 frames a second: how many it holds, and its delay.

The cameras and the viewers run on the same cores as the server. The part `cameras` is the default.
"""

import argparse
import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import av
import numpy as np
import psutil
import yaml
from cameras import SAMPLE, age_of, camera, encode, machine
from trees import ROOT, unpack_release

SIZE, RATE = (1280, 720), 15
MOST_DROPS = 0.01
SETTLING = 2
RTSP_GOAL = 12
CLEAR = SAMPLE.with_name("clear.mp4")
FIRST_COUNTS = {("h264", "foggy"): 8, ("h264", "clear"): 48, ("hevc", "foggy"): 2, ("hevc", "clear"): 48}
MOST_CAMERAS = 256
FULL = 0.92  # Of the cores. Frames begin to be lost before all are busy.


class Server:
    def __init__(self, process, path):
        self._path, self.keys = path, {}
        self.process = psutil.Process(process.pid)
        self.rtsp_port, self.port = (_port_in(process.stderr, scheme) for scheme in ("rtsp", "http"))
        self.log = []
        threading.Thread(target=self.log.extend, args=[process.stderr], daemon=True).start()

    def get(self, path):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{self.port}{path}") as response:
            return response.read()

    def cameras(self):
        return json.loads(self.get("/api/cameras"))["cameras"]

    def await_cameras(self, count=None):
        while any(each["state"] == "connecting" for each in self.cameras()) or count not in (None, len(self.cameras())):
            time.sleep(0.2)

    def reload(self, urls):
        write_cameras(self._path, urls, **self.keys)
        self.process.send_signal(signal.SIGHUP)
        self.await_cameras(len(urls))

    def processor_seconds(self):
        return sum(sum(each.cpu_times()[:2]) for each in [self.process, *self.process.children()])

    @contextmanager
    def recorders(self, names):
        """Read cameras over RTSP without decoding, as a recorder does. Yield each one's count of frames."""
        counts = np.zeros(len(names))
        with ExitStack() as links:
            for index, name in enumerate(names):
                link = links.enter_context(socket.create_connection(("127.0.0.1", self.rtsp_port)))
                links.callback(_hang_up, link)
                threading.Thread(target=_record, args=[link, name, counts[index:]], daemon=True).start()
            yield counts

    def frames_of(self, name):
        """Decode each frame as soon as its last packet is there. FFmpeg would wait for the next frame to begin."""
        decoder, frame = av.CodecContext.create("h264", "r"), b""
        decoder.thread_type = "SLICE"
        with socket.create_connection(("127.0.0.1", self.rtsp_port)) as link:
            for packet in _video_packets(link, name):
                if packet[12] & 31 != 28:
                    frame += b"\0\0\1" + packet[12:]
                else:  # A fragment of a unit.
                    frame += bytes([0, 0, 1, packet[12] & 0xE0 | packet[13] & 31]) * (packet[13] >> 7) + packet[14:]
                if packet[1] & 0x80:
                    yield from decoder.decode(av.Packet(frame))
                    frame = b""

    @contextmanager
    def viewer(self, name, stream, stalled=False):
        with socket.create_connection(("127.0.0.1", self.port)) as link:
            link.sendall(f"GET /cameras/{name}/{stream} HTTP/1.0\r\n\r\n".encode())
            if not stalled:
                threading.Thread(target=_drain, args=[link], daemon=True).start()
            yield
            _hang_up(link)

    def measure(self, seconds, count=None):
        """Return the share of frames that were lost, the cameras' mean delay, and the cores in use."""
        count = count or (lambda: np.array([each["frames"] for each in self.cameras()]))
        time.sleep(SETTLING)
        psutil.cpu_percent()  # The next call tells of the whole machine since now.
        before, began, spent = count(), time.monotonic(), self.processor_seconds()
        time.sleep(seconds)
        after, elapsed = count(), time.monotonic() - began
        delay = np.mean([each["delay"] or np.nan for each in self.cameras()])
        cores = (self.processor_seconds() - spent) / elapsed
        return max(0, 1 - (after - before).mean() / (RATE * elapsed)), delay, cores


def _port_in(lines, scheme):
    return next(int(found[1]) for line in lines if (found := re.search(rf"{scheme}://127.0.0.1:(\d+)/", line)))


def _drain(link):
    with suppress(OSError):
        while link.recv(1 << 20):
            pass


def _hang_up(link):
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


def _video_packets(link, name):
    def ask(method, path, header):
        link.sendall(f"{method} rtsp://127.0.0.1/{path} RTSP/1.0\r\nCSeq: 1\r\n{header}\r\n\r\n".encode())
        return b"".join(iter(replies.readline, b"\r\n")).decode()

    with suppress(OSError, struct.error, IndexError), link.makefile("rb", 1 << 16) as replies:
        answer = ask("SETUP", f"{name}/trackID=0", "Transport: RTP/AVP/TCP;interleaved=0-1")
        ask("PLAY", name, re.search(r"Session: \w+", answer)[0])
        while True:
            _, channel, length = struct.unpack(">cBH", replies.read(4))
            if (packet := replies.read(length)) and channel == 0:
                yield packet


def _record(link, name, count):
    for packet in _video_packets(link, name):
        if packet[1] & 0x80:  # The end of a frame.
            count[0] += 1


def write_cameras(path, urls, **keys):
    cameras = {str(number): {"source": url} for number, url in enumerate(urls)}
    path.write_text(yaml.safe_dump({"defaults": keys, "cameras": cameras}))


@contextmanager
def serving(urls, folder, tree=ROOT, **keys):
    write_cameras(path := Path(folder, "cameras.yaml"), urls, **keys)
    with running(path, "--max-viewers", "1000", tree=tree) as server:
        server.keys = keys
        yield server


@contextmanager
def running(path, *flags, tree=ROOT):
    command = [sys.executable, "-P", "-m", "videodehaze", "serve", path, "--port", "0", "--rtsp-port", "0", *flags]
    environment = os.environ | {"PYTHONPATH": str(tree), "VIDEODEHAZE_WAIT_FOR_KERNELS": "1"}
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
    try:
        server = Server(process, path)
        server.await_cameras()
        yield server
    finally:
        began = time.monotonic()
        process.terminate()
        if process.wait() or time.monotonic() - began > 2:
            print(f"  SIGTERM: status {process.returncode} after {time.monotonic() - began:.1f} s")


def decodable(clip, *, keyframes_only=False):
    """Return how many such cameras the machine could decode, if it did nothing else."""
    with av.open(clip) as reader:
        video = reader.streams.video[0]
        video.thread_count, packets = 1, [packet for packet in reader.demux(video) if packet.size]
        began = time.process_time()
        for packet in packets * (5 if keyframes_only else 1):
            if packet.is_keyframe or not keyframes_only:
                video.decode(packet)
        spent = (time.process_time() - began) / (5 if keyframes_only else 1)
    return len(psutil.Process().cpu_affinity()) * len(packets) / RATE / spent


def capacity(url, folder, count, options, tree=ROOT, *, recorded=True, **keys):
    """Return the most cameras that were held, and the processor's milliseconds for a frame in the first trial.

    The first trial has `count` cameras. Each later one has as many as the load of the one before leaves room for.
    """
    held, failed, costs, room = 0, None, [], FULL * len(psutil.Process().cpu_affinity())
    with serving([url] * count, folder, tree, **keys) as server:
        for _ in range(options.trials):
            server.reload([url] * count)
            with server.recorders(range(count * recorded)) as received:
                lost, _, cores = server.measure(options.seconds, received.copy if recorded else None)
                busy = psutil.cpu_percent() / 100 * psutil.cpu_count()
            costs.append(1000 * cores / (count * RATE * max(1 - lost, 0.01)))
            print(f"  {count} cameras: {lost:.1%} lost, {cores:.2f} cores, {costs[-1]:.2f} ms a frame", flush=True)
            held, failed = (count, failed) if lost < MOST_DROPS else (held, count)
            if failed is None:
                count = min(MOST_CAMERAS, max(count + max(1, count // 15), int(count * room / max(busy, cores))))
            else:
                count = max((held + failed) // 2, min(failed - 1, int(failed * (1 - lost) * FULL)) * (failed == count))
            if count == held:
                break
    return held, costs[0]


def cameras(folder, options):
    """Each is read over RTSP. The release is left out for H.265, which it turns into H.264."""
    rows, trees = [], {"now": ROOT}
    if options.commit:
        trees[options.commit] = unpack_release(options.commit, folder)
    for codec, scene in product(options.codecs, options.scenes):
        clip = encode(CLEAR if scene == "clear" else options.video, Path(folder, "a.mp4"), SIZE, RATE, codec=codec)
        limit, keys = (
            decodable(clip, keyframes_only=scene == "clear"),
            {"passthrough": (codec, scene) != ("h264", "foggy")},
        )
        with camera(clip) as url:
            for name in trees if codec == "h264" else ["now"]:
                print(f"{codec}, {scene}, {name}:", flush=True)
                count = options.cameras or FIRST_COUNTS[codec, scene]
                rows.append((codec, scene, name, *capacity(url, folder, count, options, trees[name], **keys), limit))
    print(f"\n{'':22} cameras held   ms a frame   what decoding alone allows")
    for codec, scene, name, held, cost, limit in rows:
        print(f"{codec:5} {scene:6} {name:9} {held:12} {cost:12.2f}   {limit:.0f}")


def decoded_by_ffmpeg(url):
    with av.open(url, options={"rtsp_transport": "tcp", "analyzeduration": "500000"}, timeout=30) as reader:
        reader.streams.video[0].thread_type = "SLICE"
        yield from reader.decode(video=0)


def delays(url, folder, options):
    clip, beginnings = encode(options.video, Path(folder, "numbered.mp4"), SIZE, RATE, numbered=True), []
    with camera(clip, beginnings=beginnings) as timed, serving([timed], folder) as server:
        rtsp = f"rtsp://127.0.0.1:{server.rtsp_port}/0"
        for label, source in ("RTSP", rtsp), ("stream.ts", f"http://127.0.0.1:{server.port}/cameras/0/stream.ts"):
            began = time.monotonic()
            subprocess.run(["ffmpeg", "-v", "error", "-i", source, "-frames:v", "1", "-f", "null", "-"], check=True)
            print(f"ffmpeg's first frame from {label}: {time.monotonic() - began:.1f} s")
        for count in 1, options.cameras or RTSP_GOAL:
            server.reload([timed] + [url] * (count - 1))
            with server.recorders(range(1, count)):
                median, high = ages_of(decoded_by_ffmpeg(rtsp), lambda: beginnings[-1], options.seconds)
            print(f"camera to RTSP client, {count} cameras: median {median:.0f} ms, 95th percentile {high:.0f} ms")


def ages_of(frames, began, seconds):
    """Return how old each frame of a numbered camera is as it comes, after the head start."""
    ages, start = [], time.monotonic() + SETTLING
    with closing(frames):
        for frame in frames:
            if time.monotonic() > start:
                ages.append(age_of(frame, began(), RATE))
            if time.monotonic() > start + seconds:
                break
    return 1000 * np.percentile(ages, [50, 95])


def passing_delay(folder, options):
    clip, beginnings = encode(CLEAR, Path(folder, "clear.mp4"), SIZE, RATE, numbered=True), []
    with camera(clip) as url, camera(clip, beginnings=beginnings) as timed:
        count = options.cameras or 64
        direct = ages_of(decoded_by_ffmpeg(timed), lambda: beginnings[-1], options.seconds / 2)
        with (
            serving([timed] + [url] * (count - 1), folder, passthrough=True) as server,
            server.recorders(range(1, count)),
        ):
            added = ages_of(server.frames_of(0), lambda: beginnings[-1], options.seconds) - direct
        print(f"delay added with {count} cameras: median {added[0]:.0f} ms, 95th percentile {added[1]:.0f} ms")


def fog_everywhere(url, folder, options):
    """Cameras at strength 0 pass through, as clear ones do, until a reload makes all of them hazy at once."""
    clip, beginnings = encode(options.video, Path(folder, "numbered.mp4"), SIZE, RATE, numbered=True), []
    count = options.cameras or 3 * RTSP_GOAL
    for passthrough in True, False:
        with camera(clip, beginnings=beginnings) as timed:
            urls = [timed] + [url] * (count - 1)
            with (
                serving(urls, folder, passthrough=passthrough, strength=0) as server,
                server.recorders(range(1, count)) as received,
            ):
                server.keys["strength"] = 1
                server.reload(urls)
                time.sleep(SETTLING)
                before, began = received.copy(), time.monotonic()
                median, high = ages_of(server.frames_of(0), lambda: beginnings[-1], options.seconds)
                rates = (received - before) / (time.monotonic() - began)
                told = sum(each["overloaded"] for each in server.cameras())
        print(f"fog on {count} cameras, passthrough {passthrough}: {told} reported as overloaded")
        print(f"  from {rates.min():.1f} to {rates.max():.1f} frames a second")
        print(f"  delay: median {median:.0f} ms, 95th percentile {high:.0f} ms")
        count = max(2, count * 2 // 3)  # Without pass-through, nobody would run as many.


def twenty_viewers(url, folder, options):
    def report(label):
        lost, delay, cores = server.measure(options.seconds)
        print(f"4 cameras, {label}: {lost:.1%} lost, delay {1000 * delay:.0f} ms, {cores:.2f} cores")

    with serving([url] * 4, folder) as server, ExitStack() as viewers:
        report("no viewer")
        for number in range(20):
            stream = ("stream.mjpg", "stream.ts")[number // 4 % 2]
            viewers.enter_context(server.viewer(number % 4, stream, stalled=number == 0))
        report("20 viewers of both streams, one stalled")


def unwatched(url, folder, options):
    held, _ = capacity(url, folder, options.cameras or 2 * RTSP_GOAL, options, recorded=False)
    print(f"dehazed, with no viewers: {held} cameras")


def main():
    with_camera = {"unwatched": unwatched, "fog": fog_everywhere, "delay": delays, "viewers": twenty_viewers}
    others = {"cameras": cameras, "passing-delay": passing_delay}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(others | with_camera)}")
    parser.add_argument("--commit", help="a release whose cameras are counted too")
    parser.add_argument("--codecs", nargs="+", choices=["h264", "hevc"], default=["h264", "hevc"])
    parser.add_argument("--scenes", nargs="+", choices=["foggy", "clear"], default=["foggy", "clear"])
    parser.add_argument("--video", type=Path, default=SAMPLE, help="hazy footage; the sample by default")
    parser.add_argument("--seconds", type=float, default=6, help="the length of each measurement")
    parser.add_argument("--trials", type=int, default=4, help="the most steps of a search")
    parser.add_argument("--cameras", type=int, help="how many cameras each search begins with")
    options = parser.parse_args()
    if not set(options.parts) <= {*others, *with_camera}:
        parser.error(f"the parts are {', '.join(others | with_camera)}")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts or ["cameras"]:
            if part in others:
                others[part](folder, options)
            else:
                with camera(encode(options.video, Path(folder, "camera.mp4"), SIZE, RATE)) as url:
                    with_camera[part](url, folder, options)


if __name__ == "__main__":
    main()
