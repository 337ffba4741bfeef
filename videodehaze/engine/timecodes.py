"""Turn timecodes into seconds. They count as an editor shows them: from the file's own timecode, or else from zero."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from videodehaze.errors import SettingsError
from videodehaze.media.images.recognising import is_still
from videodehaze.media.read.inputs import is_pipe, open_input, reading
from videodehaze.media.read.seeking import MomentReader, PieceReader
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.settings import Settings
from videodehaze.settings.rules import TIMECODE

_ZERO = "00:00:00:00"


def seconds_in(source: Path | None, time: float | str, rate: Fraction | None = None) -> float:
    """Take what `rules.Time` returns. A timecode gives the very time of its frame, however the file rounds that."""
    if not isinstance(time, str):
        return time
    track = _Timecodes.of(source, rate)
    assert source
    nominal = track.seconds(time)
    middle = nominal + 0.5 / float(track.rate)
    if not track.is_video:
        return nominal
    with reading(source), open_input(source, start=middle, rate=rate, warn=_ignore, video=MomentReader) as reader:
        return max(0.0, round(middle + next(reader.pictures()).timestamp, 7))


def timed_settings(settings: Settings, source: Path | None, rate: Fraction | None = None) -> Settings:
    """Return the settings with the start of every shot in seconds."""
    if not settings.shots or not any(isinstance(shot["start"], str) for shot in settings.shots):
        return settings
    track = _Timecodes.of(source, rate)
    starts = (track.seconds(start) if isinstance(start := shot["start"], str) else start for shot in settings.shots)
    shots = tuple(shot | {"start": start} for shot, start in zip(settings.shots, starts, strict=True))
    return replace(settings, shots=shots)  # type: ignore[arg-type]


@dataclass(frozen=True)
class _Timecodes:
    rate: Fraction
    first: str = _ZERO  # The timecode of the first frame...
    begins: float = 0.0  # ...and its time, which is later if the sound comes first.
    length: float | None = None
    is_video: bool = False

    @classmethod
    def of(cls, source: Path | None, rate: Fraction | None) -> "_Timecodes":
        if source is None or is_pipe(source):
            raise SettingsError("a timecode needs a file; give the time in seconds for a camera, a stream or a pipe")
        if is_still(source):  # One in a folder of videos must not fail. Any rate puts it before the first cut.
            return cls(Fraction(1000))
        with reading(source), open_input(source, rate=rate, warn=_ignore, video=PieceReader) as reader:
            if not isinstance(reader, VideoReader):
                return cls(reader.info.rate, length=reader.length)
            lists = reader.video.metadata, reader.container.metadata, *(s.metadata for s in reader.container.streams)
            tags = (text for each in lists for key, text in each.items() if key.lower() == "timecode")
            first = next((text for text in tags if TIMECODE.fullmatch(text)), _ZERO)
            assert reader.opening.picture
            return cls(reader.info.rate, first, reader.opening.picture.timestamp, reader.length, True)

    def seconds(self, timecode: str) -> float:
        if int(timecode[9:]) >= self._fps:
            raise SettingsError(f"the timecode {timecode} names no frame at {float(self.rate):.5g} frames a second")
        # Whoever types a colon where the file has a semicolon still means the frame that an editor shows.
        drops = ";" in timecode + self.first if self.first == _ZERO else ";" in self.first
        frames = self._count(timecode, drops) - self._count(self.first, drops)
        if frames < 0:  # Unless the recording runs past midnight.
            frames += self._count("24:00:00:00", drops)
            if not 0 <= frames / self.rate < (self.length or 0):
                raise SettingsError(f"the timecode {timecode} lies before the file's first, which is {self.first}")
        return self.begins + float(frames / self.rate)

    @property
    def _fps(self) -> int:
        return max(1, round(self.rate))

    def _count(self, timecode: str, drops: bool) -> int:
        """Drop-frame timecode leaves out the first numbers of each minute, except in every tenth."""
        hours, minutes, seconds, frame = map(int, timecode.replace(";", ":").split(":"))
        minutes += 60 * hours
        dropped = self._fps // 15 if drops and self._fps % 30 == 0 else 0
        return (60 * minutes + seconds) * self._fps + frame - dropped * (minutes - minutes // 10)


def _ignore(_: str) -> None:
    """A reader warns of what a conversion would drop, and this drops nothing."""
