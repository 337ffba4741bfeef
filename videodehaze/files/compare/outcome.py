"""What a comparison finds: the scores of each variant, moments while it runs, and an outcome at the end."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from videodehaze import metrics
from videodehaze.core.estimate import Estimate
from videodehaze.files.compare.pairs import Pair
from videodehaze.files.compare.variants import Sweep, Variant

Scores = dict[str, float]  # By the name of a column. NaN stands for no figure.

_HIGHEST_PSNR = 100.0  # One unchanged picture must not make a mean infinite.
UNTREATED = "input"


class Column(NamedTuple):
    name: str
    heading: str
    decimals: int
    better: str  # Which way, or nothing.
    meaning: str
    is_share: bool = False  # Shown in percent.

    def text(self, scores: Scores) -> str:
        value = scores[self.name]
        return "-" if math.isnan(value) else f"{value:z.{self.decimals}{'%' if self.is_share else 'f'}}"


COLUMNS = (
    Column("psnr", "PSNR", 2, "higher", "peak signal-to-noise ratio, in dB"),
    Column("ssim", "SSIM", 4, "higher", "structural similarity"),
    Column("mse", "MSE", 1, "lower", "mean squared error"),
    Column("rmse", "RMSE", 2, "lower", "the root of MSE"),
    Column("correlation", "Corr.", 3, "higher", "correlation"),
    Column("icc", "ICC", 3, "near 1", "a likeness that mostly measures brightness"),
    Column("contrast_gain", "Contrast", 3, "higher", "local contrast gained, which darkening also raises"),
    Column("npcr", "NPCR", 3, "", "the share of pixels that changed"),
    Column("luminance", "Luma", 1, "", "the mean grey level, from 0 to 255"),
    Column("entropy", "Entropy", 2, "higher", "how many grey levels are in use, in bits"),
    Column("flicker", "Flicker", 2, "lower", "jumps in brightness where the input stands still"),
    Column("ms_per_frame", "ms/frame", 1, "lower", "the time to dehaze a frame"),
    Column("brightness_kept", "Brightness", 0, "near 100%", "how much of the input's brightness is kept", True),
    Column("clipped", "Clipped", 1, "lower", "pixels in which a colour newly hits black or white", True),
)


class ScoreMeter:
    """Collects one variant's figures over the frames of one file."""

    def __init__(self) -> None:
        self.milliseconds: list[float] = []
        self.flicker = metrics.FlickerMeter()
        self._frames: list[Scores] = []

    def score(self, before: np.ndarray, after: np.ndarray, truth: np.ndarray | None) -> None:
        reference = before if truth is None else truth
        self._frames.append(
            {
                "psnr": min(metrics.psnr(reference, after), _HIGHEST_PSNR),
                "ssim": metrics.ssim(reference, after),
                "mse": (error := metrics.mse(reference, after)),
                "rmse": math.sqrt(error),
                "correlation": metrics.correlation(reference, after),
                "icc": metrics.icc(reference, after),
                "contrast_gain": metrics.contrast_gain(before, after),
                "npcr": metrics.npcr(before, after),
                "luminance": metrics.luminance(after),
                "brightness_kept": metrics.brightness_kept(before, after),
                "clipped": metrics.newly_clipped(before, after),
                "entropy": metrics.entropy(after),
            }
        )

    def total(self) -> Scores:
        return _means(self._frames) | {"flicker": self.flicker.value, "ms_per_frame": _median(self.milliseconds)}


def over_files(files: Sequence[Scores]) -> Scores:
    """Give each file the same weight. Time is a median, which a hiccup of the machine does not move."""
    return _means(files) | {"ms_per_frame": _median(scores["ms_per_frame"] for scores in files)}


def _means(rows: Sequence[Scores]) -> Scores:
    return {name: statistics.fmean(_known(row[name] for row in rows)) for name in rows[0]}


def _median(values: Iterable[float]) -> float:
    return statistics.median(_known(values))


def _known(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)] or [math.nan]


class VariantResult(NamedTuple):
    variant: Variant
    image: np.ndarray
    estimate: Estimate


@dataclass(frozen=True)
class Moment:
    """One frame under every variant. Images are 8-bit BGR."""

    pair: Pair
    timestamp: float  # In the file.
    rate: Fraction | None  # None for a still.
    aspect: float  # Width over height as shown, which non-square pixels change.
    is_sample: bool  # Set for the first frame and the middle one; the later stands for the file.
    before: np.ndarray
    truth: np.ndarray | None
    results: list[VariantResult]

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


class ReportWriter:
    """A file that is written about a comparison."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def show(self, moment: Moment) -> None:
        """Take what is wanted of a frame."""

    def finish(self, outcome: Outcome) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Release what is held, whether or not the comparison finished."""
