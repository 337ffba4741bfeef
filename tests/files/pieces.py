"""What the tests of pieces share. Both sides of each comparison are outputs, so PyAV may read them, which is quick."""

import math
import sys
from collections import defaultdict

import av
import numpy as np

from videodehaze import Settings
from videodehaze.files.convert import convert_one
from videodehaze.files.convert.job import Job, Options
from videodehaze.media.stream_info import LightLevels

WHOLE = math.inf

# The command line, with pieces of that many seconds and two workers that make them: threads, or else child processes.
_SHORTENED = """
import dataclasses, sys
from videodehaze.cli import main
from videodehaze.files.convert.job import Options
checked, seconds = Options.checked, float(sys.argv.pop(1))
if sys.argv.pop(1) == "True":
    from videodehaze.files.convert.pieces import pool
    pool._MOST_THREADS = 1
Options.checked = lambda *a, **k: dataclasses.replace(checked(*a, **k), piece_seconds=seconds, workers=2)
main()
"""


def command(piece_seconds, *arguments, in_children=False):
    return [sys.executable, "-c", _SHORTENED, str(piece_seconds), str(in_children), "convert", *map(str, arguments)]


def job(source, target, piece_seconds=1, *, start=0.0, duration=None, overwrite=False, **settings):
    """Lossless, so that outputs can be compared exactly."""
    settings = Settings(**{"method": "gf", "analysis_size": 32, "smoothing": 0, "crf": 0, **settings})
    options = Options(
        settings=settings, start=start, duration=duration, overwrite=overwrite, piece_seconds=piece_seconds, workers=1
    )
    return Job(source, target, options)


def run(*arguments, progress=None, **options):
    return convert_one(job(*arguments, **options), progress)


def kept(folder):
    return sorted(folder.glob(".*.pieces/*.piece"))


def pictures(path):
    with av.open(path) as file:
        return np.stack([_planes(frame) for frame in file.decode(video=0)])


def _planes(frame):
    """Return Y, U and V at full size, from 0 to 255. FFmpeg's scaler would take longer than the conversion did."""
    bits, planes = frame.format.components[0].bits, []
    for plane in frame.planes:
        samples = np.frombuffer(plane, "u1" if bits == 8 else "<u2").reshape(plane.height, -1)[:, : plane.width]
        planes.append(samples.repeat(frame.height // plane.height, 0).repeat(frame.width // plane.width, 1))
    return np.stack(planes) * np.float32(256 / 2**bits)


def decibels(one, other):
    """The PSNR of each frame."""
    return 10 * np.log10(255**2 / np.maximum(((one - other) ** 2).mean(axis=(1, 2, 3)), 1e-9))


def all_but_pixels(path):
    with av.open(path) as file:
        tracks, shown, decoding = defaultdict(list), [], []
        for packet in file.demux():
            if packet.stream.type == "video":
                decoding += [packet.dts] * (packet.size > 0)
                shown += map(_describe, packet.decode())
            elif packet.size:
                tracks[packet.stream_index].append((packet.pts, packet.duration, bytes(packet)))
        streams = [(s.type, s.time_base, s.start_time, s.duration, s.metadata, s.disposition) for s in file.streams]
        return {
            "frames": shown,
            "decoding times": decoding,
            "other tracks": dict(tracks),
            "streams": streams,
            "file": (file.duration, file.metadata, file.chapters()),
        }


def _describe(frame):
    tags = frame.colorspace, frame.color_range, frame.color_trc, frame.color_primaries
    light = LightLevels.of(frame)
    return frame.pts, frame.width, frame.height, frame.format.name, frame.rotation, frame.interlaced_frame, tags, light
