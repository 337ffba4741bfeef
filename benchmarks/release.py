"""Time `auto` side by side with an earlier commit: frames on one core, and the first photo.

Each version runs in a process of its own, and the two take turns. Needs git and this clone's history.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, chdir
from functools import cache
from pathlib import Path
from time import perf_counter
from unittest import mock

import av
import numpy as np
from clips import CONVERT, FRAMES, SAMPLE, SIZES, cost_of, planes_of, read_frames
from targets import print_targets
from trees import ROOT, unpack_release

LIMITS = {"480p": 0.85, "720p": 0.85, "1080p": 1.0, "4K": 1.0}
PHOTO_ROUNDS = 3


def serve_turns():
    """For each line that names a clip and a size, print the times of one turn's frames."""
    from videodehaze import Dehazer

    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    @cache
    def job(clip, size):
        return Dehazer(), read_frames(clip, SIZES[size])

    for line in sys.stdin:
        (dehazer, frames), stamps = job(*json.loads(line)), [perf_counter()]
        for frame in [*frames, *frames[::-1]] * 5:  # A whole number of every interval between the model's runs.
            dehazer.process_yuv(*planes_of(frame))
            stamps.append(perf_counter())
        print(json.dumps(np.diff(stamps).tolist()), flush=True)


def frame_times(workers, clip, size, turns):
    """Return the times as (versions, turns, frames)."""

    def turn(worker):
        print(json.dumps([str(clip), size]), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    return np.array([[turn(worker) for worker in workers] for _ in range(turns + 1)])[1:].swapaxes(0, 1)


def compare_frames(trees, options):
    rows = []
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(
                subprocess.Popen([sys.executable, __file__, "--worker"], env=os.environ | {"PYTHONPATH": tree}, **pipes)
            )
            for tree in trees
        ]
        for size, limit in LIMITS.items():
            for name, clip, most in ("fog", options.clip, limit), ("a clear scene", options.clear, 1.0):
                times = frame_times(workers, clip, size, options.turns)
                then, now = times.mean(axis=2)
                print(f"{size}, {name}: {np.median(then) * 1e3:.2f} ms then, {np.median(now) * 1e3:.2f} ms now")
                rows.append((f"{size}, {name}: a frame over the release's", np.median(now / then), most))
                if name == "fog":
                    # A turn begins with the caches full of the other process.
                    each = np.median(times[1], axis=0)[FRAMES:]
                    rows.append((f"{size}, {name}: the slowest frame over the median", each.max() / np.median(each), 3))
    return rows


def compare_first_photos(trees, folder, options):
    with av.open(options.clip) as reader:
        next(reader.decode(video=0)).to_image().save(Path(folder, "photo.jpg"))

    def first_photo(tree):
        with chdir(folder), mock.patch.dict(os.environ, PYTHONPATH=tree, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)):
            return cost_of(*CONVERT, "photo.jpg", "-o", "out.jpg", "--overwrite").seconds

    seconds = np.median([list(map(first_photo, trees)) for _ in range(PHOTO_ROUNDS)], axis=0)
    print(f"The first photo, with an empty cache: {seconds[0]:.1f} s then, {seconds[1]:.1f} s now")
    return [("the first photo over the release's", seconds[1] / seconds[0], 0.5)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=os.path.abspath, default=SAMPLE, help="a foggy video")
    parser.add_argument("--clear", default=SAMPLE.with_name("clear.mp4"), help="a clear video")
    parser.add_argument("--commit", default="45a18bb", help="the release")
    parser.add_argument("--turns", type=int, default=9)
    parser.add_argument("--only", choices=["frames", "photo"])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return serve_turns()
    with tempfile.TemporaryDirectory() as folder:
        trees = [str(unpack_release(options.commit, folder)), str(ROOT)]
        rows = [] if options.only == "frames" else compare_first_photos(trees, folder, options)
        print_targets(rows + ([] if options.only == "photo" else compare_frames(trees, options)))


if __name__ == "__main__":
    main()
