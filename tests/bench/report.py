"""Tables and a chart, from the results' JSON. As a program: `report.py RESULTS.json [CHART.svg]`."""

import json
import math
import statistics
import sys
from pathlib import Path
from xml.sax.saxutils import escape

Suite = dict[str, dict[str, list[float]]]
"""For each column, each figure's value in each run."""
CHARTED = ["first sync, s", "first sync, MB on the link", "reconnect, ms", "live edit p50, ms", "typing, s"]


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 10 else f"{value:.2g}"


def cell(values: list[float]) -> str:
    if not values:
        return ""
    low, middle, high = map(number, [min(values), statistics.median(values), max(values)])
    return middle if low == high else f"{middle} ({low}–{high})"


def table(suite: Suite) -> str:
    figures = dict.fromkeys(figure for column in suite.values() for figure in column)
    rows = [[figure, *(cell(column.get(figure, [])) for column in suite.values())] for figure in figures]
    lines = [f"| {' | '.join(row)} |" for row in [["", *suite], *rows]]
    return "\n".join([lines[0], "|---" * (1 + len(suite)) + "|", *lines[1:]])


def chart(race: Suite) -> str:
    """Bars on a logarithmic scale, on which each grid line is ten times the last."""
    parts, y, left, decade = [], 8, 150, 110

    def text(x: float, content: str, style: str = "") -> None:
        parts.append(f'<text x="{x:.0f}" y="{y + 12}"{style}>{escape(content)}</text>')

    for figure in CHARTED:
        bars = sorted(
            (statistics.median(found[figure]), name) for name, found in race.items() if figure in found
        )
        least = math.floor(math.log10(bars[0][0] / 1.5))
        text(8, figure, ' font-weight="bold"')
        y += 20
        parts += [
            f'<path d="M{left + decade * line} {y}v{18 * len(bars)}" stroke="#ddd"/>' for line in range(5)
        ]
        for value, name in bars:
            width = decade * (math.log10(value) - least)
            colour = {"Parrotlet": "#1a7f37", "floor": "#d0d7de"}.get(name, "#768390")
            parts.append(f'<rect x="{left}" y="{y + 1}" width="{width:.0f}" height="14" fill="{colour}"/>')
            text(left - 8, name, ' text-anchor="end"')
            text(left + width + 6, number(value))
            y += 18
        y += 10
    text(8, "Less is better. Each grid line is ten times the last.", ' fill="#57606a"')
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="680" height="{y + 24}" font-family="sans-serif" font-size="12">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"])


def tables(results: dict[str, Suite]) -> str:
    return "\n\n".join(f"{name}\n\n{table(suite)}" for name, suite in results.items())


if __name__ == "__main__":
    stored = json.loads(Path(sys.argv[1]).read_text())
    print(tables(stored))
    for file in sys.argv[2:]:
        Path(file).write_text(chart(stored["race"]))
