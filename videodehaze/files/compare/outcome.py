"""What a comparison shows to its reports: moments while it runs, and an outcome at the end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from videodehaze.core.estimate import Estimate
from videodehaze.files.compare.pairs import Pair
from videodehaze.files.compare.scores import COLUMNS, Column, Scores, over_files
from videodehaze.files.compare.variants import Sweep, Variant

UNTREATED = "input"


class Result(NamedTuple):
    variant: Variant
    image: np.ndarray
    estimate: Estimate


@dataclass(frozen=True)
class Moment:
    """One frame under every variant. Images are 8-bit BGR."""

    pair: Pair
    timestamp: float
    rate: Fraction | None  # None for a still.
    aspect: float  # Width over height as shown, which non-square pixels change.
    is_sample: bool  # Set for the first frame and the middle one; the later stands for the file.
    before: np.ndarray
    truth: np.ndarray | None
    results: list[Result]

    @property
    def caption(self) -> str:
        return self.pair.hazy.name + (f" at {self.timestamp:.2f} s" if self.rate else "")


class Row(NamedTuple):
    variant: Variant | None  # None for the input as it is.
    scores: Scores

    @property
    def label(self) -> str:
        return self.variant.label if self.variant else UNTREATED


@dataclass(frozen=True)
class FileOutcome:
    pair: Pair
    frames: int
    scored_frames: int
    rows: list[Row]


@dataclass
class Outcome:
    source: Path
    sweep: Sweep | None
    spell_command: Callable[[Sequence[str]], str]  # From the words after `videodehaze`, for the user's shell.
    files: list[FileOutcome] = field(default_factory=list)
    left_out: dict[Path, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def against(self) -> str:
        return "truth" if self.files[0].pair.truth else "input"

    @property
    def rows(self) -> list[Row]:
        """Each variant's figures over all the files."""
        by_variant = zip(*(file.rows for file in self.files), strict=True)
        return [Row(rows[0].variant, over_files([row.scores for row in rows])) for rows in by_variant]

    @property
    def columns(self) -> list[Column]:
        """The columns that hold any figure."""
        rows = self.rows
        return [column for column in COLUMNS if not all(math.isnan(row.scores[column.name]) for row in rows)]

    @property
    def amount(self) -> str:
        """How much was scored, in words."""
        frames, scored = sum(file.frames for file in self.files), sum(file.scored_frames for file in self.files)
        amount = f"{len(self.files)} file{'s' * (len(self.files) != 1)}"
        if frames > len(self.files):
            amount += f", {scored} of {frames} frames scored"
        if self.left_out:
            amount += f", {len(self.left_out)} left out"
        return amount


class Report:
    """A file that is written about a comparison."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def show(self, moment: Moment) -> None:
        """Take what is wanted of a frame."""

    def finish(self, outcome: Outcome) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Release what is held, whether or not the comparison finished."""
