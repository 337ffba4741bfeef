"""One connection to a source, from opening it to its end."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av
import av.logging

from videodehaze.core.orientation import Orientation
from videodehaze.errors import DehazeError, MediaError
from videodehaze.media.capture.addresses import Capture
from videodehaze.media.capture.causes import cause_of, silence
from videodehaze.media.capture.live_info import BitRate, LiveInfo
from videodehaze.media.capture.opening import open_source
from videodehaze.media.capture.packets import Arrival, PacketReader, Refusal, obstacle_in
from videodehaze.media.capture.soundtrack import SoundFormat, Soundtrack
from videodehaze.media.capture.timing import Backlog, Steps
from videodehaze.media.picture import Picture
from videodehaze.media.side_data import display_matrix
from videodehaze.media.stream_info import StreamInfo

_USUAL_RATE = Fraction(25)
_SETTLING = 1.0  # Seconds that may be spent on what piled up while connecting, and again on timing the frames.
_MEASURED = 6  # Frames that are timed, where a stream does not tell its rate.
_KEYFRAME_WAIT = 30.0
_MOMENT = 1e-3
_LONGEST_GAP = 0.5


class Connection:
    """`run` hands each picture to `deliver`, with the source's time since the one before, if that is known.

    A picture's timestamp is on the source's clock, as is the sound in `info`. Under pass-through, `deliver` gets an
    `Arrival` for each packet in place of pictures, unless there is an `obstacle`.
    `prepare` gets the first picture beforehand, and may take long. A recording is delivered at its own pace. FFmpeg
    cannot be interrupted, so whoever must not wait runs this on a thread, and gives up once `deadline` has passed.
    """

    def __init__(
        self,
        capture: Capture,
        prepare: Callable[[Picture], None],
        deliver: Callable[[Picture | Arrival, float | None], None],
        refusal: Refusal = lambda _: None,
    ) -> None:
        self._capture, self._prepare, self._deliver, self._refusal = capture, prepare, deliver, refusal
        self._stopped = threading.Event()
        self._patience = capture.timeout
        self.deadline = time.monotonic() + self._patience
        self.info = LiveInfo()
        self._packet_steps = Steps()
        self.skipped = self.left_out = 0  # Packets that were not decoded, and pictures that were too late.
        self.failure: str | None = None
        self.is_finite = False  # Its end is no failure.
        self.obstacle: str | None = None
        self._held: list[av.Packet] | None = [] if capture.passthrough else None  # Since a keyframe, while settling.
        self._idle = 0.0  # Spent waiting for the source since the last frame.

    def run(self) -> None:
        """Read to the end, and leave its cause in `failure`, unless a recording simply ended."""
        # A host program may have turned on FFmpeg's log, which quotes URLs and Authorization headers.
        with av.logging.Capture() as self._ffmpeg_log:
            try:
                with open_source(self._capture, self._allow) as self._video:
                    self._read()
            except DehazeError as error:
                self.failure = str(error)
            except Exception as error:
                self.failure = cause_of(error, self._capture.address.kind, self._capture.timeout)
            finally:
                # The decoder's threads and frames go now, not whenever the garbage collector next runs.
                vars(self).pop("_video", None)
        if self.failure and time.monotonic() > self.deadline:  # FFmpeg reports a timeout as bad data, or as the end.
            self.failure = silence(self._capture.timeout)

    def stop(self) -> None:
        self._stopped.set()

    def _read(self) -> None:
        video = self._video
        self.is_finite, self._recorded = video.is_finite, video.is_recorded
        self._is_camera = self._capture.address.kind == "device" and not self._recorded
        self._rate = video.rate or _USUAL_RATE
        self._patience += float(1 / self._rate) if video.is_polled else 0
        self._backlog = Backlog(recorded=self._recorded)
        sound_format = SoundFormat.of(video.sound) if video.sound and self._capture.sound else None
        soundtrack = Soundtrack(sound_format, recorded=self._recorded) if sound_format else None
        self.info = LiveInfo(
            codec=video.decoder.codec.canonical_name, soundtrack=soundtrack, bit_rate=BitRate(video.bit_rate)
        )
        frames = self._frames()
        first, held, self._held = self._settle(frames), self._held, None
        if first and held:
            self.obstacle = obstacle_in(video, self._picture(first), self._orientation, held[-1], self._refusal)
        if first and held and not self.obstacle:
            video.decoder.flush_buffers()
            self._relay(held)
        elif first:
            self._play(first, frames)
        if not self._stopped.is_set() and not (first and self.is_finite):
            raise MediaError("the stream ended" if first else "holds no frame that can be decoded")

    def _settle(self, frames: Iterator[av.VideoFrame]) -> av.VideoFrame | None:
        """Get ready for the first frame, and return the one to begin with."""
        frame = next(frames, None)
        if frame is None:
            return None
        self._orientation = Orientation.from_matrix(matrix := display_matrix(frame))
        self.deadline, began = math.inf, time.monotonic()
        self._prepare(self._picture(frame))
        self._expect_more()
        if not (self._recorded or self._video.is_polled):
            frame = self._skip_backlog(frame, frames, _SETTLING + time.monotonic() - began)
        if not (self._video.rate or self._recorded) and (self._is_camera or self._video.tick is None):
            frame = self._measure_rate(frame, frames)
        aspect = None if self._capture.size else self._video.pixel_aspect
        rate = min(self._rate, self._capture.fps or self._rate)
        aspect = StreamInfo(pixel_aspect=aspect, display_matrix=matrix).upright().pixel_aspect
        self.info = replace(self.info, rate=rate, steady=False, pixel_aspect=aspect)
        return frame

    def _skip_backlog(self, frame: av.VideoFrame, frames: Iterator[av.VideoFrame], most: float) -> av.VideoFrame:
        """Return the first frame that had to be waited for, and so is fresh. Spend at `most` so many seconds."""
        end, self._idle = time.monotonic() + most, 0.0
        while self._idle < 0.25 / self._rate and time.monotonic() < end:
            self._idle = 0.0
            if (newer := next(frames, None)) is None:
                break
            frame = newer
        return frame

    def _measure_rate(self, frame: av.VideoFrame, frames: Iterator[av.VideoFrame]) -> av.VideoFrame:
        began, count = time.monotonic(), 0
        while count < _MEASURED and time.monotonic() < began + _SETTLING and (newer := next(frames, None)):
            frame, count = newer, count + 1
        self._rate = Fraction(min(120, max(1, round(count / (time.monotonic() - began + 1e-3)))))
        return frame

    def _play(self, frame: av.VideoFrame | None, frames: Iterator[av.VideoFrame]) -> None:
        interval, tick = float(1 / self._rate), self._video.tick
        least = float(1 / self.info.rate) if self.info.rate < self._rate else 0.0
        steps, given, owed, skipped = Steps(), Steps(), 0.0, 0
        clock, delivered = -interval, -math.inf
        self._backlog.start(time.monotonic() - interval)
        while frame is not None:
            stamp = frame.best_effort_timestamp
            counted, skipped = (self.skipped - skipped) * interval, self.skipped
            step = steps.to(None if stamp is None or tick is None else stamp * tick)
            length = step or interval + counted
            clock += length
            self._backlog.advance(max(0, length - counted))
            if self._recorded and not self._wait_until_due():
                return
            owed = max(owed - length, -interval / 4)
            if owed < interval / 2 or not least:  # Otherwise it is left out, for the lower rate that was asked for.
                owed += least
                if self._backlog.is_late(now := time.monotonic()) and now < delivered + _LONGEST_GAP:
                    self.left_out += 1  # The time that it would take is left to decoding.
                else:
                    known, delivered = given.to(clock), now
                    self._deliver(self._picture(frame), known if step or self._recorded else None)
            frame = next(frames, None)
        self._finish_last_frame(interval)

    def _relay(self, held: list[av.Packet]) -> None:
        interval = float(1 / self._rate)
        reader = PacketReader(self._video, interval, held)
        at_once = 1 if self._recorded else len(held)  # A recording's packets were read ahead of their time.
        for packet, _ in filter(None, map(reader.read, held[:at_once])):
            reader.packets.append(packet)
        del held[:at_once]
        self._backlog.start(time.monotonic())
        self._deliver(reader.arrival(), None)
        for packet, step in filter(None, map(reader.read, chain(held, self._packets()))):
            self._backlog.advance(step or interval)
            if self._recorded:
                if not self._wait_until_due():
                    return
                packet, step = replace(packet, arrived=time.monotonic()), step or interval
            reader.packets.append(packet)
            self._deliver(reader.arrival(), step)
        self._deliver(reader.arrival(_MOMENT, is_last=True), _MOMENT)
        self._finish_last_frame(interval)

    def _finish_last_frame(self, interval: float) -> None:
        if self._recorded:  # It has its time too, before a loop begins again.
            self._backlog.advance(interval)
            self._wait_until_due()

    def _wait_until_due(self) -> bool:
        early = max(0.0, -self._backlog.seconds(time.monotonic()))
        self.deadline += early
        return not self._stopped.wait(early)

    def _picture(self, frame: av.VideoFrame) -> Picture:
        frame.duration = 0  # Any frame may be the last before a gap.
        timestamp = (frame.best_effort_timestamp or 0) * (self._video.tick or 0.0)
        picture = Picture.from_frame(frame, timestamp).turned(self._orientation)
        size = self._capture.size
        if size and size != picture.size and not self._is_camera:
            picture = replace(picture.converted(picture.frame.format.name, size), field_order=None)
        return picture

    def _frames(self) -> Iterator[av.VideoFrame]:
        skipping, decoded = False, time.monotonic()
        for packet in self._packets():
            if self._backlog.is_too_long(time.monotonic()) or (skipping and not packet.is_keyframe):
                skipping = True
                self.skipped += 1
                self._backlog.advance(float(1 / self._rate))
            else:
                skipping = False
                if self._held is not None:
                    self._held = [packet] if packet.is_keyframe else [*self._held, packet]
                for frame in self._decode(packet):
                    yield frame
                    decoded = time.monotonic()
            if time.monotonic() - decoded > max(_KEYFRAME_WAIT, self._patience):
                raise MediaError("sends no frame that can be decoded")
        if not self._stopped.is_set():
            yield from self._decode(None)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        with suppress(av.FFmpegError):  # Damage passes with the next keyframe.
            return self._video.decoder.decode(packet)
        return []

    def _packets(self) -> Iterator[av.Packet]:
        asked = time.monotonic()
        try:
            for packet in self._video.packets:
                self._ffmpeg_log.clear()
                now = time.monotonic()
                # Sound may go on without video. And when a read times out, FFmpeg hands over the frame it held back.
                if now - asked >= self._patience:
                    raise MediaError(silence(self._capture.timeout))
                if packet is not None and self._video.sound and packet.stream_index == self._video.sound.index:
                    self._note_sound(packet, now)
                elif packet is not None:
                    self._note_video(packet, now)
                    self._idle += now - asked
                    if now - asked > 0.5 / self._rate:  # A shorter wait may have been for the processor.
                        self._backlog.waited(now - asked, now)
                    self._expect_more()
                    yield packet
                    asked = time.monotonic()
                if self._stopped.is_set():
                    return
        except av.InvalidDataError:
            if not self.is_finite:
                raise

    def _note_sound(self, packet: av.Packet, now: float) -> None:
        if soundtrack := self.info.soundtrack:
            tick = float(packet.time_base or 0)
            began = None if packet.pts is None else packet.pts * tick
            soundtrack.add(bytes(packet), began, (packet.duration or 0) * tick, now)

    def _note_video(self, packet: av.Packet, now: float) -> None:
        tick, stamp = self._video.tick, packet.pts if packet.dts is None else packet.dts
        sent = None if stamp is None or tick is None else stamp * tick
        self.info.bit_rate.note(packet.size, self._packet_steps.to(sent) or float(1 / self._rate))
        if self.info.soundtrack and sent is not None:
            self.info.soundtrack.note_picture(sent, now)

    def _expect_more(self) -> None:
        self._allow(self._patience)

    def _allow(self, seconds: float) -> None:
        self.deadline = time.monotonic() + seconds
