"""Plots of a sweep, as inline SVG."""

import math
from collections.abc import Sequence
from html import escape

from videodehaze.comparison.outcome import Row
from videodehaze.comparison.scores import Column
from videodehaze.comparison.variants import Sweep, spell
from videodehaze.methods import METHOD_NAMES

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLORS = ("#888888", "#e69f00", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#b8a900")
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 385, 12, 205
_MOST_TICKS = 6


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
