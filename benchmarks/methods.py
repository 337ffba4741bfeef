"""Time the published methods and the minimum filter on one thread, beside OpenCV's I420 -> BGR -> I420 round trip.

python benchmarks/methods.py [--repeats N] [--methods NAME ...] [--full]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from videodehaze import Dehazer, Settings, dehaze
from videodehaze.core.filters.minimum import minimum_filter
from videodehaze.core.opencv import cv2
from videodehaze.core.published.method import PublishedMethod
from videodehaze.core.published.stages import Scene
from videodehaze.media.read.inputs import open_input
from videodehaze.settings.methods import PUBLISHED

SAMPLE = Path(__file__).resolve().parents[1] / "sample_videos" / "foggy.mp4"


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    """Return the median time. An extra first call pays for compiling."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times[1:])


def time_methods(image: np.ndarray, methods: list[str], repeats: int) -> None:
    i420 = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
    planes = i420[:1080], *i420[1080:].reshape(2, 540, 960)
    trip = milliseconds(lambda: cv2.cvtColor(cv2.cvtColor(i420, cv2.COLOR_YUV2BGR_I420), cv2.COLOR_BGR2YUV_I420), 30)
    small = cv2.resize(image, (240, 135), interpolation=cv2.INTER_AREA).astype(np.float32) / 255
    scene = Scene(np.array(cv2.split(small)), cv2.cvtColor(small, cv2.COLOR_BGR2GRAY), 1 / 8, 1 / 30)
    print(f"1080p; a round trip takes {trip:.2f} ms\nmethod   analysis ms  frame ms  round trips")
    for method in methods:
        analysis = milliseconds(partial(PublishedMethod(Settings(method=method)).analyse, scene), repeats)
        frame = milliseconds(partial(Dehazer(method).process_yuv, *planes, matrix="bt601"), repeats)
        print(f"{method:8} {analysis:11.2f} {frame:9.2f} {frame / trip:12.2f}")


def time_minimum(image: np.ndarray, repeats: int) -> None:
    plane = image[..., 0].astype(np.float32)
    print("\nminimum filter at 1080p\npatch  ours ms  cv2.erode ms")
    for side in 3, 15, 61, 63, 151, 301:
        ours = milliseconds(partial(minimum_filter, plane, side // 2), repeats)
        erode = milliseconds(partial(cv2.erode, plane, np.ones((side, side), np.uint8)), repeats)
        print(f"{side:5} {ours:8.2f} {erode:13.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=30)
    parser.add_argument("--methods", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--full", action="store_true", help="also time a 600x400 still at --analysis-size full")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    with open_input(SAMPLE) as reader:
        picture = next(reader.pictures())
    time_methods(picture.to_bgr((1920, 1080)), arguments.methods, arguments.repeats)
    time_minimum(picture.to_bgr((1920, 1080)), arguments.repeats)
    if arguments.full:
        print("\n600x400 at full size, ms")
        for method in arguments.methods:
            work = partial(dehaze, picture.to_bgr((600, 400)), method, analysis_size="full")
            print(f"{method:8} {milliseconds(work, 1):9.1f}")


if __name__ == "__main__":
    main()
