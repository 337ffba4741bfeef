"""Network cameras for the benchmarks of `live` and `serve`: H.264 or H.265 in MPEG-TS over TCP, on loopback.

The video is encoded beforehand and sent from a process of its own, so the cameras take almost none of the processor.
"""

import os
import platform
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import count, cycle, islice
from pathlib import Path

import av

SAMPLE = Path(__file__).resolve().parents[1] / "sample_videos" / "foggy.mp4"
_SECONDS = 4
_BITS, _BLOCK = 8, 32  # A frame's number, as black and white squares.
_BITS_PER_PIXEL = 0.1  # 1.4 Mbit/s at 720p and 15 frames a second; 6 at 1080p and 30.
_HEVC_SHARE = 0.6


def machine():
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{cores} cores, {platform.machine()}, Python {platform.python_version()}, PyAV {av.__version__}"


def encode(source, target, size, rate, *, numbered=False, codec="h264"):
    """Write the start of `source` as a camera would send it: no B-frames, and a keyframe every two seconds."""
    with av.open(source) as reader, av.open(target, "w") as writer:
        bits = round(size[0] * size[1] * rate * _BITS_PER_PIXEL)
        options = {"preset": "veryfast", "bf": "0", "g": str(2 * rate), "b": str(bits)}
        if codec == "hevc":
            options |= {"b": str(round(bits * _HEVC_SHARE)), "x265-params": "log-level=none:open-gop=0:scenecut=0"}
        stream = writer.add_stream(
            "libx265" if codec == "hevc" else "libx264", rate, options, width=size[0], height=size[1]
        )
        for number, frame in enumerate(islice(reader.decode(video=0), _SECONDS * rate)):
            if numbered:
                frame = _with_number(frame.reformat(*size), number)
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, rate), 0
            writer.mux(stream.encode(frame))
        writer.mux(stream.encode(None))
    return target


def _with_number(frame, number):
    planes = frame.to_ndarray(format="yuv420p")
    for bit in range(_BITS):
        planes[:_BLOCK, bit * _BLOCK : (bit + 1) * _BLOCK] = 235 if number >> bit & 1 else 16
    return av.VideoFrame.from_ndarray(planes, "yuv420p")


def age_of(frame, began, rate):
    """Return the seconds since a frame of a numbered clip was sent, on a connection that `began` then."""
    row = frame.to_ndarray(format="yuv420p")[_BLOCK // 2]
    number = sum(int(row[bit * _BLOCK + _BLOCK // 2] > 128) << bit for bit in range(_BITS))
    return (time.monotonic() - began - number / rate) % _SECONDS


@contextmanager
def camera(clip, lifetime=0, beginnings=None):
    """Yield a URL that any number may open. With `lifetime`, each connection is cut after that many seconds.

    The list `beginnings` gets the time of each connection's first frame.
    """
    with subprocess.Popen([sys.executable, __file__, clip, str(lifetime), "0"], stdout=subprocess.PIPE) as process:
        port, times = int(process.stdout.readline()), map(float, process.stdout)
        reading = threading.Thread(target=list if beginnings is None else beginnings.extend, args=[times])
        reading.start()
        try:
            yield f"tcp://127.0.0.1:{port}"
        finally:
            process.kill()
            reading.join()


class _Sender(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError), av.open(sys.argv[1]) as reader:
            video, lifetime = reader.streams.video[0], float(sys.argv[2])
            packets, rate = [packet for packet in reader.demux(video) if packet.size], video.average_rate
            writer = av.open(self.wfile, "w", "mpegts", container_options={"flush_packets": "1"})
            stream, began = writer.add_stream_from_template(video, opaque=True), time.monotonic()
            os.write(1, b"%f\n" % began)
            for number, packet in zip(count(), cycle(packets)):
                if lifetime and number > lifetime * rate:
                    return
                time.sleep(max(0, began + number / rate - time.monotonic()))
                packet.stream, packet.time_base = stream, 1 / rate
                packet.pts, packet.dts, packet.duration = number, number, 1
                writer.mux(packet)


if __name__ == "__main__":
    sys.unraisablehook = lambda _: None  # A muxer cannot finish a stream whose reader has left.
    socketserver.ThreadingTCPServer.request_queue_size = 256
    socketserver.ThreadingTCPServer.allow_reuse_address = True
    with socketserver.ThreadingTCPServer(("127.0.0.1", int(sys.argv[3])), _Sender) as server:
        print(server.server_address[1], flush=True)
        server.serve_forever()
