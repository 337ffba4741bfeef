"""Time dehazing beside OpenCV's I420 -> BGR -> I420 round trip on the same frames, in one run, from 480p to 8K.

The jobs of a table take turns, so that a machine that speeds up or slows down moves them all alike. Each gets a run of
consecutive frames and returns new arrays. Its time is the mean over the run, which counts the frames in which the
model runs too, and of that the median over the turns.
"""

import argparse
import platform
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from unittest import mock

import av
import cv2
import numpy as np
from clips import SAMPLE, SIZES, planes_of, read_frames
from targets import print_targets

from videodehaze import Dehazer
from videodehaze.core import dehazer as dehazing
from videodehaze.core import restore as restoring
from videodehaze.core import thumbnail
from videodehaze.core.auto import model, temporal
from videodehaze.core.auto.method import AutoMethod
from videodehaze.engine.processor import dehaze_picture
from videodehaze.media.picture import Picture

RATE = 30
TRIP, AUTO, TWO_THREADS = "round trip", "auto, process_yuv", "auto, two threads"
BGR, GGIF = "auto, process (BGR)", "ggif, process_yuv"
CLEAR, CLEAR_LIVE = "clear scene, process_yuv", "clear scene, in live and serve"
STEERED, GF = "auto, with four controls", "gf, process_yuv"
CONTROLS = {"warmth": 0.3, "saturation": 1.2, "brightness": 0.3, "keep_distance": 0.5}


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


def picture_job():
    dehazer, numbers = Dehazer(), count()
    return lambda picture: dehaze_picture(
        dehazer, Picture(picture.frame, picture.planes, picture.color, next(numbers) / RATE)
    )


def take_turns(jobs, seconds):
    """`jobs` maps a name to a function and its frames. Return each one's times as (turns, frames)."""
    times, deadline = defaultdict(list), None
    while deadline is None or time.perf_counter() < deadline or not times:
        for name, (job, frames) in jobs.items():
            stamps = [time.perf_counter()]
            for frame in [*frames, *frames[::-1]]:  # There and back, so that there is no cut.
                job(frame)
                stamps.append(time.perf_counter())
            if deadline:
                times[name].append(np.diff(stamps))
        deadline = deadline or time.perf_counter() + seconds  # The first round only warms up.
    return {name: np.array(found) for name, found in times.items()}


def time_size(clip, clear_clip, size, seconds):
    """Return the seconds that each job takes for a frame."""
    frames, clear, clahe = read_frames(clip, size), read_frames(clear_clip, size), cv2.createCLAHE(2.0, (8, 8))
    bgr = [cv2.cvtColor(frame, cv2.COLOR_YUV2BGR_I420) for frame in frames]
    pictures = [Picture.from_frame(av.VideoFrame.from_numpy_buffer(frame, "yuv420p"), 0) for frame in clear]
    pair = ThreadPoolExecutor(2)  # Shows what a second thread can give at best on this machine.
    jobs = {
        TRIP: (round_trip, frames),
        "two round trips on two threads": (lambda i420: list(pair.map(round_trip, [i420, i420])), frames),
        "copy of the frame": (np.copy, frames),
        AUTO: (yuv_job(), frames),
        TWO_THREADS: (yuv_job(threads=2), frames),
        BGR: (Dehazer().process, bgr),
        CLEAR: (yuv_job(), clear),
        CLEAR_LIVE: (picture_job(), pictures),
        "auto, with denoise": (yuv_job(denoise=1), frames),
        STEERED: (yuv_job(**CONTROLS), frames),
        GF: (yuv_job(method="gf"), frames),
        GGIF: (yuv_job(method="ggif"), frames),
    }
    times = take_turns(jobs, seconds)
    times |= take_turns({"OpenCV CLAHE on luma": (lambda i420: clahe.apply(planes_of(i420)[0]), frames[:2])}, 0)
    means = {name: np.median(turns.mean(axis=1)) for name, turns in times.items()}
    began = time.perf_counter()
    numpy_baseline(bgr[0])
    means["NumPy dark channel"] = time.perf_counter() - began
    return means


def stage_shares(clip, size):
    spent, running = defaultdict(float), ["untimed"]

    def timed(name, function):
        def run(*arguments, **named):
            running.append(name)
            began = time.perf_counter()
            result = function(*arguments, **named)
            seconds = time.perf_counter() - began
            spent[running.pop()] += seconds
            spent[running[-1]] -= seconds
            return result

        return run

    frames, job = read_frames(clip, size), timed("the rest", yuv_job())
    with ExitStack() as patches:
        for name, owner, function in [
            ("bars and cuts", Dehazer, "_find_picture"),
            ("thumbnail", thumbnail, "reduced"),
            ("model", AutoMethod, "measure"),
            ("model", model, "_run"),
            ("motion", temporal.TemporalFilter, "follow"),
            ("motion", temporal.TemporalFilter, "steady"),
            ("curves and lines", AutoMethod, "dehaze"),
            ("curves and lines", dehazing, "graded"),
            ("recovery", restoring, "restore"),
        ]:
            patches.enter_context(mock.patch.object(owner, function, timed(name, getattr(owner, function))))
        for frame in [*frames, *frames[::-1]] * 4:
            job(frame)
    whole = -spent.pop("untimed")
    return {name: part / whole for name, part in spent.items()}


def print_table(title, columns, cell):
    print(f"\n{title:34}" + "".join(f"{size:>17}" for size in columns))
    for row in next(iter(columns.values())):
        print(f"{row:34}" + "".join(f"{cell(column, row):>17}" for column in columns.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="a foggy video")
    parser.add_argument("--clear", default=SAMPLE.with_name("clear.mp4"), help="a clear video")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--seconds", type=float, default=8, help="time spent on each size")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    print(f"{platform.machine()}, Python {platform.python_version()}, OpenCV {cv2.__version__}")

    times = {size: time_size(options.clip, options.clear, SIZES[size], options.seconds) for size in options.sizes}
    print_table("ms a frame (round trips)", times, lambda t, job: f"{t[job] * 1e3:.2f} ({t[job] / t[TRIP]:.2f})")
    shares = {size: stage_shares(options.clip, SIZES[size]) for size in options.sizes}
    print_table(f"Stages of {AUTO}", shares, lambda share, stage: f"{share[stage]:.0%}")
    print_targets((f"with controls over without, {size}", t[STEERED] / t[AUTO], 1.1) for size, t in times.items())


if __name__ == "__main__":
    main()
