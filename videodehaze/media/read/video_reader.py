"""Decode a video file into pictures, and pass on the packets of its other tracks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np
from av.codec.context import Flags

from videodehaze.core.orientation import Orientation
from videodehaze.errors import MediaError, Warn
from videodehaze.media.picture import FieldOrder, Picture
from videodehaze.media.pixel_formats import layout_of, repacked
from videodehaze.media.read.cropping import Cropper
from videodehaze.media.read.demuxer import Demuxer, still_due
from videodehaze.media.read.opening import StandardInput
from videodehaze.media.read.timeline import Span, Timed, end_of, fine_time_base, retimed, slack_at, typical_rate
from videodehaze.media.read.truncation import cut_off
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.side_data import PROJECTION, Sphere, display_matrix, side_data
from videodehaze.media.stream_info import LightLevels, StreamInfo

_PEEK = 24  # Video packets that are looked at for the frame rate.
_INTERLEAVING = 10  # Seconds by which one track may lag another in a file.
OUT_OF_ORDER = 16  # Video packets in a row that may lie past a time with an earlier one still to come.
_DAMAGED_BY_A_CUT = 2  # The last packets of the video and of the sound.
_NEAR = 600  # Seconds into a file.
EXACT = 1e-6
_MICROSECOND = Fraction(1, 1_000_000)
ALPHA = "the alpha channel"
_SIDE_DATA = {
    "A53_CC": "the closed captions inside the video",
    "DOVI_METADATA": "the Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "the HDR10+ metadata",
    "ICC_PROFILE": "the ICC profile",
}


class VideoReader(Reader):
    """Times count from the start of the file plus `start`. The first frame is decoded when the reader is made.

    A frame that is held across either end of the part is cut to fit. `rate` times the frames of a bare stream.
    """

    _searches = True  # For tracks that begin late.
    # Frame threads would report damage late, and PyAV then loses the frames that the decoder still holds.
    _threading = "SLICE"

    def __init__(
        self, source: Path | StandardInput, start: float, duration: float | None, rate: Fraction | None, warn: Warn
    ) -> None:
        self._source, self._warn = source, warn
        self._limit = math.inf if duration is None else duration
        self._waiting: list[av.Packet] = []
        self._frames = self._damaged = 0
        self._done = self._has_alpha = False
        self._field_order: FieldOrder | None = None
        # The search for late tracks reads from the beginning, which a short part far into a file is not worth.
        self._reach = start + self._limit if self._searches and start < max(_NEAR, self._limit) else 0.0
        self._demuxer = Demuxer(source, self._reach)
        self._given_rate = rate if self._demuxer.is_bare else None
        try:
            if rate and not self._given_rate:
                warn("the rate is not used: this video has timestamps of its own")
            self._begin(start)
        except BaseException:
            self.close()
            raise

    @property
    def container(self) -> av.container.InputContainer:
        return self._demuxer.container

    @property
    def video(self) -> av.VideoStream:
        return self._demuxer.video

    @property
    def tracks(self) -> list[av.stream.Stream]:
        """The video, and all that goes with it."""
        return self._demuxer.tracks

    @property
    def opening(self) -> DemuxedFrame:
        """The first picture, without taking it from the iteration."""
        return DemuxedFrame(self._picture(self._first))

    def __iter__(self) -> Iterator[DemuxedFrame]:
        sizes: set[tuple[int, int]] = set()
        for timed in self._timed:
            time = timed.time - self._origin
            if time >= self._limit - EXACT:
                self._done = True
                break
            picture = self._picture(timed)
            if picture.size not in sizes and len(sizes) == 1:
                self._warn(f"the frame size changes at {time:.2f} s; a video is scaled to its first size throughout")
            sizes.add(picture.size)
            self._frames += 1
            yield DemuxedFrame(picture, self._take_waiting())
            if self._interrupted:
                return
        yield DemuxedFrame(None, self._rest_of_the_sound())
        if not self._interrupted:
            self._report_damage()

    def skim(self, frames: int, damaged: int) -> Iterator[tuple[float, list[av.Packet]]]:
        """In place of iterating, yield the time that the video has reached and the packets of the other tracks.

        The video is decoded elsewhere, where it gave `frames` and had `damaged` packets.
        """
        beyond = 0
        for packet in self._packets:
            if packet.stream_index != self.video.index:
                self._waiting.append(packet)
                continue
            time = end_of(packet) - self._origin
            yield time, self._take_waiting()
            beyond = beyond + 1 if time > self._limit + EXACT else 0
            if beyond > OUT_OF_ORDER:
                break
        self._done = beyond > 0
        yield math.inf, self._rest_of_the_sound()
        self._frames, self._damaged = frames, damaged
        self._report_damage()

    def interrupt(self) -> None:
        super().interrupt()
        if isinstance(self._source, StandardInput):
            self._source.interrupt()

    def close(self) -> None:
        self._demuxer.close()

    def _begin(self, start: float) -> None:
        self._origin = self._demuxer.start + start
        first = self._find_first(start)
        first = self._first_of_the_part(first) if first and start else first
        if first is None:
            raise MediaError(self._why_no_frames(start))
        if not start:
            self._origin = min(self._origin, first.time)
        if first.time - self._origin >= self._limit - EXACT:
            raise MediaError("has no frame within the chosen start and duration")
        self.span = Span(self._origin, self._limit, trimmed=bool(start) or self._limit < math.inf)
        self._first = first
        self._timed: Iterator[Timed[av.VideoFrame]] = chain([first], self._timed)
        for what in dropped_metadata(self.video, first.item):
            self._warn(f"dropped: {what}")
        matrix = display_matrix(first.item)
        self._orientation = Orientation.from_matrix(matrix)
        self._cropper, sphere = Cropper(self.video), Sphere.of(first.item)
        self._is_panorama = bool(sphere and sphere.goes_all_round and not self._orientation.transpose)
        assert self.video.time_base
        aspect = self.video.sample_aspect_ratio or self.video.codec_context.sample_aspect_ratio or None
        self.info = StreamInfo(
            rate=self._rate,
            steady=self._steady,
            time_base=fine_time_base(1 / self._given_rate if self._given_rate else self.video.time_base),
            codec=self.video.codec_context.codec.canonical_name,
            pixel_aspect=aspect,
            display_matrix=matrix,
            light_levels=LightLevels.of(first.item),
            sphere=sphere,
        )
        whole = None if self._given_rate else self._demuxer.length
        length = min(self._limit, math.inf if whole is None else whole - start)
        self.length = length if 0 < length < math.inf else None

    def _find_first(self, start: float) -> Timed[av.VideoFrame] | None:
        """Return the frame that is on screen at `start`. Before a video begins, its first frame counts."""
        # Without an index a seek may land after the keyframe that is needed, so it is tried from ever farther back.
        goal, lead = self._demuxer.start + start, 0.0
        seekable = isinstance(self._source, Path) and self._source.is_file() and self.video.start_time is not None
        while seekable and not self._given_rate and start > lead:
            if self._demuxer.seek(start - lead, with_subtitles=self._searches):
                first = self._decode_from_here()
                if first and first.time <= goal + EXACT:
                    break
            self.close()
            self._demuxer = Demuxer(self._source, self._reach)
            lead = 4 * lead + 2
        else:
            first = self._decode_from_here()
        while start and first and first.time + first.duration <= goal + EXACT:
            self._waiting = still_due(self._waiting, goal)
            first = next(self._timed, None)
        if start:
            self._waiting = still_due(self._waiting, goal)
            self._damaged = 0  # Frames that were skipped, or cut off from their keyframe, are no loss.
        return first

    def _first_of_the_part(self, shown: Timed[av.VideoFrame]) -> Timed[av.VideoFrame] | None:
        if shown.time >= self._origin - EXACT:
            return shown
        left = shown.time + shown.duration - self._origin
        is_held = left > slack_at(self._rate) or left >= self._limit - EXACT
        return Timed(shown.item, self._origin, left) if is_held else next(self._timed, None)

    def _decode_from_here(self) -> Timed[av.VideoFrame] | None:
        packets = self._demuxer.packets
        ahead, video = [], []
        for packet in packets:
            ahead.append(packet)
            video += [packet] * (packet.stream_index == self.video.index)
            if len(video) == _PEEK:
                break
        self._rate, self._steady = self._pace(video)
        self._waiting = []
        self._packets = chain(ahead, packets)
        period, frames = float(1 / self._rate), self._decode()
        if self._given_rate:
            frames = ((frame, number * period, period) for number, (frame, _, _) in enumerate(frames))
        self._timed = retimed(frames, period)
        return next(self._timed, None)

    def _pace(self, packets: list[av.Packet]) -> tuple[Fraction, bool]:
        return (self._given_rate, True) if self._given_rate else typical_rate(self.video, packets)

    def _decode(self) -> Iterator[tuple[av.VideoFrame, float | None, float]]:
        self.video.thread_type = self._threading
        self.video.codec_context.options["max_pixels"] = self.container.options["max_pixels"]
        if self.video.codec_context.name == "libdav1d":
            self.video.codec_context.options["max_frame_delay"] = "1"
        index, tick = self.video.index, float(self.video.time_base or 0)
        by_order = self.container.format.name == "avi"  # It stores no times of display, and FFmpeg guesses badly.
        for packet in chain(self._packets, [None]):
            if self._interrupted:
                return
            if packet is not None and packet.stream_index != index:
                self._waiting.append(packet)
                continue
            for frame in self._frames_of(packet):
                stamp = frame.dts if by_order else frame.best_effort_timestamp
                yield frame, None if stamp is None else stamp * tick, frame.duration * tick

    def _frames_of(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self.video.codec_context.decode(packet)
        except av.FFmpegError:
            self._damaged += 1
            return []
        if frames:  # From here on, a frame that lost its reference is better than none.
            self.video.codec_context.flags |= Flags.output_corrupt
        # Where two transport streams meet, their packet counters disagree though nothing is lost.
        is_incomplete = bool(packet and packet.is_corrupt) and not self._demuxer.is_joined
        self._damaged += is_incomplete or any(frame.is_corrupt for frame in frames)
        return frames

    def _rest_of_the_sound(self) -> list[av.Packet]:
        """Return the packets that are stored after the last picture that is wanted."""
        unfinished = {stream.index for stream in self.tracks if stream.type == "audio"}
        for packet in self._packets:
            late = end_of(packet) - self._origin - self._limit
            if self._interrupted or late > _INTERLEAVING or not unfinished:
                break
            if late > 0:
                unfinished.discard(packet.stream_index)
            if packet.stream_index != self.video.index:
                self._waiting.append(packet)
        return self._take_waiting()

    def _take_waiting(self) -> list[av.Packet]:
        packets, self._waiting = self._waiting, []
        return packets

    def _picture(self, timed: Timed[av.VideoFrame]) -> Picture:
        frame, time, duration = timed.item, timed.time - self._origin, timed.duration
        if time + duration > self._limit + slack_at(self._rate):
            duration = self._limit - time
        if not self._has_alpha and is_transparent(frame):
            self._has_alpha = True
            self._warn(f"dropped: {ALPHA}")
        frame = self._cropper.crop(frame)
        frame.time_base, frame.pts, frame.duration = _MICROSECOND, round(time * 1e6), round(duration * 1e6)
        picture = Picture.from_frame(frame, time)
        if self._is_panorama or self._orientation:
            picture = replace(picture, is_panorama=self._is_panorama, orientation=self._orientation)
        # Broadcasts mark frames either way from one to the next. Going back and forth would restart the dehazer.
        self._field_order = picture.field_order or self._field_order
        return picture if picture.field_order == self._field_order else replace(picture, field_order=self._field_order)

    def _why_no_frames(self, start: float) -> str:
        if start:
            return f"has no frame after {start:g} s"
        if isinstance(self._source, StandardInput) and "mp4" in self.container.format.name:
            return "an MP4 with its index at the end cannot be read from a pipe; name the file instead"
        return "holds no frame that can be decoded"

    def _report_damage(self) -> None:
        if self._demuxer.missed_a_track:
            self._warn("dropped: a track that begins midway")
        losses, problems = self._demuxer.losses, []
        damaged, missing = self._damaged + losses.packets, 0 if self._done else losses.seconds
        if missing:
            whole = losses.promised - max(0, self._demuxer.start)
            problems.append(cut_off(whole - missing, whole))
        elif losses.ends_inside_a_packet and not self._done:
            problems.append("cut off")
        if damaged > _DAMAGED_BY_A_CUT * len(problems):
            problems.append(f"damaged in {damaged} place{'s' * (damaged > 1)}")
        if problems:
            self._warn(f"the file is {', and '.join(problems)}; {self._frames} frames were recovered")


def dropped_metadata(video: av.VideoStream, first: av.VideoFrame) -> Iterator[str]:
    """Name what a decoded frame carries that no output gets."""
    yield from (what for name, what in _SIDE_DATA.items() if side_data(first, name))
    sphere = Sphere.of(first)
    if side_data(first, "SPHERICAL") and not sphere:
        yield PROJECTION
    if any((side_data(first, "STEREO3D") or b"")[:4]) and not (sphere and sphere.stereo):  # It begins with 0 if flat.
        yield "the tag that marks the video as 3D"
    if any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items()):
        yield ALPHA  # WebM's, which the decoder leaves out.


def is_transparent(frame: av.VideoFrame) -> bool:
    if not layout_of(frame.format.name).alpha:
        return False
    return bool(np.any(repacked(frame, "bgra").to_ndarray()[..., 3] != 255))
