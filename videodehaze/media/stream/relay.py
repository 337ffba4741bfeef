"""The process that sends encoded video to a server.

PyAV connects and says goodbye while it holds the GIL, so a server that does not answer would freeze every thread of
the main process. Standard input brings one line of JSON, then the tracks in NUT. Standard output tells why it failed.
"""

import faulthandler
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import av

from videodehaze.media.bitstream import DecodeTimes
from videodehaze.media.capture.causes import cause_of


def main() -> None:
    with open(sys.stdin.fileno(), "rb", buffering=0) as pipe:
        order = json.loads(pipe.readline())  # Not an argument, since every user can read those.
        try:
            _relay(pipe, **order)
        except av.InvalidDataError:
            print("the server does not accept the stream", flush=True)
        except Exception as error:
            print(cause_of(error, "stream", order["timeout"]), flush=True)


def _relay(pipe: Any, url: str, muxer: str, options: dict[str, str], timeout: float, reorder_depth: int) -> None:
    probe = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}
    source = av.open(pipe, "r", "nut", probe)
    target = av.open(
        url, "w", muxer, container_options=options | {"flush_packets": "1", "max_interleave_delta": "100000"}
    )
    streams = [target.add_stream_from_template(track, opaque=True) for track in source.streams]
    video_times = DecodeTimes(reorder_depth, reorder_depth, 1)  # NUT stores none. The first frames get 0, 1 and so on.
    for packet in source.demux():
        if packet.size and packet.pts is not None:
            packet.dts = int(video_times.of(packet.pts)) if packet.stream.type == "video" else packet.pts
            packet.stream = streams[packet.stream_index]
            with _exiting_after(timeout):
                target.mux(packet)
    with _exiting_after(timeout):
        target.close()


@contextmanager
def _exiting_after(timeout: float) -> Iterator[None]:
    """The fault handler has the one timer that fires without the GIL."""
    faulthandler.dump_traceback_later(timeout, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    main()
