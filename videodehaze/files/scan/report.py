"""What a scan found in one file, and its forms as text, CSV and JSON."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby
from pathlib import Path
from typing import TextIO

from videodehaze import __version__
from videodehaze.files.csv_text import inert
from videodehaze.settings import Settings

_FORMAT = 1
_CUTS_NAMED = 12
WITH_EFFECT = ("region", "exclude", "threshold", "smoothing", "lut")  # The settings that a scan heeds.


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
    """`duration` is 0 for a photo. A file that could not be read has an `error` and no levels.

    `cuts` has the time of the first frame of each shot but the first. It is None after a fast scan, which seeks none.
    """

    file: Path
    duration: float = 0.0
    levels: tuple[Level, ...] = ()
    stretches: tuple[Stretch, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    thumbnails: Mapping[float, bytes] = field(default_factory=dict, repr=False)  # JPEGs, by their stretch's start.
    cuts: tuple[float, ...] | None = None


def with_effect(settings: Settings) -> Settings:
    """Return the defaults but for what a scan heeds, also from shot to shot."""
    shots = [{name: shot[name] for name in shot.keys() & {"start", *WITH_EFFECT}} for shot in settings.shots or ()]
    heeded = {name: getattr(settings, name) for name in WITH_EFFECT}
    return Settings().updated(**heeded, shots=shots if any(len(shot) > 1 for shot in shots) else None)


def stretches_in(levels: Sequence[Level], duration: float) -> list[Stretch]:
    """Join the hazy levels. Each lasts until the next."""
    ends = [*(level.seconds for level in levels[1:]), duration]
    runs = (list(run) for is_hazy, run in groupby(zip(levels, ends, strict=False), lambda row: row[0].hazy) if is_hazy)
    return [Stretch(run[0][0].seconds, run[-1][1], max(level.haze_level for level, _ in run)) for run in runs]


def clock_time(seconds: float) -> str:
    """Return HOURS:MINUTES:SECONDS, with a fraction only where there is one, as --start takes it."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".rstrip("0").removesuffix(".")


def verdict_on(report: ScanReport) -> str:
    if not report.stretches:
        return "no haze found"
    if not report.duration:
        return f"hazy, level {report.stretches[0].peak:.2f}"
    hazy = sum(stretch.end - stretch.start for stretch in report.stretches)
    return f"hazy for {clock_time(round(hazy, 1))} of {clock_time(round(report.duration, 1))}"


def describe(stretch: Stretch) -> str:
    return f"{clock_time(stretch.start)} to {clock_time(stretch.end)}, peak level {stretch.peak:.2f}"


def describe_cuts(cuts: Sequence[float]) -> str:
    more = f" and {len(cuts) - _CUTS_NAMED} more" * (len(cuts) > _CUTS_NAMED)
    return f"cut{'s' * (len(cuts) > 1)} at {', '.join(map(clock_time, cuts[:_CUTS_NAMED]))}{more}"


def write_csv(reports: Sequence[ScanReport], file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(["file", "seconds", "haze_level", "hazy"])
    for report in reports:
        name = inert(str(report.file))
        writer.writerows([name, row.seconds, row.haze_level, str(row.hazy).lower()] for row in report.levels)


def write_json(reports: Sequence[ScanReport], file: TextIO) -> None:
    files = [
        {
            "file": str(report.file),
            "duration": report.duration,
            "stretches": report.stretches,
            "cuts": report.cuts,
            "levels": report.levels,
            "warnings": report.warnings,
            "error": report.error,
        }
        for report in reports
    ]
    json.dump({"format_version": _FORMAT, "version": __version__, "files": files}, file, indent=2, default=asdict)
    file.write("\n")
