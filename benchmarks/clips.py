"""What the benchmarks of `convert` share: long clips made from a short one, and the cost of a process."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, islice
from pathlib import Path

import av

SAMPLE = Path(__file__).resolve().parents[1] / "sample_videos" / "foggy.mp4"
CONVERT = [sys.executable, "-m", "videodehaze", "convert"]
RATE = 25
UNIT_SECONDS = 4


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def looped(source, folder, seconds, size=(1920, 1080)):
    """Write `seconds` of H.264 at 25 frames a second: the start of `source`, scaled, over and over."""
    unit, target = Path(folder, "unit.mp4"), Path(folder, f"{seconds:g}s.mp4")
    if not unit.exists():
        # In a process of its own, because Linux counts a parent's peak memory in that of its children.
        subprocess.run([sys.executable, __file__, source, unit, *map(str, size)], check=True)
    with av.open(unit) as reader, av.open(target, "w") as writer:
        stream = writer.add_stream_from_template(reader.streams.video[0], opaque=True)
        for number, packet in enumerate(islice(_for_ever(reader), round(seconds * RATE))):
            packet.stream, packet.time_base = stream, Fraction(1, RATE)
            packet.pts, packet.dts, packet.duration = number, number, 1
            writer.mux(packet)
    return target


def cost_of(*command):
    """Run a command to its end, start-up included."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stderr=subprocess.PIPE)
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages.decode())
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def _for_ever(reader):
    for _ in count():
        reader.seek(0)
        yield from (packet for packet in reader.demux(video=0) if packet.size)


def _write_unit(source, target, width, height):
    with av.open(source) as reader, av.open(target, "w") as writer:
        options = {"crf": "18", "preset": "veryfast", "bf": "0"}
        stream = writer.add_stream("libx264", RATE, options, width=int(width), height=int(height))
        for number, frame in enumerate(islice(reader.decode(video=0), UNIT_SECONDS * RATE)):
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, RATE), 0
            writer.mux(stream.encode(frame))
        writer.mux(stream.encode(None))


if __name__ == "__main__":
    _write_unit(*sys.argv[1:])
