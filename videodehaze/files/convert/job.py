"""What one conversion is asked to do, and what came of it. Both travel to a cluster's workers and back."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from videodehaze.errors import SettingsError
from videodehaze.media.containers import STILLS, container_for
from videodehaze.settings import Settings
from videodehaze.settings.records import MAX_STACK, MAX_ZOOM
from videodehaze.settings.rules import Choice, Duration, Number, Rate, Region, Time, checked

IF_CLEAR = ("convert", "copy", "skip")
MOMENT = 0.01  # Seconds. An image of a part that is no longer shows the frame that is on screen at its start.

Progress = Callable[[int, float | None], None]  # Takes the frames so far, and the share that is done if that is known.


@dataclass(frozen=True, kw_only=True)
class Options:
    """What all the files of a run share."""

    settings: Settings = field(default_factory=Settings)
    start: float = 0.0
    timecode: str | None = None  # Stands for `start` until `Job.timed` has looked at the file.
    duration: float | None = None
    is_at: bool = False  # Each video gives one image, of the moment at `start`.
    stack: int = 1
    crop: tuple[float, float, float, float] | None = None
    zoom: float = 1.0
    rate: Fraction | None = None
    extension: str | None = None  # With its dot. It stands in for the target's own.
    depth16: bool = False
    overwrite: bool = False
    keep_mtime: bool = False
    if_clear: str = "convert"
    record: bool = False
    piece_seconds: float = 50.0  # A cut moves by up to a tenth of this to suit a keyframe, so none exceeds a minute.
    workers: int | None = None  # The pieces in work at once on this machine. By default, what suits its cores.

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
        at: float | str | None = None,
        if_clear: str = "convert",
        record: bool = False,
        stack: int | str | None = None,
        crop: Sequence[float] | str | None = None,
        zoom: float | str | None = None,
    ) -> "Options":
        """Make options from what a user gave. Raises SettingsError."""
        extension = None if format is None else f".{str(format).lower().lstrip('.')}"
        if extension and extension not in STILLS:
            container_for(extension)
        if depth16 and settings.view not in ("result", "depth"):
            raise SettingsError(f"depth16 writes depth, and cannot go with the view {settings.view}")
        length = None if duration is None else checked("duration", duration, Duration(0))
        if length == 0:
            raise SettingsError("duration must be more than 0")
        begin = checked("start", start, Time())
        if at is not None:
            if begin or length:
                raise SettingsError("at takes one frame, and cannot go with start or duration")
            begin, length = checked("at", at, Time()), MOMENT
        frames = 1 if stack is None else checked("stack", stack, Number(1, MAX_STACK, whole=True))
        if frames > 1 and at is None:
            raise SettingsError("stack combines the frames around one time; give that time with at")
        if_clear = checked("if_clear", if_clear, Choice(IF_CLEAR))
        if if_clear != "convert" and at is not None:
            raise SettingsError("at always writes its frame, and cannot go with if_clear")
        if if_clear == "copy" and (begin or length):
            raise SettingsError("a clear file is copied whole, so copy cannot go with start or duration")
        if settings.lut:
            from videodehaze.engine.lut import load_lut

            load_lut(Path(settings.lut))  # A bad one is told at once, and not for each file.
            settings = settings.updated(lut=os.path.abspath(settings.lut))  # A cluster's workers have another folder.
        return cls(
            settings=settings.updated(view="depth") if depth16 else settings,
            start=0.0 if isinstance(begin, str) else begin,
            timecode=begin if isinstance(begin, str) else None,
            duration=length,
            is_at=at is not None,
            stack=frames,
            crop=None if crop is None else checked("crop", crop, Region()),
            zoom=1.0 if zoom is None else checked("zoom", zoom, Number(1, MAX_ZOOM)),
            rate=None if rate is None else checked("rate", rate, Rate(0.001, 1000)),
            extension=extension,
            depth16=depth16,
            overwrite=overwrite,
            keep_mtime=keep_mtime,
            if_clear=if_clear,
            record=record,
        )

    @property
    def of_a_still(self) -> dict[str, Any]:
        """Those of `stack`, `crop` and `zoom` that are in use."""
        return {name: value for name in ("stack", "crop", "zoom") if (value := getattr(self, name)) not in (None, 1)}

    def as_flags(self) -> dict[str, Any]:
        """Return the arguments of `checked` that decide what an output holds, in values that JSON has."""
        part: dict[str, Any] = {"at": self.start} if self.is_at else {"start": self.start, "duration": self.duration}
        rate, format = self.rate and str(self.rate), self.extension and self.extension[1:]
        part |= self.of_a_still
        return part | {"rate": rate, "format": format, "depth16": self.depth16, "if_clear": self.if_clear}


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    options: Options
    sharers: int = 1  # The conversions that run on the machine at once.
    copy_target: Path | None = None  # Where the source goes if it is copied, unless that follows from the target.

    def timed(self) -> "Job":
        """Return the job with its start in seconds. Raises DehazeError for a timecode that the source lacks."""
        if not self.options.timecode:
            return self
        from videodehaze.engine.timecodes import seconds_in

        start = seconds_in(self.source, self.options.timecode, self.options.rate)
        return replace(self, options=replace(self.options, start=start, timecode=None))

    def as_copy(self) -> "Job":
        """Return the job with the target that a copy has. A copy keeps its format, and so its extension."""
        is_same = self.target.suffix.lower() == self.source.suffix.lower()
        return replace(
            self, target=self.copy_target or (self.target if is_same else self.target.with_suffix(self.source.suffix))
        )


@dataclass(frozen=True)
class HazeStats:
    """Of one frame, or the sum of many."""

    frames: int = 0
    hazy: int = 0
    changed: int = 0
    level_sum: float = 0.0
    peak: float = 0.0

    @classmethod
    def of_frame(cls, haze_level: float, *, is_hazy: bool, is_changed: bool) -> "HazeStats":
        return cls(1, int(is_hazy), int(is_changed), haze_level, haze_level)

    def __add__(self, other: "HazeStats") -> "HazeStats":
        return HazeStats(
            self.frames + other.frames,
            self.hazy + other.hazy,
            self.changed + other.changed,
            self.level_sum + other.level_sum,
            max(self.peak, other.peak),
        )

    def findings(self) -> dict[str, Any]:
        """Return the fields that it fills in a report."""
        return {
            "changed_frames": self.changed,
            "mean_haze_level": round(self.level_sum / max(1, self.frames), 3),
            "peak_haze_level": round(self.peak, 3),
            "clear": not self.hazy,
        }


@dataclass(frozen=True)
class Report:
    """What came of one file. `warnings` names whatever was dropped, damaged or changed on the way.

    `resumed` counts those of the `frames` that an earlier run had finished, and `changed_frames` those that were
    dehazed. `clear` is true if no haze was found. It and the haze levels are None for a file that was not looked at.
    For one image from a video, `frame_time` is when its frame begins, and `stacked` has the time of every frame in it.
    """

    input: Path
    output: Path
    status: Literal["done", "copied", "skipped", "failed"] = "done"
    frames: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error: str | None = None
    resumed: int = 0
    changed_frames: int = 0
    mean_haze_level: float | None = None
    peak_haze_level: float | None = None
    clear: bool | None = None
    frame_time: float | None = None
    stacked: tuple[float, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"input": str(self.input), "output": str(self.output), "seconds": round(self.seconds, 3)}
