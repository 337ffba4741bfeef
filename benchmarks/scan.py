"""Time `videodehaze scan` beside the ffmpeg program decoding the same file, and show that its memory is flat.

Each runs as a process of its own, start-up included. The video has a keyframe every two seconds. It is made both
without B-frames, as cameras record, and with them.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from clips import RATE, UNIT_SECONDS, add_clip_options, cost_of
from targets import print_targets

SCAN = [sys.executable, "-m", "videodehaze", "scan"]
FFMPEG = ["ffmpeg", "-v", "error", "-nostdin", "-y"]


def make_video(options, folder, b_frames, seconds):
    """Loop the start of the clip. The grain gives it the bit rate of a camera, which a rendered clip lacks."""
    unit, video = Path(folder, f"unit-{b_frames}.mp4"), Path(folder, f"{b_frames}-{seconds:g}.mp4")
    if not unit.exists():
        picture = "fps={},scale={}:{},noise=alls=4:allf=t".format(RATE, *options.size)
        encoding = f"-an -c:v libx264 -preset veryfast -crf 20 -g {2 * RATE} -sc_threshold 0 -bf {b_frames}".split()
        subprocess.run(
            [*FFMPEG, "-i", options.clip, "-t", str(UNIT_SECONDS), "-vf", picture, *encoding, unit], check=True
        )
    subprocess.run([*FFMPEG, "-stream_loop", "-1", "-i", unit, "-t", str(seconds), "-c", "copy", video], check=True)
    return video


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=180)
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("this benchmark needs the ffmpeg program")

    targets = []
    print(f"{'':34} {'wall':>8} {'CPU':>8} {'memory':>8}")

    def measure(name, *command):
        cost = cost_of(*command, stdout=subprocess.DEVNULL)
        print(f"{name:34} {cost.seconds:6.1f} s {cost.cpu_seconds:6.1f} s {cost.megabytes:5.0f} MB", flush=True)
        return cost

    with tempfile.TemporaryDirectory() as folder:
        short = make_video(options, folder, 3, options.seconds / 10)
        cost_of(*SCAN, short, "--fast", stdout=subprocess.DEVNULL)  # Compiles the kernels, if they are not cached.
        for kind, b_frames in ("without B-frames", 0), ("with B-frames", 3):
            video = make_video(options, folder, b_frames, options.seconds)
            print(f"{kind}: {video.stat().st_size * 8 / options.seconds / 1e6:.1f} Mbit/s")
            plain = measure("  ffmpeg", *FFMPEG, "-i", video, "-f", "null", "-")
            full, fast = measure("  scan", *SCAN, video), measure("  scan --fast", *SCAN, video, "--fast")
            targets.append((f"scan over ffmpeg, {kind}", full.seconds / plain.seconds, 1.15))
            targets.append((f"scan --fast over ffmpeg, {kind}", fast.seconds / plain.seconds, 0.2))
        tenth = measure("  scan of a tenth of the length", *SCAN, short)
    print_targets([*targets, ("memory at ten times the length", full.megabytes / tenth.megabytes, 1.1)])


if __name__ == "__main__":
    main()
