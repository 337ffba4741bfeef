"""Read a few frames a second of a video, and decode as little else as its codec allows."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from videodehaze.errors import Warn
from videodehaze.media.read.pipes import StandardInput
from videodehaze.media.read.timeline import Timed
from videodehaze.media.read.video_reader import VideoReader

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
        self._held: list[av.Packet] = []
        self._awaits_a_field = self._follows_a_keyframe = False
        self._warn_of_damage = warn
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
        decode = super()._frames_of
        return (
            [frame for each in self._to_decode(packet) for frame in decode(each)]
            if packet is not None
            else decode(None)
        )

    def _to_decode(self, packet: av.Packet) -> list[av.Packet]:
        context, stamp = self.video.codec_context, packet.dts if packet.pts is None else packet.pts
        is_stuck, self._stamp = stamp == self._stamp, stamp
        self._packets_seen += 1
        if stamp is None or is_stuck or self._demuxer.is_bare:  # Frames are timed by counting, so all are needed.
            return self._with_held(packet)
        time = stamp * float(packet.time_base)
        self._latest = max(self._latest, time + (packet.duration or 0) * float(packet.time_base))
        if self.container.format.name == "avi" and context.has_b_frames:  # The same: it stores no times of display.
            return self._with_held(packet)
        if self._keyframes:
            return self._if_keyframe(packet, time)
        if context.has_b_frames:
            context.skip_frame = "NONREF"
            return self._with_held(packet)
        return self._if_needed(packet, time)

    def _if_keyframe(self, packet: av.Packet, time: float) -> list[av.Packet]:
        context, is_second_field = self.video.codec_context, self._awaits_a_field
        is_due = packet.is_keyframe and self._packet_pacer.is_due(time - self._demuxer.start)
        # H.264 may store each field in a packet of its own.
        self._awaits_a_field = is_due and context.name == "h264" and context.field_order > _PROGRESSIVE
        return [packet] if is_due or is_second_field else []

    def _if_needed(self, packet: av.Packet, time: float) -> list[av.Packet]:
        """Hold packets back until a frame is due. Those that a keyframe overtakes are never decoded."""
        # Some muxers mark every packet as a keyframe.
        if packet.is_keyframe and (self.video.codec_context.codec.intra_only or not self._follows_a_keyframe):
            self._held.clear()
        self._follows_a_keyframe = packet.is_keyframe
        if self._packet_pacer.is_due(time - self._demuxer.start):
            return self._with_held(packet)
        self._held.append(packet)
        return []

    def _with_held(self, packet: av.Packet) -> list[av.Packet]:
        packets, self._held = [*self._held, packet], []
        return packets

    def _rest_of_the_sound(self) -> list[av.Packet]:
        return []

    def _report_damage(self) -> None:
        self._frames, self._warn = self._packets_seen, self._warn_of_damage
        super()._report_damage()
