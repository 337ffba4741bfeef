"""Encode a video in pieces, and make one stream of them without encoding again."""

import heapq
import io
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import av

from videodehaze.media.containers import Container
from videodehaze.media.parcel import Parcel
from videodehaze.media.picture import Picture
from videodehaze.media.traits import Traits
from videodehaze.media.writing.codecs import find_encoder
from videodehaze.media.writing.encoder import VideoEncoder
from videodehaze.media.writing.video_writer import VideoWriter
from videodehaze.settings import Settings

# Each of these begins with a frame that needs no other, and has a header that does not depend on the pictures.
_JOINABLE = (
    "libx264",
    "libx264rgb",
    "libx265",
    "libvpx-vp9",
    "libsvtav1",
    "ffv1",
    "prores",
    "prores_ks",
    "mjpeg",
    "dnxhd",
)
_WITHOUT_TIMES = ("gif", "yuv4mpegpipe", "h264", "hevc")


def can_join(kind: Container, settings: Settings) -> bool:
    return kind.muxer not in _WITHOUT_TIMES and find_encoder(settings.codec or kind.codec).name in _JOINABLE


def piece_encoder(first: Picture, kind: Container, settings: Settings, traits: Traits, threads: int) -> VideoEncoder:
    """Return an encoder like that of a file which begins with `first`. The file's own encoder gives the warnings."""
    # Closed, it no longer refers to the stream, so the encoder's memory is freed without waiting for a collection.
    with av.open(io.BytesIO(), "w", kind.muxer) as unwritten:
        return VideoEncoder(unwritten, first, settings, traits, threads=threads, warn=lambda _: None)


def in_one_stream(pieces: Iterable[Iterable[av.Packet]]) -> Iterator[av.Packet]:
    """Yield the pieces' packets with the times that one encoder would have given them.

    An encoder that reorders frames makes up its first decoding times. At a seam they are the last times of display
    of the piece before.
    """
    unused: list[int] = []
    first = last = None
    for number, packets in enumerate(pieces):
        for packet in packets:
            assert packet.pts is not None and packet.dts is not None
            if last is not None and not unused:  # At a fixed rate, a frame that comes early pushes on the next ones.
                packet.pts = max(packet.pts, last + 1)
            first = packet.pts if first is None else first
            heapq.heappush(unused, packet.pts)
            if number or packet.dts >= first:
                packet.dts = heapq.heappop(unused)
            last = packet.dts
            yield packet


def write_joined(
    writer: VideoWriter,
    video: Iterator[av.Packet],
    time_base: Fraction,
    others: Iterable[tuple[float, list[av.Packet]]],
    check: Callable[[], None],
) -> None:
    """Write the video in step with the other tracks, as `VideoReader.skim` yields them, so that neither piles up."""
    tick, held = float(time_base), next(video, None)
    for reached, packets in others:
        check()
        while held is not None and (held.dts or 0) * tick <= reached:
            writer.copy(held)
            held = next(video, None)
        writer.write(Parcel(None, packets))
