"""Put `denoise` beside ffmpeg's hqdn3d and atadenoise, on fog with noise added, on one core.

Each of ffmpeg's filters cleans the noisy frames before they are dehazed, at its default and at stronger settings.
Closeness is the PSNR, over all planes, to the dehazed frames without noise. Sizes are of H.264 at one CRF.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import time
from itertools import islice

import av
import numpy as np
from clips import RATE, SAMPLE, planes_of, size_of
from targets import print_targets

from videodehaze import Dehazer

PEERS = [
    "hqdn3d",
    "hqdn3d=8:8:12:12",
    "hqdn3d=6:8:20:20",
    "atadenoise",
    "atadenoise=0a=0.06:0b=0.2:1a=0.06:1b=0.2:2a=0.06:2b=0.2",
]
SETTLING = 10  # Frames that are not scored.


def dehazed(frames, **settings):
    """Return the results, and the seconds that a frame took."""
    dehazer, results, seconds = Dehazer(always=True, **settings), np.zeros_like(frames), []
    for number, (frame, result) in enumerate(zip(frames, results, strict=True)):
        result.fill(0)
        began = time.process_time()
        dehazer.process_yuv(*planes_of(frame), number / RATE, out=planes_of(result))
        seconds.append(time.process_time() - began)
    return results, np.mean(seconds[SETTLING:])


def ffmpeg(frames, *words):
    """Return what it wrote, and its processor time for a frame."""
    size, before = f"{frames.shape[2]}x{frames.shape[1] * 2 // 3}", resource.getrusage(resource.RUSAGE_CHILDREN)
    command = ["ffmpeg", "-v", "error", "-filter_threads", "1", "-f", "rawvideo", "-s", size, "-i", "-", *words, "-"]
    written = subprocess.run(command, input=frames.tobytes(), stdout=subprocess.PIPE, check=True).stdout
    return written, (resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before.ru_utime) / len(frames)


def encoded_size(frames):
    return len(ffmpeg(frames, "-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-f", "h264")[0])


def closeness(results, wanted):
    pairs = zip(results[SETTLING::4], wanted[SETTLING::4], strict=True)
    return 10 * np.log10(255**2 / np.mean([np.square(a.astype(np.float32) - b).mean() for a, b in pairs]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="a foggy video with little noise of its own")
    parser.add_argument("--size", type=size_of, default=(1920, 1080), metavar="WIDTHxHEIGHT")
    parser.add_argument("--frames", type=int, default=40)
    parser.add_argument("--noise", type=float, default=4, help="its deviation in levels, in every plane")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("this benchmark needs the ffmpeg program")
    with av.open(options.clip) as reader:
        frames, (width, height) = islice(reader.decode(video=0), options.frames), options.size
        clean = np.array([frame.to_ndarray(format="yuv420p", width=width, height=height) for frame in frames])
    random, noisy = np.random.default_rng(0), np.empty_like(clean)
    for frame, result in zip(clean, noisy, strict=True):
        result[...] = (frame + options.noise * random.standard_normal(frame.shape, np.float32) + 0.5).clip(0, 255)

    wanted, rows = dehazed(clean)[0], {}
    for amount in 0, 1, 2:
        results, seconds = dehazed(noisy, denoise=amount)
        rows[f"denoise {amount}"] = closeness(results, wanted), seconds, encoded_size(results)
    plain, ours = rows["denoise 0"], rows["denoise 1"]
    reading = 0 if options.no_peers else ffmpeg(noisy, "-f", "rawvideo")[1]
    for peer in [] if options.no_peers else PEERS:
        cleaned, seconds = ffmpeg(noisy, "-vf", peer, "-f", "rawvideo")
        results = dehazed(np.frombuffer(cleaned, np.uint8).reshape(noisy.shape))[0]
        rows[peer] = closeness(results, wanted), plain[1] + seconds - reading, encoded_size(results)

    print(f"{'':58} {'dB':>5} {'ms':>6} {'time':>5} {'size':>5}")
    for name, (decibels, seconds, size) in rows.items():
        print(f"{name:58} {decibels:5.1f} {seconds * 1e3:6.2f} {seconds / plain[1]:5.1f} {size / plain[2]:5.2f}")
    targets = [
        ("the error over that without denoise (4 dB)", 10 ** ((plain[0] - ours[0]) / 10), 0.4),
        ("the file over that without denoise", ours[2] / plain[2], 0.6),
        ("a frame's time over that without denoise", ours[1] / plain[1], 5),
    ]
    if not options.no_peers:
        targets.append(("the error over the best peer's", 10 ** ((max(rows[p][0] for p in PEERS) - ours[0]) / 10), 1))
    print_targets(targets)


if __name__ == "__main__":
    main()
