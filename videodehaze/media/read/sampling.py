"""Read a video to judge it: all its frames, or its keyframes alone."""

import math
from fractions import Fraction
from pathlib import Path

import av
from av.video.frame import PictureType

from videodehaze.errors import Warn
from videodehaze.media.read.opening import StandardInput
from videodehaze.media.read.video_reader import VideoReader

_ROUNDING = 1e-3  # Seconds. Matroska counts milliseconds.
_PROGRESSIVE = 1  # FFmpeg's higher field orders are interlaced.
_LONGEST_GOP = 30  # Seconds that one keyframe may stand for.


class ScanReader(VideoReader):
    """Reads pictures alone, and warns of damage alone: what a conversion would drop is no loss here."""

    _threading = "AUTO"  # A few frames that are lost around damage do not matter here.

    def __init__(
        self, source: Path | StandardInput, start: float, duration: float | None, rate: Fraction | None, warn: Warn
    ) -> None:
        self._warn_of_damage = warn
        super().__init__(source, start, duration, rate, lambda _: None)

    def _rest_of_the_sound(self) -> list[av.Packet]:
        return []

    def _report_damage(self) -> None:
        self._warn = self._warn_of_damage
        super()._report_damage()


class KeyframeReader(ScanReader):
    """Decodes at most one keyframe in `step` seconds, or every frame from where keyframes turn out not to do."""

    _threading = "SLICE"

    def __init__(
        self,
        source: Path | StandardInput,
        start: float,
        duration: float | None,
        rate: Fraction | None,
        warn: Warn,
        *,
        step: float,
    ) -> None:
        self._step = step
        self._slot: int | None = None
        self._stamp: int | None = None
        self._gop: list[av.Packet] = []  # From the latest keyframe on.
        self._shown: int | None = None  # The stamp of the latest keyframe that was decoded.
        self._end = -math.inf
        self.packets = self._keyframes = 0
        self._decodes_all = self._awaits_a_field = False
        super().__init__(source, start, duration, rate, warn)

    @property
    def end(self) -> float:
        """Once all is read, the time at which the last packet that was not decoded ends."""
        return 0.0 if self._decodes_all else min(self._limit, self._end - self._origin)

    def _frames_of(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        self.packets += packet is not None
        if self._decodes_all:
            return super()._frames_of(packet)
        frames = self._keyframe_in(packet)
        if frames is None:
            self._decodes_all, decode = True, super()._frames_of
            rest = [*self._gop, *[None] * (packet is None)]
            frames = [frame for each in rest for frame in decode(each) if frame.pts is None or frame.pts != self._shown]
        return frames

    def _keyframe_in(self, packet: av.Packet | None) -> list[av.VideoFrame] | None:
        """Return None if keyframes alone would not tell what the video shows."""
        if packet is None:
            return [] if self._keyframes > 1 else None
        context, stamp = self.video.codec_context, packet.dts if packet.pts is None else packet.pts
        is_stuck, self._stamp = stamp is not None and stamp == self._stamp, stamp
        self._gop.append(packet)
        is_counted = self._demuxer.is_bare or (self.container.format.name == "avi" and context.has_b_frames)
        if is_counted or is_stuck or len(self._gop) > _LONGEST_GOP * self._rate:
            return None
        if self._awaits_a_field:
            self._awaits_a_field = False
            return self._alone(self._gop[-2:])
        if stamp is None:
            return []
        time, end = (float(ticks * packet.time_base) for ticks in (stamp, stamp + (packet.duration or 0)))
        self._end = end if packet.is_keyframe else max(self._end, end)
        if not packet.is_keyframe:
            return []
        before, self._slot = self._slot, math.floor((time - self._demuxer.start + _ROUNDING) / self._step)
        if self._slot == before:
            return []
        # H.264 may store each field in a packet of its own.
        self._awaits_a_field = context.name == "h264" and context.field_order > _PROGRESSIVE
        return [] if self._awaits_a_field else self._alone([packet])

    def _alone(self, packets: list[av.Packet]) -> list[av.VideoFrame] | None:
        """With intra refresh a keyframe is only the start of a gradual renewal. Some muxers mark every packet."""
        context = self.video.codec_context
        try:
            frames = [frame for each in (*packets, None) for frame in context.decode(each)]
        except av.FFmpegError:
            frames = []
        context.flush_buffers()
        frames = [frame for frame in frames if frame.pict_type in (PictureType.I, PictureType.NONE)][:1]
        if not frames or frames[0].is_corrupt:
            return None
        self._gop, self._shown = packets, frames[0].pts
        self._keyframes += 1
        return frames

    def _report_damage(self) -> None:
        self._frames = self.packets
        super()._report_damage()
