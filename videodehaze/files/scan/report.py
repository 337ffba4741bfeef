"""What a scan found in one file. It travels back from a cluster's workers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Level:
    """The haze from `seconds` until the next level: its highest reading, and whether `auto` would act on any."""

    seconds: float
    haze_level: float
    hazy: bool


@dataclass(frozen=True)
class Stretch:
    """An unbroken run of hazy levels. Times are seconds from the start of the file."""

    start: float
    end: float
    peak: float


@dataclass(frozen=True)
class ScanReport:
    """`duration` is 0 for a photo. A file that could not be read has an `error` and no levels."""

    file: Path
    duration: float = 0.0
    levels: tuple[Level, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    thumbnails: Mapping[float, bytes] = field(default_factory=dict, repr=False)  # JPEGs, by their stretch's start.


def stretches_in(levels: Iterable[Level], every: float, duration: float = float("inf")) -> list[Stretch]:
    """Join the hazy ones of levels that are `every` seconds apart."""
    runs = (list(run) for is_hazy, run in groupby(levels, lambda level: level.hazy) if is_hazy)
    return [
        Stretch(run[0].seconds, min(round(run[-1].seconds + every, 3), duration), max(x.haze_level for x in run))
        for run in runs
    ]


def clock_time(seconds: float) -> str:
    """Return HOURS:MINUTES:SECONDS, with a fraction only where there is one, as --start takes it."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".rstrip("0").removesuffix(".")
