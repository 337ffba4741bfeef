"""One HTML page that needs no other file: before-and-after pictures, the figures, and plots of the sweep."""

import base64
import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from videodehaze.core.opencv import cv2
from videodehaze.files.compare.outcome import Column, Moment, Outcome, ReportWriter, Row
from videodehaze.files.compare.pairs import Pair
from videodehaze.files.compare.pictures import resized, size_within
from videodehaze.files.compare.tables import ADVICE_TITLE, Table, advice_on, tables_of
from videodehaze.files.compare.variants import Sweep, spell
from videodehaze.settings.methods import METHOD_NAMES

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLORS = ("#888888", "#e69f00", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#b8a900")
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 385, 12, 205
_MOST_TICKS = 6

_PICTURE_BOX = (960, 720)
_MOST_SLIDERS = 96  # Which keeps the page to some megabytes. The first file is shown whatever it takes.
_PLOTTED = ("psnr", "ssim", "contrast_gain", "brightness_kept", "clipped", "icc", "luminance", "entropy")


def legend(rows: Sequence[Row]) -> str:
    keys = (f'<span><b style="color:{_color(method)}">●</b> {method}</span>' for method in _series(rows))
    return f'<p class="legend">{" ".join(keys)}</p>'


def plot(sweep: Sweep, rows: Sequence[Row], column: Column) -> str:
    """Return a figure with one line for each method."""
    known = [row for row in rows if row.variant and not math.isnan(row.scores[column.name])]
    if not known:
        return ""
    # Numbers lie where they belong, and words at even distances.
    is_numeric = all(type(value) in (int, float) for value in sweep.values)
    places = {value: value if is_numeric else index for index, value in enumerate(sweep.values)}
    low, high = (bound(row.scores[column.name] for row in known) for bound in (min, max))

    def x_of(value: object) -> float:
        return _between(places[value], min(places.values()), max(places.values()), _LEFT + 10, _RIGHT - 10)

    def y_of(score: float) -> float:
        return _between(score, low, high, _BOTTOM, _TOP)

    parts = []
    for level in sorted({low + (high - low) * step / 4 for step in range(5)}):
        y, text = y_of(level), column.text({column.name: level})
        parts.append(f'<path class="rule" d="M{_LEFT} {y}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end">{text}</text>')
    for value in sweep.values[:: math.ceil(len(sweep.values) / _MOST_TICKS)]:
        parts.append(f'<text x="{x_of(value)}" y="{_BOTTOM + 20}" text-anchor="middle">{escape(spell(value))}</text>')
    for method, series in _series(known).items():
        points = [(x_of(row.variant.value), y_of(row.scores[column.name]), row) for row in series if row.variant]
        points.sort(key=lambda point: point[0])
        line = " ".join(f"{x},{y}" for x, y, _ in points)
        parts.append(f'<polyline points="{line}" stroke="{_color(method)}"/>')
        for x, y, row in points:
            title = escape(f"{row.label}: {column.text(row.scores)}")
            parts.append(f'<circle cx="{x}" cy="{y}" r="3" fill="{_color(method)}"><title>{title}</title></circle>')
    caption = f"{column.heading} by {sweep.setting}"
    drawing = f'<svg viewBox="0 0 400 235" role="img" aria-label="{caption}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{caption}</figcaption>{drawing}</figure>"


def _series(rows: Sequence[Row]) -> dict[str, list[Row]]:
    series: dict[str, list[Row]] = {}
    for row in rows:
        if row.variant:
            series.setdefault(row.variant.settings.method, []).append(row)
    return series


def _color(method: str) -> str:
    return _COLORS[METHOD_NAMES.index(method) % len(_COLORS)]


def _between(value: float, low: float, high: float, start: float, end: float) -> float:
    return round(start + (end - start) * ((value - low) / (high - low) if high > low else 0.5), 1)


class Page(ReportWriter):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._samples: dict[Pair, str] = {}

    def show(self, moment: Moment) -> None:
        has_room = (len(self._samples) + 1) * len(moment.results) <= _MOST_SLIDERS or not self._samples
        if moment.is_sample and (has_room or moment.pair in self._samples):
            self._samples[moment.pair] = _sliders(moment)

    def finish(self, outcome: Outcome) -> None:
        rows, columns = outcome.rows, outcome.columns
        tables = tables_of(outcome)
        shown = [self._samples[file.pair] for file in outcome.files if file.pair in self._samples]
        part = f" Shown for {len(shown)} of {len(outcome.files)} files." if len(shown) < len(outcome.files) else ""
        sections = [f"<h2>Before and after</h2><p>Drag the line: the input is on its left.{part}</p>", *shown]
        sections.append("<h2>Figures</h2>")
        sections += [
            f'<p>{escape(table.title)}</p>{_table(table, rows)}<p class="key">{escape(table.key)}</p>'
            for table in tables
        ]
        sections.append(_advice(outcome))
        problems = [f"Left out {path}: {reason}" for path, reason in outcome.left_out.items()] + outcome.warnings
        if problems:
            sections.append(f"<h2>Problems</h2><ul>{''.join(f'<li>{escape(text)}</li>' for text in problems)}</ul>")
        if outcome.sweep:
            plots = "".join(plot(outcome.sweep, rows, column) for column in columns if column.name in _PLOTTED)
            sections.append(f'<h2>Sweep</h2>{legend(rows)}<div class="plots">{plots}</div>')
        if len(outcome.files) > 1:
            sections.append("<h2>Each file</h2>")
            for file in outcome.files:
                name = escape(file.pair.hazy.name)
                figures = "".join(_table(table, file.rows) for table in tables)
                sections.append(f"<details><summary>{name}</summary>{figures}</details>")
        page = Template((files(__package__) / "page.html").read_text(encoding="utf-8")).substitute(
            title=escape(outcome.source.name or str(outcome.source)),
            sections="\n".join(sections),
        )
        self.path.write_text(page, encoding="utf-8", errors="backslashreplace")


def _table(table: Table, rows: Sequence[Row]) -> str:
    headings, better, *body = table.cells(rows)
    lines = [f"<thead>{_line(headings, 'th')}{_line(better, 'td')}</thead>", *(_line(row, "td") for row in body)]
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _line(cells: Sequence[str], tag: str) -> str:
    label, *rest = map(escape, cells)
    return f"<tr><th>{label}</th>{''.join(f'<{tag}>{text}</{tag}>' for text in rest)}</tr>"


def _advice(outcome: Outcome) -> str:
    items = (
        f"<dt>{escape(each.label)}</dt><dd>{escape(each.text)}<br><code>{escape(each.command)}</code></dd>"
        for each in advice_on(outcome)
    )
    return f"<h2>{ADVICE_TITLE}</h2><dl>{''.join(items)}</dl>"


def _sliders(moment: Moment) -> str:
    height, width = moment.before.shape[:2]
    size = size_within(moment.aspect, (min(_PICTURE_BOX[0], max(width, 2 * height)), min(_PICTURE_BOX[1], height)))

    def address(image: np.ndarray) -> str:
        _, data = cv2.imencode(".jpg", resized(image, size), [cv2.IMWRITE_JPEG_QUALITY, 88])
        return f"data:image/jpeg;base64,{base64.b64encode(data.tobytes()).decode()}"

    images = [(result.image, result.variant.label) for result in moment.results]
    if moment.truth is not None:
        images.append((moment.truth, "truth"))
    figures = "".join(
        f'<figure><figcaption>{escape(text)}</figcaption><div class="slider">'
        f'<img src="{address(image)}" alt="{escape(text)}"><div class="before"></div>'
        f'<input type="range" value="50" aria-label="Input against {escape(text)}"></div></figure>'
        for image, text in images
    )
    # The input is stored once, as a style that all its sliders inherit.
    before = f"--before:url({address(moment.before)})"
    return f'<h3>{escape(moment.caption)}</h3><div class="sliders" style="{before}">{figures}</div>'
