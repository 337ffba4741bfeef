"""Show that a video ten times as long takes ten times as long to convert, and no more memory.

By default both are converted in pieces. Start-up is measured on a one-frame video and taken off both times.
"""

import argparse
import tempfile
from pathlib import Path

from clips import CONVERT, RATE, add_clip_options, cost_of, looped


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=100)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:

        def convert(seconds):
            source = looped(options.clip, folder, seconds, options.size)
            return cost_of(*CONVERT, source, "-o", Path(folder, "out.mp4"), "--overwrite")

        convert(2 / RATE)  # Compiles the kernels, if they are not cached.
        start_up, short, long = (convert(seconds) for seconds in (1 / RATE, options.seconds, 10 * options.seconds))

    print(f"{'video':>10} {'wall time':>11} {'peak memory':>12}")
    for name, cost in ("1 frame", start_up), (f"{options.seconds:g} s", short), (f"{10 * options.seconds:g} s", long):
        print(f"{name:>10} {cost.seconds:9.1f} s {cost.megabytes:9.0f} MB")
    time = (long.seconds - start_up.seconds) / (short.seconds - start_up.seconds)
    print(f"ten times as long: {time:.1f} times the time, {long.megabytes / short.megabytes:.2f} times the memory")


if __name__ == "__main__":
    main()
