"""The findings of a scan as one HTML page that needs no other file."""

import base64
import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import TextIO

from videodehaze.files.scan.report import ScanReport, Stretch, clock_time, describe, verdict_on

_LEFT, _RIGHT, _TOP, _BOTTOM = 32, 990, 8, 118
_MOST_POINTS = 1000
_TICKS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 86_400)  # Seconds apart.
_MOST_TICKS = 10


def write_page(reports: Sequence[ScanReport], file: TextIO) -> None:
    hazy, failed = (sum(bool(getattr(report, name)) for report in reports) for name in ("stretches", "error"))
    summary = f"Haze was found in {hazy} of {len(reports)} file{'s' * (len(reports) != 1)}."
    summary += f" {failed} could not be read." if failed else ""
    template = Template((files(__package__) / "page.html").read_text(encoding="utf-8"))
    file.write(template.substitute(summary=summary, sections="\n".join(map(_section, reports))))


def _section(report: ScanReport) -> str:
    notes = [f"could not be read: {report.error}"] if report.error else [verdict_on(report), *report.warnings]
    text = "; ".join(notes)
    figures = "".join(_figure(report, stretch) for stretch in report.stretches)
    return (
        f"<section><h2>{escape(str(report.file))}</h2><p>{escape(text[0].upper() + text[1:])}</p>"
        f'{_plot(report) if report.duration else ""}<div class="stretches">{figures}</div></section>'
    )


def _figure(report: ScanReport, stretch: Stretch) -> str:
    data = base64.b64encode(report.thumbnails[stretch.start]).decode()
    caption = f"<figcaption>{describe(stretch)}</figcaption>" if report.duration else ""
    return f'<figure><img src="data:image/jpeg;base64,{data}" alt="The haziest moment">{caption}</figure>'


def _plot(report: ScanReport) -> str:
    def x_of(seconds: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * seconds / report.duration, 1)

    def y_of(level: float) -> float:
        return round(_BOTTOM + (_TOP - _BOTTOM) * level, 1)

    parts = []
    for stretch in report.stretches:
        left, right = x_of(stretch.start), x_of(stretch.end)
        box = f'x="{left}" y="{_TOP}" width="{max(1, right - left):.1f}" height="{_BOTTOM - _TOP}"'
        parts.append(f"<rect {box}><title>{describe(stretch)}</title></rect>")
    for level in (0, 0.5, 1):
        parts.append(f'<path class="rule" d="M{_LEFT} {y_of(level)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y_of(level) + 4}" text-anchor="end">{level}</text>')
    least = report.duration / _MOST_TICKS
    apart = next((seconds for seconds in _TICKS if seconds >= least), math.ceil(least))
    for seconds in range(0, math.ceil(report.duration * 0.97), apart):
        parts.append(f'<text x="{x_of(seconds)}" y="{_BOTTOM + 17}" text-anchor="middle">{clock_time(seconds)}</text>')
    # A long file has more levels than the plot has pixels. Each step then shows the highest of several.
    size = math.ceil(len(report.levels) / _MOST_POINTS)
    groups = (report.levels[first : first + size] for first in range(0, len(report.levels), size))
    steps = [(x_of(group[0].seconds), y_of(max(level.haze_level for level in group))) for group in groups]
    line = f"M{_LEFT} {steps[0][1]}" + "".join(f"H{x}V{y}" for x, y in steps) + f"H{_RIGHT}"
    parts.append(f'<path class="level" d="{line}"/>')
    return f'<svg viewBox="0 0 1000 140" role="img" aria-label="Haze level over time">{"".join(parts)}</svg>'
