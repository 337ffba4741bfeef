"""Read a few frames a second of a video, and decode as little else as its codec allows."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from videodehaze.media.reading.pipes import StandardInput
from videodehaze.media.reading.timeline import Timed
from videodehaze.media.reading.video_reader import VideoReader
from videodehaze.media.warn import Warn

_ROUNDING = 1e-3  # Seconds. Matroska counts milliseconds.
_PROGRESSIVE = 1  # FFmpeg's higher field orders are interlaced.


class Pacer:
    """Picks the first of the times that fall into each `step` seconds."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._slot: int | None = None

    def is_due(self, time: float) -> bool:
        before, self._slot = self._slot, math.floor((time + _ROUNDING) / self._step)
        return self._slot != before


class SamplingReader(VideoReader):
    """Yields about one picture for each `step` seconds. With `keyframes`, it decodes no other frame."""

    _searches = False
    _threading = "AUTO"  # A few frames that are lost around damage do not matter here.

    def __init__(
        self,
        source: Path | StandardInput,
        start: float,
        duration: float | None,
        rate: Fraction | None,
        warn: Warn,
        *,
        step: float,
        keyframes: bool,
    ) -> None:
        self._keyframes, self._packet_pacer = keyframes, Pacer(step)
        self._packets_seen, self._latest = 0, -math.inf
        self._stamp: int | None = None
        self._awaits_a_field, self._warn_of_damage = False, warn
        super().__init__(source, start, duration, rate, lambda _: None)  # What a conversion would drop is no loss here.
        self._timed = self._thinned(self._timed, Pacer(step))

    @property
    def end(self) -> float | None:
        """Once all is read, the time at which the video ends, if its packets tell."""
        if self._demuxer.is_bare:
            return min(self._limit, float(self._packets_seen / self._rate) - (self._origin - self._demuxer.start))
        is_sure = self._latest > self._origin and not self._demuxer.clock_has_jumped
        return min(self._limit, self._latest - self._origin) if is_sure else None

    def _thinned(self, frames: Iterator[Timed[av.VideoFrame]], pacer: Pacer) -> Iterator[Timed[av.VideoFrame]]:
        return (timed for timed in frames if pacer.is_due(timed.time - self._origin))

    def _frames_of(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        if packet is None:
            return super()._frames_of(None)
        self._packets_seen += 1
        return super()._frames_of(packet) if self._is_wanted(packet) else []

    def _is_wanted(self, packet: av.Packet) -> bool:
        context, stamp = self.video.codec_context, packet.dts if packet.pts is None else packet.pts
        is_stuck, self._stamp = stamp == self._stamp, stamp
        is_second_field, self._awaits_a_field = self._awaits_a_field, False
        if stamp is None or is_stuck or self._demuxer.is_bare:  # Frames are timed by counting, so all are needed.
            return True
        tick = float(packet.time_base)
        self._latest = max(self._latest, (stamp + (packet.duration or 0)) * tick)
        if self.container.format.name == "avi" and context.has_b_frames:  # The same: it stores no times of display.
            return True
        if not (self._keyframes or context.codec.intra_only):
            context.skip_frame = "NONREF"
            return True
        if packet.is_keyframe and self._packet_pacer.is_due(stamp * tick - self._demuxer.start):
            # H.264 may store each field in a packet of its own.
            self._awaits_a_field = context.name == "h264" and context.field_order > _PROGRESSIVE
            return True
        return is_second_field

    def _rest_of_the_sound(self) -> list[av.Packet]:
        return []

    def _report_damage(self) -> None:
        self._frames, self._warn = self._packets_seen, self._warn_of_damage
        super()._report_damage()
