"""Measure the delay and the drops of `live` at 1080p and 30 frames a second, what reconnects leave, and its exit."""

import argparse
import logging
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from cameras import SAMPLE, camera, encode, machine

import videodehaze
from videodehaze.live import feed
from videodehaze.live.outputs import Output, Target
from videodehaze.live.session import Session
from videodehaze.media.capture.addresses import Capture

SIZE, RATE = (1920, 1080), 30


class Stopwatch:
    """A sink that notes the time from decoding to its own turn, or to the end of the output that it wraps."""

    def __init__(self, output=None):
        self.output, self.delays = output, []

    def write(self, result):
        if self.output:
            self.output.write(result)
        self.delays.append(time.monotonic() - result.before.arrived)

    def close(self):
        if self.output:
            self.output.close()


def delay(url, seconds, recording=None):
    settings = videodehaze.Settings()
    sink = Stopwatch(recording and Output(Target.of(str(recording)), settings, timeout=10))
    session = Session(Capture.checked(url), settings, [sink], duration=seconds)
    session.start()
    session.wait()
    median, high = np.percentile(sink.delays, [50, 95])
    print(
        f"decoded frame to {'H.264 on disk' if recording else 'sink'}: {len(sink.delays)} frames, "
        f"{session.status().dropped + sum(session.dropped_by_sinks)} dropped; median {1000 * median:.1f} ms, "
        f"95th percentile {1000 * high:.1f} ms = {high * RATE:.2f} frame intervals"
    )


def slow_consumer(url, seconds):
    """Ages count from the camera's timestamps, so a delay that hid in a socket would show."""
    ages = []
    for frame in videodehaze.frames(url):
        ages.append(time.monotonic() - frame.timestamp)
        if frame.timestamp > seconds:
            break
        time.sleep(2 / RATE)
    part = len(ages) // 6
    growth = np.mean(ages[-part:]) - np.mean(ages[:part])
    print(
        f"consumer at half speed: {len(ages)} frames, {frame.dropped} dropped; from the first sixth of {seconds:g} s "
        f"to the last, the delay changed by {1000 * growth:+.1f} ms = {growth * RATE:+.2f} frame intervals"
    )


def reconnects(url, count):
    feed._FIRST_WAIT = feed._LONGEST_WAIT = 0.01
    session, process = Session(Capture.checked(url), videodehaze.Settings(), [], wait=True), psutil.Process()
    session.start()
    logging.disable(logging.WARNING)
    for last in (count // 10 + 2, count + count // 10 + 2):
        samples = []
        while (done := session.status().reconnects) < last:
            if done >= last - 2:
                samples.append((process.num_threads(), process.num_fds(), process.memory_info().rss / 1e6))
            time.sleep(0.01)
        print(
            "after {} reconnects, at most: {:.0f} threads, {:.0f} handles, {:.0f} MB".format(last, *np.max(samples, 0))
        )
    session.stop()
    session.wait()


def exit_time(clip, recording):
    with camera(clip) as url:
        [sender] = psutil.Process().children()
        command = [sys.executable, "-m", "videodehaze", "live", url, "-o", recording]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while not recording.exists() and process.poll() is None:
                time.sleep(0.1)
            sender.suspend()
            time.sleep(1)
            began = time.monotonic()
            process.send_signal(signal.SIGTERM)
    print(f"SIGTERM with the camera stalled: status {process.returncode} after {time.monotonic() - began:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--video", type=Path, default=SAMPLE, help="hazy footage; the sample by default")
    parser.add_argument("--seconds", type=float, default=30, help="the length of each run")
    parser.add_argument("--reconnects", type=int, default=100)
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        clip = encode(options.video, Path(folder, "camera.mp4"), SIZE, RATE)
        with camera(clip) as url:
            delay(url, options.seconds)
            delay(url, options.seconds, Path(folder, "recording.mp4"))
            slow_consumer(url, options.seconds)
        with camera(clip, lifetime=0.7) as url:
            reconnects(url, options.reconnects)
        exit_time(clip, Path(folder, "stalled.mp4"))


if __name__ == "__main__":
    main()
