"""Makes tables, paths and line charts for asset metadata. The charts are plain SVG, as Plotly would need a browser."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import dagster as dg

from cca_platform.core.text import markdown_table
from cca_platform.report.charts import COLOURS

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 460, 200, 44, 28, 48, 26


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> dg.MetadataValue[Any]:
    return dg.MetadataValue.md(markdown_table(header, rows))


def path_in_home(path: str) -> dg.MetadataValue[Any]:
    """Return a path that starts at the home's folder, and so stays true when the home is copied or moved."""
    return dg.MetadataValue.path(path)


def plot(title: str, lines: Mapping[str, Mapping[Any, float | None]]) -> dg.MetadataValue[Any] | None:
    """Return a line chart, or None if it has no values. `lines` maps each line's name to its value at each x label."""
    labels = list(dict.fromkeys(label for line in lines.values() for label in line))
    values = [value for line in lines.values() for value in line.values() if value is not None]
    if not values:
        return None
    low = min(0.0, *values)
    high = max(0.01, *values)
    x_of = {label: LEFT + (WIDTH - LEFT - RIGHT) * (n + 0.5) / len(labels) for n, label in enumerate(labels)}

    def y_of(value: float) -> float:
        return HEIGHT - BOTTOM - (HEIGHT - BOTTOM - TOP) * (value - low) / (high - low)

    def text(x: float, y: float, words: object, anchor: str, colour: str = "#444") -> str:
        return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{escape(str(words))}</text>'

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>', text(8, 16, title, "start", "#000")]
    for level in (low, (low + high) / 2, high):
        parts += [
            f'<path d="M{LEFT} {y_of(level):.0f}H{WIDTH - RIGHT}" stroke="#ddd"/>',
            text(LEFT - 6, y_of(level) + 4, f"{level:.2f}", "end"),
        ]
    parts += [text(x_of[label], HEIGHT - 8, label, "middle") for label in labels[:: 1 + len(labels) // 9]]
    for number, ((name, line), colour) in enumerate(zip(lines.items(), COLOURS, strict=False)):
        points = [(x_of[label], y_of(value)) for label, value in line.items() if value is not None]
        path = " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
        parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3" fill="{colour}"/>' for x, y in points]
        parts.append(text(LEFT + 110 * number, 34, f"● {name}", "start", colour))
    size = f'width="{WIDTH}" height="{HEIGHT}" font-family="sans-serif" font-size="12"'
    image = f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{"".join(parts)}</svg>'
    return dg.MetadataValue.md(f"![{title}](data:image/svg+xml;base64,{base64.b64encode(image.encode()).decode()})")
