"""The findings of a scan as one HTML page that needs no other file."""

import base64
import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import TextIO

from videodehaze.files.scan.report import ScanReport, Stretch, clock_time, describe, verdict_on

_MOST_POINTS = 1000
_TICKS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 86_400)  # Seconds apart.
_MOST_TICKS = 8  # A narrow screen shows every other one.


def write_page(reports: Sequence[ScanReport], file: TextIO) -> None:
    hazy, failed = (sum(bool(getattr(report, name)) for report in reports) for name in ("stretches", "error"))
    summary = f"Haze was found in {hazy} of {len(reports)} file{'s' * (len(reports) != 1)}."
    summary += f" {failed} could not be read." if failed else ""
    listed = "".join(
        f'<li><a href="#file-{number}">{escape(str(report.file))}</a>: {verdict_on(report)}</li>'
        for number, report in enumerate(reports)
        if report.stretches
    )
    sections = "\n".join(_section(number, report) for number, report in enumerate(reports))
    template = Template((files(__package__) / "page.html").read_text(encoding="utf-8"))
    file.write(template.substitute(summary=summary, hazy=listed and f"<ul>{listed}</ul>", sections=sections))


def _section(number: int, report: ScanReport) -> str:
    notes = [f"could not be read: {report.error}"] if report.error else [verdict_on(report), *report.warnings]
    text = "; ".join(notes)
    figures = "".join(_figure(report, stretch) for stretch in report.stretches)
    return (
        f'<section id="file-{number}"><h2>{escape(str(report.file))}</h2><p>{escape(text[0].upper() + text[1:])}</p>'
        f'{_plot(report) if report.duration else ""}<div class="stretches">{figures}</div></section>'
    )


def _figure(report: ScanReport, stretch: Stretch) -> str:
    data = base64.b64encode(report.thumbnails[stretch.start]).decode()
    caption = f"<figcaption>{describe(stretch)}</figcaption>" if report.duration else ""
    return f'<figure><img src="data:image/jpeg;base64,{data}" alt="The haziest moment">{caption}</figure>'


def _plot(report: ScanReport) -> str:
    """Places are in percent, so that the plot fits any screen while its labels keep their size."""

    def x_of(seconds: float) -> float:
        return round(100 * seconds / report.duration, 2)

    shapes = []
    for stretch in report.stretches:
        left, right = x_of(stretch.start), x_of(stretch.end)
        box = f'x="{left}" width="{max(0.2, right - left):.2f}" height="100"'
        shapes.append(f"<rect {box}><title>{describe(stretch)}</title></rect>")
    shapes.append('<path class="rule" d="M0 0H100M0 50H100M0 100H100"/>')
    cuts = "".join(f"M{x} 0v8" for x in sorted(set(map(x_of, report.cuts or ()))))
    # A long file has more levels than the plot has pixels. Each step then shows the highest of several.
    size = math.ceil(len(report.levels) / _MOST_POINTS)
    groups = (report.levels[first : first + size] for first in range(0, len(report.levels), size))
    steps = [(x_of(group[0].seconds), round(100 - 100 * max(row.haze_level for row in group), 1)) for group in groups]
    line = f"M0 {steps[0][1]}" + "".join(f"H{x}V{y}" for x, y in steps) + "H100"
    shapes.append(f'<path class="cuts" d="{cuts}"/><path class="level" d="{line}"/>')
    levels = (f'<text x="-6" y="{1 - level:.0%}" dy="4" text-anchor="end">{level}</text>' for level in (0, 0.5, 1))
    least = report.duration / _MOST_TICKS
    apart = next((seconds for seconds in _TICKS if seconds >= least), math.ceil(least))
    times = (
        f'<text x="{x_of(seconds)}%" y="100%" dy="19">{clock_time(seconds)}</text>'
        for seconds in range(0, math.ceil(report.duration * 0.95), apart)
    )
    return (
        f'<svg class="plot" role="img" aria-label="Haze level over time">{"".join(levels)}'
        f'<g class="times">{"".join(times)}</g>'
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{"".join(shapes)}</svg></svg>'
    )
