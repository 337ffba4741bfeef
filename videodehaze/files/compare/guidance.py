"""What the text and the page say to help someone choose: which figures matter, and how to apply each method."""

from collections.abc import Sequence
from typing import NamedTuple

from videodehaze.files.compare.outcome import Outcome, Row
from videodehaze.files.compare.scores import Column, Scores
from videodehaze.files.compare.variants import Variant
from videodehaze.settings import Settings
from videodehaze.settings.methods import PURPOSES

ADVICE_TITLE = "What each method is for, and the command that applies it"

_LOOK = ("contrast_gain", "brightness_kept", "clipped", "flicker", "ms_per_frame")
_LIKENESS = ("psnr", "ssim", "mse", "rmse", "correlation", "icc")
_TOO_DARK = 0.7  # Of the input's brightness.
_TOO_CLIPPED = 0.05  # Of the pixels.


class Table(NamedTuple):
    title: str
    columns: list[Column]

    @property
    def key(self) -> str:
        return " ".join(f"{column.heading}: {column.meaning}." for column in self.columns)

    def cells(self, rows: Sequence[Row]) -> list[list[str]]:
        """Return the headings, the way in which each column is better, and then the rows."""
        return [
            ["Method", *(column.heading for column in self.columns)],
            ["Better is", *(column.better or "-" for column in self.columns)],
            *([_label(row), *(column.text(row.scores) for column in self.columns)] for row in rows),
        ]


class Advice(NamedTuple):
    label: str
    text: str
    command: str


def tables_of(outcome: Outcome) -> list[Table]:
    columns = {column.name: column for column in outcome.columns}
    look = [columns.pop(name) for name in _LOOK if name in columns]
    title = f"Scores against the {outcome.against}."
    if outcome.against == "input":
        title += " Without --truth, PSNR to ICC tell only how little has changed, and not which is better."
        columns |= {name: columns[name]._replace(better="") for name in _LIKENESS if name in columns}
    return [Table(f"What each method does to the picture ({outcome.amount}).", look), Table(title, [*columns.values()])]


def advice_on(outcome: Outcome) -> list[Advice]:
    return [
        Advice(_label(row), PURPOSES[variant.settings.method] + _caution(row.scores), command_for(variant, outcome))
        for row in outcome.rows
        if (variant := row.variant)
    ]


def command_for(variant: Variant, outcome: Outcome) -> str:
    """A folder's hazy files may lie in a subfolder."""
    source = str(outcome.files[0].pair.hazy.parent if outcome.source.is_dir() else outcome.source)
    return outcome.spell_command(["convert", f"./{source}" if source.startswith("-") else source, *variant.flags])


def _label(row: Row) -> str:
    is_default = row.variant and not row.variant.swept and row.variant.settings.method == Settings().method
    return f"{row.label} (default)" if is_default else row.label


def _caution(scores: Scores) -> str:
    faults = []
    if scores["brightness_kept"] < _TOO_DARK:
        faults.append(f"keeps only {scores['brightness_kept']:.0%} of the brightness")
    if scores["clipped"] > _TOO_CLIPPED:
        faults.append(f"clips {scores['clipped']:.0%} of the pixels")
    return f" Here it {' and '.join(faults)}." if faults else ""
