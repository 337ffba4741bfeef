"""Read one still, or numbered stills as the frames of a video."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

from videodehaze.errors import MediaError
from videodehaze.media.parcel import Parcel, Reader
from videodehaze.media.picture import Picture
from videodehaze.media.reading.timeline import fine_time_base
from videodehaze.media.stills.decoding import decode_still
from videodehaze.media.stills.sequences import Pattern
from videodehaze.media.traits import Traits
from videodehaze.media.warn import Warn


class StillReader(Reader):
    def __init__(self, data: bytes, warn: Warn) -> None:
        self._parcel = _parcel(data, 0.0, warn)

    def __iter__(self) -> Iterator[Parcel]:
        yield self._parcel


class SequenceReader(Reader):
    """Gaps in the numbers are closed. An image that cannot be read is left out, and the others keep their times."""

    def __init__(self, pattern: Pattern, rate: Fraction, start: float, duration: float | None, warn: Warn) -> None:
        numbers = pattern.numbers()
        if not numbers:
            raise MediaError("no such file, and no numbered images match it")
        end = None if duration is None else math.ceil((start + duration) * rate - 1e-6)
        numbers = numbers[math.ceil(start * rate - 1e-6) : end]
        if not numbers:
            raise MediaError("has no frame within the chosen start and duration")
        self._paths: Sequence[Path] = [pattern.path(number) for number in numbers]
        self._warn = warn
        self._numbers = numbers
        self.traits = Traits(rate, fine_time_base(1 / rate))
        self.length = float(len(numbers) / rate)

    def __iter__(self) -> Iterator[Parcel]:
        for index, path in enumerate(self._paths):
            if self._interrupted:
                return
            try:
                yield _parcel(path.read_bytes(), float(index / self.traits.rate), self._warn, self._numbers[index])
            except (MediaError, OSError) as error:
                self._warn(f"dropped: {path.name} ({getattr(error, 'strerror', error)})")


def _parcel(data: bytes, time: float, warn: Warn, number: int | None = None) -> Parcel:
    still = decode_still(data, warn)
    return Parcel(Picture.from_array(still.image, time), (), still.orientation, still.extras, number)
