"""Time dehazing beside OpenCV's I420 -> BGR -> I420 round trip on the same frames, in one run, from 480p to 8K.

The jobs of a table take turns, so that a machine that speeds up or slows down moves them all alike. Each gets a run of
consecutive frames, returns new arrays, and is given the median of its times.
"""

import argparse
import platform
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from unittest import mock

import av
import cv2
import numpy as np
from clips import SAMPLE

from videodehaze import Dehazer
from videodehaze import dehazer as dehazer_module
from videodehaze.haze.auto import AutoMethod

SIZES = {"480p": (854, 480), "720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160), "8K": (7680, 4320)}
FRAMES = 8
TRIP = "round trip"
BARE_IMPORT = "import av, cv2, numba"
FIRST_FRAME = """
import os, sys, av, videodehaze
frame = next(av.open(sys.argv[1]).decode(video=0))
planes = frame.to_ndarray(format="yuv420p").reshape(6, frame.height // 2, frame.width // 2)
videodehaze.Dehazer().process_yuv(planes[:4].reshape(frame.height, frame.width), planes[4], planes[5])
"""


def read_frames(clip, size):
    with av.open(clip) as reader:
        frames = islice(reader.decode(video=0), FRAMES)
        return [frame.to_ndarray(format="yuv420p", width=size[0], height=size[1]) for frame in frames]


def planes_of(i420):
    height, width = len(i420) * 2 // 3, i420.shape[1]
    return i420[:height], *i420[height:].reshape(2, height // 2, width // 2)


def round_trip(i420):
    return cv2.cvtColor(cv2.cvtColor(i420, cv2.COLOR_YUV2BGR_I420), cv2.COLOR_BGR2YUV_I420)


def numpy_baseline(bgr):
    """The dark channel and guided filter at full size, as scripts usually write them."""
    image, patch = bgr / 255, np.ones((15, 15), np.uint8)
    dark = cv2.erode(image.min(axis=2), patch).ravel()
    airlight = image.reshape(-1, 3)[np.argpartition(dark, -(dark.size // 1000))[-(dark.size // 1000) :]].mean(axis=0)
    coarse, guide = 1 - 0.95 * cv2.erode((image / airlight).min(axis=2), patch), image.mean(axis=2)
    means = [cv2.blur(values, (61, 61)) for values in (guide, coarse, guide * coarse, guide * guide)]
    slope = (means[2] - means[0] * means[1]) / (means[3] - means[0] ** 2 + 1e-3)
    t = cv2.blur(slope, (61, 61)) * guide + cv2.blur(means[1] - slope * means[0], (61, 61))
    return np.clip(255 * ((image - airlight) / np.maximum(t, 0.1)[..., None] + airlight), 0, 255).astype(np.uint8)


def yuv_job(**settings):
    dehazer = Dehazer(**settings)
    return lambda i420: dehazer.process_yuv(*planes_of(i420))


def median_times(jobs, seconds):
    """`jobs` maps a name to a function and its frames."""
    times, deadline = defaultdict(list), None
    while deadline is None or time.perf_counter() < deadline or not times:
        for name, (job, frames) in jobs.items():
            for frame in [*frames, *frames[::-1]]:  # There and back, so that there is no cut.
                began = time.perf_counter()
                job(frame)
                if deadline:
                    times[name].append(time.perf_counter() - began)
        deadline = deadline or time.perf_counter() + seconds  # The first round only warms up.
    return {name: statistics.median(found) for name, found in times.items()}


def time_size(clip, clear_clip, size, seconds):
    frames, clahe = read_frames(clip, size), cv2.createCLAHE(2.0, (8, 8))
    bgr = [cv2.cvtColor(frame, cv2.COLOR_YUV2BGR_I420) for frame in frames]
    pair = ThreadPoolExecutor(2)  # Shows what a second thread can give at best on this machine.
    jobs = {
        TRIP: (round_trip, frames),
        "two round trips on two threads": (lambda i420: list(pair.map(round_trip, [i420, i420])), frames),
        "copy of the frame": (np.copy, frames),
        "auto, process_yuv": (yuv_job(), frames),
        "auto, process_yuv, two threads": (yuv_job(threads=2), frames),
        "auto, process_yuv, clear scene": (yuv_job(), read_frames(clear_clip, size)),
        "auto, process (BGR)": (Dehazer().process, bgr),
        "gf, process_yuv": (yuv_job(method="gf"), frames),
        "ggif, process_yuv": (yuv_job(method="ggif"), frames),
    }
    times = median_times(jobs, seconds)
    times |= median_times({"OpenCV CLAHE on luma": (lambda i420: clahe.apply(planes_of(i420)[0]), frames[:2])}, 0)
    began = time.perf_counter()
    numpy_baseline(bgr[0])
    return times | {"NumPy dark channel": time.perf_counter() - began}


def stage_shares(clip, size):
    spent = defaultdict(float)

    def timed(name, function):
        def run(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            spent[name] += time.perf_counter() - began
            return result

        return run

    frames, job = read_frames(clip, size), timed("all", yuv_job())
    with ExitStack() as patches:
        for name, owner, function in [
            ("thumbnail", dehazer_module, "thumbnail"),
            ("analysis", AutoMethod, "analyse"),
            ("recovery", dehazer_module, "restore"),
        ]:
            patches.enter_context(mock.patch.object(owner, function, timed(name, getattr(owner, function))))
        for frame in [*frames, *frames[::-1]] * 5:
            job(frame)
    whole = spent.pop("all")
    return {name: part / whole for name, part in (spent | {"the rest": whole - sum(spent.values())}).items()}


def start_up_ratio(clip):
    def seconds(program):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"{program}\nimport os; os._exit(0)", clip], check=True)
        return time.perf_counter() - began

    bare, first = map(min, zip(*((seconds(BARE_IMPORT), seconds(FIRST_FRAME)) for _ in range(9)), strict=True))
    print(f"\nStart to first frame {first:.2f} s, bare import {bare:.2f} s")
    return first / bare


def transcode_ratio(clip, seconds):
    command = [
        sys.executable,
        Path(__file__).with_name("transcode.py"),
        clip,
        "--seconds",
        str(seconds),
        "--rounds",
        "2",
    ]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    print(f"\n{report}", end="")
    return next(float(line.split()[-1]) for line in report.splitlines() if line.startswith("convert"))


def print_table(title, columns, cell):
    print(f"\n{title:34}" + "".join(f"{size:>17}" for size in columns))
    for row in next(iter(columns.values())):
        print(f"{row:34}" + "".join(f"{cell(column, row):>17}" for column in columns.values()))


def print_targets(times, start_up, transcode):
    rows = [
        (f"{job}, {size}, round trips", times[size][job] / times[size][TRIP], "<=", limit)
        for job, size, limit in [
            ("auto, process_yuv", "1080p", 1.5),
            ("auto, process_yuv", "4K", 1.0),
            ("auto, process (BGR)", "1080p", 2.5),
            ("gf, process_yuv", "1080p", 2.5),
            ("ggif, process_yuv", "1080p", 3.0),
        ]
        if size in times
    ]
    if "4K" in times:
        speed_up = times["4K"]["auto, process_yuv"] / times["4K"]["auto, process_yuv, two threads"]
        rows.append(("two threads against one, 4K", speed_up, ">=", 1.6))
    if transcode:
        rows.append(("convert against a plain transcode", transcode, "<=", 1.2))
    rows.append(("first frame against the bare import", start_up, "<=", 1.5))
    print(f"\n{'Targets':44} {'found':>6}  target")
    for name, value, sign, limit in rows:
        holds = value <= limit if sign == "<=" else value >= limit
        print(f"{name:44} {value:6.2f}  {sign} {limit}  {'' if holds else 'MISSED'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="a foggy video")
    parser.add_argument("--clear", default=SAMPLE.with_name("clear.mp4"), help="a clear video")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--seconds", type=float, default=5, help="time spent on each size")
    parser.add_argument("--convert-seconds", type=float, default=60, help="length of the video to convert; 0 skips it")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    print(f"{platform.machine()}, Python {platform.python_version()}, OpenCV {cv2.__version__}")

    times = {size: time_size(options.clip, options.clear, SIZES[size], options.seconds) for size in options.sizes}
    print_table("ms a frame (round trips)", times, lambda t, job: f"{t[job] * 1e3:.2f} ({t[job] / t[TRIP]:.2f})")
    shares = {size: stage_shares(options.clip, SIZES[size]) for size in options.sizes}
    print_table("Stages of auto, process_yuv", shares, lambda share, stage: f"{share[stage]:.0%}")
    start_up = start_up_ratio(options.clip)
    print_targets(times, start_up, options.convert_seconds and transcode_ratio(options.clip, options.convert_seconds))


if __name__ == "__main__":
    main()
