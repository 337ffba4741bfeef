"""One HTML page that needs no other file: the figures, plots of the sweep, and before-and-after sliders."""

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from videodehaze.comparison.drawing import resized, size_within
from videodehaze.comparison.guidance import ADVICE_TITLE, Table, advice_on, tables_of
from videodehaze.comparison.outcome import Moment, Outcome, Report, Row
from videodehaze.comparison.pairs import Pair
from videodehaze.comparison.plot import legend, plot
from videodehaze.opencv import cv2

_PICTURE_BOX = (960, 720)
_MOST_SLIDERS = 96  # Which keeps the page to some megabytes. The first file is shown whatever it takes.
_PLOTTED = ("psnr", "ssim", "contrast_gain", "brightness_kept", "clipped", "icc", "luminance", "entropy")


class Page(Report):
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
        sections = [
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
        shown = [self._samples[file.pair] for file in outcome.files if file.pair in self._samples]
        part = f" Shown for {len(shown)} of {len(outcome.files)} files." if len(shown) < len(outcome.files) else ""
        sections += [f"<h2>Before and after</h2><p>Drag the line: the input is on its left.{part}</p>", *shown]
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
