"""An outcome's figures as text, JSON and CSV."""

import csv
import json
import math
from textwrap import fill
from typing import Any

from videodehaze.files.compare.guidance import ADVICE_TITLE, advice_on, command_for, tables_of
from videodehaze.files.compare.outcome import UNTREATED, Outcome, Report, Row
from videodehaze.files.compare.scores import COLUMNS
from videodehaze.files.compare.variants import spell
from videodehaze.files.csv_text import inert

_WIDTH = 100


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


class JsonReport(Report):
    def finish(self, outcome: Outcome) -> None:
        self.path.write_text(as_json(outcome) + "\n", encoding="utf-8")


class CsvReport(Report):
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
