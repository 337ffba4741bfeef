"""What the benchmarks share: frames at each size, long clips made from a short one, and the cost of a process."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, cycle, islice
from pathlib import Path

import av
import numpy as np
import psutil

SAMPLE = Path(__file__).resolve().parents[1] / "sample_videos" / "foggy.mp4"
CONVERT = [sys.executable, "-m", "videodehaze", "convert"]
SIZES = {"480p": (854, 480), "720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160), "8K": (7680, 4320)}
FRAMES = 12  # There and back at 30 a second, they span a whole number of the model's runs.
RATE = 25
UNIT_SECONDS = 4
SAMPLE_RATE, SAMPLES_A_PACKET = 48000, 1024


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def add_clip_options(parser, seconds):
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="the video that is looped")
    parser.add_argument("--seconds", type=float, default=seconds, help="the video's length; from 90 on, it is cut")
    parser.add_argument(
        "--size", type=size_of, default=(1920, 1080), metavar="WIDTHxHEIGHT", help="1920x1080 by default"
    )


def read_frames(clip, size):
    with av.open(clip) as reader:
        frames = islice(reader.decode(video=0), FRAMES)
        return [frame.to_ndarray(format="yuv420p", width=size[0], height=size[1]) for frame in frames]


def planes_of(i420):
    height, width = len(i420) * 2 // 3, i420.shape[1]
    return i420[:height], *i420[height:].reshape(2, height // 2, width // 2)


def looped(source, folder, seconds, size=(1920, 1080), *, sound=False):
    """Write `seconds` of H.264 at 25 frames a second: the start of `source`, scaled, over and over."""
    unit, target = Path(folder, "unit.mp4"), Path(folder, f"{seconds:g}s.mp4")
    if not unit.exists():
        _write_unit(source, unit, *size)
    with av.open(unit) as reader, av.open(target, "w") as writer:
        stream = writer.add_stream_from_template(reader.streams.video[0], opaque=True)
        tones = _tones(writer.add_stream("aac", SAMPLE_RATE, layout="mono")) if sound else None
        samples = 0
        for number, packet in enumerate(islice(_for_ever(reader), round(seconds * RATE))):
            packet.stream, packet.time_base = stream, Fraction(1, RATE)
            packet.pts, packet.dts, packet.duration = number, number, 1
            writer.mux(packet)
            while tones and samples < number * SAMPLE_RATE / RATE:
                tone = next(tones)
                tone.pts = tone.dts = samples
                writer.mux(tone)
                samples += SAMPLES_A_PACKET
    return target


def cost_of(*command, stdout=None):
    """Run a command to its end, start-up included. Its memory is the peak of the sum over its processes."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as messages:
        process = psutil.Popen(command, stdout=stdout, stderr=messages)
        for turn in count():
            ended, status, usage = os.wait4(process.pid, os.WNOHANG)
            if ended:
                break
            if turn % 10 == 0:
                peak = max(peak, _resident(process))
            time.sleep(0.02)
        if status:
            messages.seek(0)
            sys.exit(messages.read().decode())
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak / 1e6)


def _resident(process):
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children()]:
            total += member.memory_info().rss
    return total


def size_of(text):
    width, height = map(int, text.split("x"))
    return width, height


def _tones(stream):
    """Return the packets of a rising tone, over and over."""
    time = np.arange(7 * SAMPLE_RATE, dtype=np.float32)[None] / SAMPLE_RATE
    frame = av.AudioFrame.from_ndarray(0.2 * np.sin(1000 * time * (1 + time)), "fltp", "mono")
    frame.sample_rate, frame.pts = SAMPLE_RATE, 0
    return cycle(stream.encode(frame))


def _for_ever(reader):
    for _ in count():
        reader.seek(0)
        yield from (packet for packet in reader.demux(video=0) if packet.size)


def _write_unit(source, target, width, height):
    with av.open(source) as reader, av.open(target, "w") as writer:
        options = {"crf": "18", "preset": "veryfast", "bf": "0"}
        stream = writer.add_stream("libx264", RATE, options, width=width, height=height)
        for number, frame in enumerate(islice(reader.decode(video=0), UNIT_SECONDS * RATE)):
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, RATE), 0
            writer.mux(stream.encode(frame))
        writer.mux(stream.encode(None))
