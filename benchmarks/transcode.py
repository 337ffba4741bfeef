"""Time `videodehaze convert` beside an earlier release, and beside the ffmpeg program with the same encoder settings.

Each runs as a process of its own, start-up included. A picture with its contrast restored takes more work to encode, so
ffmpeg transcodes the dehazed video. That has been encoded once, and so is still easier than what `convert` encodes.
With `--floor`, ffmpeg also decodes the source and encodes the dehazed frames themselves, as a dehazer that took no time
would. Needs git and this clone's history.
"""

import argparse
import os
import shutil
import sys
import tempfile

from clips import CONVERT, RATE, add_clip_options, cost_of, looped
from targets import print_targets
from trees import ROOT, unpack_release

from videodehaze import Settings
from videodehaze.media.write.codecs import encoder_options

TIMES = {20: 1.1, 100: 1.05}  # Over ffmpeg's, by the video's length.
MEGABYTES = 650  # On two cores.


def compare(seconds, release, options):
    """Print the costs for a video of this length, and return them as rows of targets."""
    source = looped(options.clip, ".", seconds, options.size)
    chosen = {name: value for name in ("preset", "crf") if (value := getattr(options, name))}
    encoding = [
        word for name, value in encoder_options("libx264", Settings(**chosen)).items() for word in (f"-{name}", value)
    ]
    flags = [f"--{name}={value}" for name, value in chosen.items()]

    def convert(tree, *extra):
        os.environ["PYTHONPATH"] = str(tree)
        return cost_of(*CONVERT, source, "-o", "dehazed.mp4", "--overwrite", *flags, *extra)

    def ffmpeg(*inputs):
        output = "-c:v", "libx264", *encoding, "-movflags", "+faststart", "plain.mp4"
        return cost_of("ffmpeg", "-v", "error", "-nostdin", "-y", *(inputs or ("-i", "dehazed.mp4")), *output)

    def codecs_alone():
        return ffmpeg("-i", source, "-i", "frames.y4m", "-map", "0:v", "-f", "null", "-", "-map", "1:v")

    for tree in release, ROOT:
        convert(tree, "--duration", "0.1")  # Compiles the kernels, if they are not cached.
    jobs = {options.commit: lambda: convert(release), "convert": lambda: convert(ROOT), "ffmpeg": ffmpeg}
    if options.floor:
        cost_of(*CONVERT, source, "-o", "frames.y4m", "--overwrite")
        jobs["the codecs alone"] = codecs_alone
    rounds = [{name: job() for name, job in jobs.items()} for _ in range(options.rounds)]
    best = {name: min((costs[name] for costs in rounds), key=lambda cost: cost.seconds) for name in jobs}
    now, plain = best["convert"], best["ffmpeg"]
    title = "{:g} s of {}x{}".format(seconds, *options.size)
    print(f"{title:22} {'wall':>8} {'CPU':>8} {'fps':>6} {'memory':>8} {'ratio':>6}")
    for name, cost in best.items():
        print(
            f"{name:22} {cost.seconds:6.1f} s {cost.cpu_seconds:6.1f} s {seconds * RATE / cost.seconds:6.1f} "
            f"{cost.megabytes:5.0f} MB {cost.seconds / plain.seconds:6.2f}"
        )
    rows = [(f"{title}: megabytes at the peak", now.megabytes, MEGABYTES)]
    if seconds in TIMES:
        rows.append((f"{title}: the time over ffmpeg's", now.seconds / plain.seconds, TIMES[seconds]))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=None)
    parser.add_argument("--commit", default="45a18bb", help="the release")
    parser.add_argument("--rounds", type=int, default=1, help="runs of each, in turn; the fastest counts")
    parser.add_argument("--floor", action="store_true", help="also time the codecs alone; 78 MB of disk a second")
    parser.add_argument("--preset", help="the encoder's preset, if not the default")
    parser.add_argument("--crf", help="the encoder's quality, if not the default")
    options = parser.parse_args()
    options.clip = os.path.abspath(options.clip)
    if not shutil.which("ffmpeg"):
        sys.exit("this benchmark needs the ffmpeg program")
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(options.commit, folder)
        os.chdir(folder)
        lengths = [options.seconds] if options.seconds else TIMES
        rows = [row for seconds in lengths for row in compare(seconds, release, options)]
        os.chdir(ROOT)
    print_targets(rows)


if __name__ == "__main__":
    main()
