"""The findings of a scan as text, CSV and JSON."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TextIO

from videodehaze import __version__
from videodehaze.files.csv_text import inert
from videodehaze.files.scan.report import ScanReport, Stretch, clock_time

_FORMAT = 1


def verdict_on(report: ScanReport) -> str:
    if not report.stretches:
        return "no haze found"
    if not report.duration:
        return f"hazy, level {report.stretches[0].peak:.2f}"
    hazy = sum(stretch.end - stretch.start for stretch in report.stretches)
    return f"hazy for {clock_time(round(hazy, 1))} of {clock_time(round(report.duration, 1))}"


def describe(stretch: Stretch) -> str:
    return f"{clock_time(stretch.start)} to {clock_time(stretch.end)}, peak level {stretch.peak:.2f}"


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
            "levels": report.levels,
            "warnings": report.warnings,
            "error": report.error,
        }
        for report in reports
    ]
    json.dump({"format_version": _FORMAT, "version": __version__, "files": files}, file, indent=2, default=asdict)
    file.write("\n")
