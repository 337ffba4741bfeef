"""Time the start of `convert` and `live` with an empty cache and with a full one, and weigh a conversion's memory."""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import av
from clips import CONVERT, add_clip_options, cost_of, looped
from targets import print_targets

import videodehaze
from videodehaze import Settings
from videodehaze.media.write.codecs import encoder_options

IMPORTS = [sys.executable, "-c", "import av, cv2, numba"]
LIVE = [sys.executable, "-m", "videodehaze", "live"]


def seconds_of(*command):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def first_live_frame(video, size):
    """Return the seconds until a whole frame has come out of `live`."""
    command, began = [*LIVE, video, "-o", "-"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as live:
        wanted = size[0] * size[1] * 3 // 2
        if len(live.stdout.read(wanted)) < wanted:
            sys.exit("live gave no frame")
        seconds = time.perf_counter() - began
        live.kill()
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_clip_options(parser, seconds=8)
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("this benchmark needs the ffmpeg program")
    compileall.compile_dir(Path(videodehaze.__file__).parent, quiet=1)  # As pip did for the libraries.

    with tempfile.TemporaryDirectory() as folder:
        video, photo = looped(options.clip, folder, options.seconds, options.size), Path(folder, "photo.jpg")
        with av.open(options.clip) as reader:
            next(reader.decode(video=0)).to_image().save(photo, quality=92)
        convert_photo = *CONVERT, photo, "-o", Path(folder, "out.jpg"), "--overwrite"
        convert_video = *CONVERT, video, "-o", Path(folder, "out.mp4"), "--overwrite"

        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "cache for live"))
        cold_live = first_live_frame(video, options.size)
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "cache"))
        cold_video, warm_video = cost_of(*convert_video), cost_of(*convert_video)
        words = [word for name, value in encoder_options("libx264", Settings()).items() for word in (f"-{name}", value)]
        plain = cost_of("ffmpeg", "-v", "error", "-nostdin", "-i", video, *words, Path(folder, "plain.mp4"))
        pairs = [(seconds_of(*IMPORTS), seconds_of(*convert_photo)) for _ in range(9)]
        imports, warm_photo = map(min, zip(*pairs, strict=True))

    print(f"Importing av, cv2 and numba {imports:.2f} s; one photo {warm_photo:.2f} s")
    print(f"Compiling for a video {cold_video.seconds - warm_video.seconds:.0f} s")
    print(
        f"Memory: ffmpeg {plain.megabytes:.0f} MB, convert {warm_video.megabytes:.0f} MB, "
        f"convert with an empty cache {cold_video.megabytes:.0f} MB"
    )
    print_targets(
        [
            ("empty cache: the first frame of live, seconds", cold_live, 5),
            ("full cache: one photo over the imports", warm_photo / imports, 1.5),
            ("full cache: memory of convert over ffmpeg's", warm_video.megabytes / plain.megabytes, 1.5),
            ("empty cache: memory of convert over ffmpeg's", cold_video.megabytes / plain.megabytes, 1.5),
        ]
    )


if __name__ == "__main__":
    main()
