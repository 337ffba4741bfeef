"""Time `videodehaze convert` beside a plain PyAV transcode with the same encoder settings, on a 1080p video.

Each runs as a process of its own, start-up included. A picture with its contrast restored takes more work to encode,
so the plain transcode is also timed on the dehazed video, which shows how much of the difference is the encoder's.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from clips import CONVERT, RATE, SAMPLE, cost_of, looped

from videodehaze import Settings
from videodehaze.media.writing.codecs import encoder_options, encoder_threads

PLAIN = """
import json, sys, av
source, target, options, threads = sys.argv[1:]
with av.open(source) as reader, av.open(target, "w", container_options={"movflags": "+faststart"}) as writer:
    video = reader.streams.video[0]
    video.thread_type = "AUTO"
    stream = writer.add_stream("libx264", video.average_rate, json.loads(options))
    stream.width, stream.height = video.width, video.height
    stream.thread_type, stream.thread_count = "AUTO", int(threads)
    for frame in reader.decode(video):
        frame.pict_type = 0
        writer.mux(stream.encode(frame))
    writer.mux(stream.encode(None))
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="the video that is looped")
    parser.add_argument("--seconds", type=float, default=60, help="the length of the video")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each, in turn; the fastest counts")
    parser.add_argument("--preset", help="the encoder's preset, if not the default")
    parser.add_argument("--crf", help="the encoder's quality, if not the default")
    options = parser.parse_args()
    settings = Settings(preset=options.preset, crf=options.crf)
    encoding, threads = encoder_options("libx264", settings), encoder_threads(1, settings)
    flags = [f"--{name}={value}" for name in ("preset", "crf") if (value := getattr(options, name))]

    with tempfile.TemporaryDirectory() as folder:
        source, dehazed = looped(options.clip, folder, options.seconds), Path(folder, "dehazed.mp4")

        def plain(video):
            target = Path(folder, "plain.mp4")
            return cost_of(sys.executable, "-c", PLAIN, video, target, json.dumps(encoding), str(threads))

        def convert(*extra):
            return cost_of(*CONVERT, source, "-o", dehazed, "--overwrite", *flags, *extra)

        convert("--duration", "0.1")  # Compiles the kernels, if they are not cached.
        rounds = [(plain(source), convert(), plain(dehazed)) for _ in range(options.rounds)]

    best = [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]
    print(f"{options.seconds:g} s of 1080p, libx264 {encoding['preset']}, crf {encoding['crf']}")
    print(f"{'':32} {'wall':>8} {'CPU':>8} {'fps':>6} {'memory':>8} {'ratio':>6}")
    for name, cost in zip(("plain transcode", "convert", "plain transcode of the result"), best, strict=True):
        print(
            f"{name:32} {cost.seconds:6.1f} s {cost.cpu_seconds:6.1f} s {options.seconds * RATE / cost.seconds:6.1f} "
            f"{cost.megabytes:5.0f} MB {cost.seconds / best[0].seconds:6.2f}"
        )


if __name__ == "__main__":
    main()
