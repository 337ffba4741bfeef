"""What one conversion is asked to do, and what came of it. Both travel to a cluster's workers and back."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

from videodehaze.errors import SettingsError
from videodehaze.media.containers import STILLS, container_for
from videodehaze.settings import Settings
from videodehaze.settings.rules import Number, checked


@dataclass(frozen=True, kw_only=True)
class Options:
    """What all the files of a run share."""

    settings: Settings = field(default_factory=Settings)
    start: float = 0.0
    duration: float | None = None
    rate: Fraction | None = None
    extension: str | None = None  # With its dot. It stands in for the target's own.
    depth16: bool = False
    overwrite: bool = False

    @classmethod
    def checked(
        cls,
        settings: Settings,
        *,
        start: float | str,
        duration: float | str | None,
        rate: float | str | Fraction | None,
        format: str | None,
        depth16: bool,
        overwrite: bool,
    ) -> "Options":
        """Make options from what a user gave. Raises SettingsError."""
        extension = None if format is None else f".{format.lower().lstrip('.')}"
        if extension and extension not in STILLS:
            container_for(extension)
        if depth16 and settings.view not in ("result", "depth"):
            raise SettingsError(f"depth16 writes depth, and cannot go with the view {settings.view}")
        length = None if duration is None else _seconds("duration", duration)
        if length == 0:
            raise SettingsError("duration must be more than 0")
        return cls(
            settings=settings.updated(view="depth") if depth16 else settings,
            start=_seconds("start", start),
            duration=length,
            rate=None if rate is None else _rate(rate),
            extension=extension,
            depth16=depth16,
            overwrite=overwrite,
        )


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    options: Options
    sharers: int = 1  # The conversions that run on the machine at once.


@dataclass(frozen=True)
class Report:
    """What came of one file. `warnings` names whatever was dropped, damaged or changed on the way."""

    input: Path
    output: Path
    status: Literal["done", "skipped", "failed"] = "done"
    frames: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error: str | None = None


def _seconds(name: str, value: float | str) -> float:
    try:
        parts = [float(part) for part in str(value).split(":")]
    except ValueError:
        parts = [math.nan]
    seconds = sum(part * 60**power for power, part in enumerate(reversed(parts[-3:])))
    if len(parts) > 3 or str(value).startswith("-") or min(parts) < 0 or not seconds < 1e9:
        raise SettingsError(f"{name} must be a time from 0 up, in seconds or as HOURS:MINUTES:SECONDS, not {value!r}")
    return seconds


def _rate(value: float | str | Fraction) -> Fraction:
    number: object = value
    if isinstance(value, str) and (parts := value.split("/")) and all(map(str.isdecimal, parts)) and len(parts) == 2:
        number = int(parts[0]) / int(parts[1]) if int(parts[1]) else value
    return Fraction(checked("rate", number, Number(0.001, 1000))).limit_denominator(1001)
