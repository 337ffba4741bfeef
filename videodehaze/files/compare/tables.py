"""An outcome's figures as text, JSON and CSV, with advice on which figures matter and how to apply each method."""

import csv
import json
import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any, NamedTuple

from videodehaze.files.compare.outcome import COLUMNS, UNTREATED, Column, Outcome, ReportWriter, Row, Scores
from videodehaze.files.compare.variants import Variant, spell
from videodehaze.files.csv_text import inert
from videodehaze.settings import Settings
from videodehaze.settings.methods import PURPOSES

ADVICE_TITLE = "What each method is for, and the command that applies it"

_LOOK = ("contrast_gain", "brightness_kept", "clipped", "flicker", "ms_per_frame")
_LIKENESS = ("psnr", "ssim", "mse", "rmse", "correlation", "icc")
_TOO_DARK = 0.7  # Of the input's brightness.
_TOO_CLIPPED = 0.05  # Of the pixels.
_WIDTH = 100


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


def as_text(outcome: Outcome) -> str:
    blocks = []
    for table in tables_of(outcome):
        cells = table.cells(outcome.rows)
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = ["  ".join([label.ljust(first), *map(str.rjust, rest, widths)]).rstrip() for label, *rest in cells]
        blocks += [fill(table.title, _WIDTH), "\n".join(lines), fill(table.key, _WIDTH)]
    advice = [f"{each.label}: {each.text}\n    {each.command}" for each in advice_on(outcome)]
    return "\n\n".join([*blocks, "\n".join([ADVICE_TITLE, "", *advice])])


def as_json(outcome: Outcome) -> str:
    files = [
        {
            "file": str(file.pair.hazy),
            "truth": file.pair.truth and str(file.pair.truth),
            "frames": file.frames,
            "scored_frames": file.scored_frames,
            "results": list(map(_record, file.rows)),
        }
        for file in outcome.files
    ]
    document = {
        "input": str(outcome.source),
        "against": outcome.against,
        "sweep": outcome.sweep and outcome.sweep.setting,
        "results": [
            _record(row) | {"command": row.variant and command_for(row.variant, outcome)} for row in outcome.rows
        ],
        "files": files,
        "left_out": [{"file": str(path), "reason": reason} for path, reason in outcome.left_out.items()],
        "warnings": outcome.warnings,
    }
    return json.dumps(document, indent=2, allow_nan=False)


class JsonReport(ReportWriter):
    def finish(self, outcome: Outcome) -> None:
        self.path.write_text(as_json(outcome) + "\n", encoding="utf-8")


class CsvReport(ReportWriter):
    """One line for each file and variant, the means of several files, and a line for each file left out."""

    def finish(self, outcome: Outcome) -> None:
        groups = [(file.pair.hazy.name, file.rows) for file in outcome.files]
        if len(groups) > 1:
            groups.append(("(mean)", outcome.rows))
        swept = [outcome.sweep.setting] if outcome.sweep else []
        headings = ["file", "method", *swept, "against", *(column.name for column in COLUMNS), "left_out"]
        with self.path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            writer = csv.DictWriter(file, headings, extrasaction="ignore")
            writer.writeheader()
            for name, rows in groups:
                for row in rows:
                    value = {setting: spell(row.variant.value) for setting in swept if row.variant}
                    writer.writerow({"file": inert(name), "against": outcome.against, **value, **_record(row)})
            for path, reason in outcome.left_out.items():
                writer.writerow({"file": inert(path.name), "left_out": inert(reason)})


def _record(row: Row) -> dict[str, Any]:
    figures = {name: None if math.isnan(value) else round(value, 6) for name, value in row.scores.items()}
    method = row.variant.settings.method if row.variant else UNTREATED
    return {"method": method, "value": row.variant and row.variant.value, **figures}
