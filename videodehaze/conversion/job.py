"""What one conversion is asked to do, and what came of it. Both travel to a cluster's workers and back."""

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal

from videodehaze.errors import SettingsError
from videodehaze.media.containers import STILLS, container_for
from videodehaze.settings import Settings
from videodehaze.settings.rules import Duration, Rate, checked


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
    keep_mtime: bool = False
    piece_seconds: float = 50.0  # A cut moves by up to a tenth of this to suit a keyframe, so none exceeds a minute.
    lanes: int | None = None  # The pieces in work at once on this machine. By default, what suits its cores.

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
        keep_mtime: bool = False,
    ) -> "Options":
        """Make options from what a user gave. Raises SettingsError."""
        extension = None if format is None else f".{format.lower().lstrip('.')}"
        if extension and extension not in STILLS:
            container_for(extension)
        if depth16 and settings.view not in ("result", "depth"):
            raise SettingsError(f"depth16 writes depth, and cannot go with the view {settings.view}")
        length = None if duration is None else checked("duration", duration, Duration(0))
        if length == 0:
            raise SettingsError("duration must be more than 0")
        return cls(
            settings=settings.updated(view="depth") if depth16 else settings,
            start=checked("start", start, Duration(0)),
            duration=length,
            rate=None if rate is None else checked("rate", rate, Rate(0.001, 1000)),
            extension=extension,
            depth16=depth16,
            overwrite=overwrite,
            keep_mtime=keep_mtime,
        )


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    options: Options
    sharers: int = 1  # The conversions that run on the machine at once.


@dataclass(frozen=True)
class Report:
    """What came of one file. `warnings` names whatever was dropped, damaged or changed on the way.

    `resumed` counts those of the `frames` that an earlier run had finished.
    """

    input: Path
    output: Path
    status: Literal["done", "skipped", "failed"] = "done"
    frames: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error: str | None = None
    resumed: int = 0
