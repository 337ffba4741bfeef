"""Read one still, an animated image, or numbered stills as the frames of a video."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

from videodehaze.errors import MediaError, Warn
from videodehaze.media.images.decoding import Animation, decode_still
from videodehaze.media.images.extras import DecodedImage
from videodehaze.media.images.sequences import Pattern
from videodehaze.media.picture import Picture
from videodehaze.media.read.timeline import fine_time_base, slack_at
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.stream_info import StreamInfo

_EXACT = 1e-6
_MICROSECOND = Fraction(1, 1_000_000)


class StillReader(Reader):
    is_still = True

    def __init__(self, data: bytes, warn: Warn) -> None:
        self._frame = _frame_of(decode_still(data, warn))

    def __iter__(self) -> Iterator[DemuxedFrame]:
        yield self._frame


class AnimationReader(Reader):
    """The frame that is on screen at `start` comes first. A damaged animation yields the frames before the damage."""

    def __init__(self, data: bytes, start: float, duration: float | None, warn: Warn) -> None:
        animation = Animation(data, warn)
        self.loops, self._warn = animation.loops, warn
        frames = self._between(animation, start, math.inf if duration is None else start + duration)
        if (first := next(frames, None)) is None:
            raise MediaError("has no frame within the chosen start and duration")
        self._frames = chain([first], frames)
        self.info = StreamInfo(Fraction(1 / animation.delay).limit_denominator(1001) or Fraction(1), steady=False)

    def __iter__(self) -> Iterator[DemuxedFrame]:
        count = 0
        try:
            for demuxed in self._frames:
                yield demuxed
                count += 1
                if self._interrupted:
                    return
        except MediaError as error:
            self._warn(f"{error}; {count} frames were recovered")

    def _between(self, animation: Animation, start: float, end: float) -> Iterator[DemuxedFrame]:
        time = 0.0
        for still in animation:
            begins, time = max(time, start), time + animation.delay
            if begins >= end - _EXACT:
                return
            if time > start + _EXACT:
                yield _frame_of(still, begins - start, min(time, end) - begins)


class SequenceReader(Reader):
    """Gaps in the numbers are closed. An image that cannot be read is left out, and the others keep their times."""

    def __init__(self, pattern: Pattern, rate: Fraction, start: float, duration: float | None, warn: Warn) -> None:
        numbers = pattern.numbers()
        if not numbers:
            raise MediaError("no such file, and no numbered images match it")
        end = None if duration is None else math.ceil((start + duration) * rate - 1e-6)
        first = math.ceil(start * rate - 1e-6)
        left, self._limit = first / rate - start, math.inf if duration is None else duration
        is_held = left > slack_at(rate) or first == end
        self._early = max(0.0, float(1 / rate) - left) if is_held else 0.0  # For how long the first has been shown.
        numbers = numbers[first - is_held : end]
        if not numbers:
            raise MediaError("has no frame within the chosen start and duration")
        self._paths: Sequence[Path] = [pattern.path(number) for number in numbers]
        self._warn = warn
        self._numbers = numbers
        self.info = StreamInfo(rate, fine_time_base(1 / rate))
        self.length = float(len(numbers) / rate) - self._early

    def __iter__(self) -> Iterator[DemuxedFrame]:
        for index, path in enumerate(self._paths):
            if self._interrupted:
                return
            try:
                rate = self.info.rate
                begins, ends = max(0.0, index / rate - self._early), (index + 1) / rate - self._early
                ends = self._limit if ends > self._limit + slack_at(rate) else ends
                yield _frame_of(
                    decode_still(path.read_bytes(), self._warn), begins, ends - begins, self._numbers[index]
                )
            except (MediaError, OSError) as error:
                self._warn(f"dropped: {path.name} ({getattr(error, 'strerror', error)})")


def _frame_of(still: DecodedImage, time: float = 0.0, duration: float = 0.0, number: int | None = None) -> DemuxedFrame:
    is_panorama = still.extras.goes_all_round and not still.orientation.transpose
    picture = replace(Picture.from_array(still.image, time), is_panorama=is_panorama, orientation=still.orientation)
    if duration:
        picture.frame.time_base, picture.frame.duration = _MICROSECOND, round(duration * 1e6)
    return DemuxedFrame(picture, (), still.extras, number)
