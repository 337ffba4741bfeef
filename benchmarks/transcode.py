"""Time `videodehaze convert` beside a plain transcode by the ffmpeg program, with the same encoder settings.

Each runs as a process of its own, start-up included. A picture with its contrast restored takes more work to encode,
so `--result` also times the plain transcode on the dehazed video, which shows how much of the difference that is.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from clips import CONVERT, RATE, add_clip_options, cost_of, looped

from videodehaze import Settings
from videodehaze.media.write.codecs import encoder_options


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=100)
    parser.add_argument("--rounds", type=int, default=3, help="runs of each, in turn; the fastest counts")
    parser.add_argument("--result", action="store_true", help="also transcode the dehazed video")
    parser.add_argument("--preset", help="the encoder's preset, if not the default")
    parser.add_argument("--crf", help="the encoder's quality, if not the default")
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("this benchmark needs the ffmpeg program")
    encoding = encoder_options("libx264", Settings(preset=options.preset, crf=options.crf))
    flags = [f"--{name}={value}" for name in ("preset", "crf") if (value := getattr(options, name))]

    with tempfile.TemporaryDirectory() as folder:
        source, dehazed = looped(options.clip, folder, options.seconds, options.size), Path(folder, "dehazed.mp4")

        def plain(video):
            words = [word for name, value in encoding.items() for word in (f"-{name}", value)]
            output = "-c:v", "libx264", *words, "-movflags", "+faststart", Path(folder, "plain.mp4")
            return cost_of("ffmpeg", "-v", "error", "-nostdin", "-y", "-i", video, *output)

        def convert(*extra):
            return cost_of(*CONVERT, source, "-o", dehazed, "--overwrite", *flags, *extra)

        convert("--duration", "0.1")  # Compiles the kernels, if they are not cached.
        runs = {"ffmpeg": lambda: plain(source), "convert": convert}
        if options.result:
            runs["ffmpeg on the result"] = lambda: plain(dehazed)
        rounds = [[run() for run in runs.values()] for _ in range(options.rounds)]

    best = [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]
    print("{:g} s of {}x{}, libx264 {}".format(options.seconds, *options.size, encoding))
    print(f"{'':22} {'wall':>8} {'CPU':>8} {'fps':>6} {'memory':>8} {'ratio':>6}")
    for name, cost in zip(runs, best, strict=True):
        print(
            f"{name:22} {cost.seconds:6.1f} s {cost.cpu_seconds:6.1f} s {options.seconds * RATE / cost.seconds:6.1f} "
            f"{cost.megabytes:5.0f} MB {cost.seconds / best[0].seconds:6.2f}"
        )


if __name__ == "__main__":
    main()
