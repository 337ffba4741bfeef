"""Go through a video's packets without decoding them: how long it is, where it can be cut, and its checksum."""

import hashlib
import math
from array import array
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from videodehaze.errors import MediaError
from videodehaze.media.read.demuxer import Demuxer
from videodehaze.media.read.timeline import RESTART
from videodehaze.media.read.video_reader import OUT_OF_ORDER, VideoReader

# The clock of a recorder's file is mended from its start, and a playlist stands for other files.
_READ_IN_ONE_GO = ("dhav", "hls", "concat")
_MARGIN = 15  # Seconds before a range that its pictures may be predicted from.


@dataclass(frozen=True)
class Survey:
    """Times are the reader's, in rising order."""

    times: np.ndarray
    keyframes: np.ndarray
    digest: str  # Of every byte and timestamp of the video.


def survey(path: Path, reader: VideoReader, check: Callable[[], None]) -> Survey | None:
    """Return None if a frame's time depends on all that comes before it. `check` is called often, and may raise."""
    with closing(Demuxer(path, reach=0)) as demuxer:
        video, name = demuxer.video, demuxer.container.format.name
        if demuxer.is_bare or name in _READ_IN_ONE_GO or video.start_time is None or video.index != reader.video.index:
            return None
        if demuxer.is_joined:
            return None
        origin, limit = reader.span.origin, reader.span.limit
        if origin - demuxer.start > _MARGIN and not demuxer.seek(origin - demuxer.start - _MARGIN):
            return None
        digest = hashlib.sha256(video.codec_context.extradata or b"")
        times, keyframes = array("d"), array("d")
        tick, latest, beyond = float(video.time_base or 0), -math.inf, 0
        for packet in demuxer.packets:
            if packet.stream_index != video.index:
                continue
            check()
            _add(digest.update, packet)
            stamp = packet.dts if name == "avi" or packet.pts is None else packet.pts
            if stamp is None or packet.is_discard:
                continue
            if packet.dts is not None:
                if packet.dts * tick < latest - RESTART:
                    return None
                latest = packet.dts * tick
            time = stamp * tick - origin
            beyond = beyond + 1 if time >= limit else 0
            if beyond > OUT_OF_ORDER:
                break
            if 0 <= time < limit:
                times.append(time)
                keyframes.extend([time] * packet.is_keyframe)
        if demuxer.is_joined:
            return None
    return Survey(np.sort(times), np.sort(keyframes), digest.hexdigest())


def _add(update: Callable[[memoryview | bytes], None], packet: av.Packet) -> None:
    update(f"{packet.pts} {packet.dts} {packet.duration} {packet.size} {packet.is_discard}".encode())
    update(memoryview(packet))


def seconds_of(path: Path) -> float | None:
    """Return the length of a video. None if it states none, or cannot be read."""
    with suppress(MediaError, av.FFmpegError), closing(Demuxer(path, reach=0)) as demuxer:
        return None if demuxer.is_bare else demuxer.length
    return None


def lasts_beyond(path: Path, seconds: float, rate: Fraction | None) -> bool:
    """Tell whether a video has pictures after `seconds`. A file that is cut off states more than it has.

    `rate` is the frames a second, if this is a bare stream.
    """
    with suppress(MediaError, av.FFmpegError), closing(Demuxer(path, reach=0)) as demuxer:
        if not demuxer.is_bare and (length := demuxer.length):
            if length <= seconds:
                return False
            demuxer.seek(seconds)
        time, period = 0.0, float(1 / (rate or demuxer.video.guessed_rate or 25))
        for packet in demuxer.packets:
            if packet.stream_index == demuxer.video.index:
                stamp = None if demuxer.is_bare else packet.dts
                time = time + period if stamp is None else stamp * float(packet.time_base) - demuxer.start
                if time > seconds:
                    return True
    return False
