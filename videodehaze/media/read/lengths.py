"""How long videos are, without decoding them."""

from contextlib import closing, suppress
from fractions import Fraction
from pathlib import Path

import av

from videodehaze.errors import MediaError
from videodehaze.media.read.demuxer import Demuxer


def seconds_of(path: Path) -> float | None:
    """Return the length that a video states. None if it states none, or cannot be read."""
    with suppress(MediaError, av.FFmpegError):
        demuxer = Demuxer(path, reach=0)
        with closing(demuxer.container):
            return None if demuxer.is_bare else demuxer.length
    return None


def lasts_beyond(path: Path, seconds: float, rate: Fraction | None) -> bool:
    """Tell whether a video has pictures after `seconds`. A file that is cut off states more than it has.

    `rate` is the frames a second, if this is a bare stream.
    """
    with suppress(MediaError, av.FFmpegError):
        demuxer = Demuxer(path, reach=0)
        with closing(demuxer.container):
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
