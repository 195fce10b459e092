"""Provides the building blocks and the shared style of the report's charts, as JSON for Plotly."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

# From Okabe and Ito's palette, which colour-blind readers can tell apart. Naive baselines are always grey and dashed.
BLUE, ORANGE, GREY = COLOURS = ("#0072B2", "#D55E00", "#6B7280")
Trace = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """Describes one chart of the report: its texts, its data series (traces), its axes and any other layout."""

    title: str
    caption: str  # how to read the chart
    missing: str  # shown in place of the chart if it has no data
    traces: list[Trace]
    x: dict[str, Any]
    y: dict[str, Any]
    layout: dict[str, Any] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        """Return whether the chart has no point to draw. Guide lines do not count."""
        points = (
            point
            for trace in self.traces
            if not trace.get("meta")
            for point in zip(trace["x"], trace["y"], strict=True)
        )
        return all(None in point for point in points)

    @property
    def spec(self) -> dict[str, Any]:
        """Return the chart's data and layout as Plotly expects them."""
        return {"data": self.traces, "layout": {"xaxis": self.x, "yaxis": self.y, **self.layout}}


def axis(title: str, **options: Any) -> dict[str, Any]:
    frame = {"gridcolor": "#E8EAED", "zerolinecolor": "#C4C8CE", "automargin": True, "fixedrange": True}
    return {"title": {"text": title, "standoff": 8, "font": {"size": 12}}, **frame, **options}


def categories(title: str, **options: Any) -> dict[str, Any]:
    """Return an axis whose values are labels, not numbers or dates."""
    return axis(title, type="category", showgrid=False, **options)


def percent_axis(title: str, **options: Any) -> dict[str, Any]:
    return axis(title, **{"tickformat": ".0%", "hoverformat": ".1%", "range": [0, 1.04]} | options)


def line(name: str, x: Sequence[Any], y: Sequence[Any], colour: str, complete: Sequence[bool] | None = None) -> Trace:
    """Return a line with markers. A point is drawn hollow, and labelled incomplete, where `complete` is false."""
    is_complete = [True] * len(x) if complete is None else complete
    shape = {BLUE: "circle", ORANGE: "diamond", GREY: "square"}[colour]
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "x": list(x),
        "y": list(y),
        "hovertext": ["" if each else "incomplete" for each in is_complete],
        "line": {"color": colour, "width": 2, "dash": "dash" if colour == GREY else "solid"},
        "marker": {
            "symbol": shape,
            "size": 8 if len(x) < 40 else 5,
            "color": [colour if each else "white" for each in is_complete],
            "line": {"color": colour, "width": 1.5},
        },
    }


def whiskers(centres: Sequence[Any], lows: Sequence[Any], highs: Sequence[Any], colour: str) -> dict[str, Any]:
    """Return error bars that reach from `lows` to `highs` around the points at `centres`."""

    def gaps(ends: Sequence[Any]) -> list[float | None]:
        return [None if None in pair else abs(pair[0] - pair[1]) for pair in zip(centres, ends, strict=True)]

    return {"array": gaps(highs), "arrayminus": gaps(lows), "color": colour, "thickness": 1.2, "width": 3}


def bars(name: str, x: Sequence[Any], y: Sequence[Any], colour: str) -> Trace:
    return {"type": "bar", "name": name, "x": list(x), "y": list(y), "marker": {"color": colour}}


def guide(x: Sequence[Any], y: Sequence[Any], **options: Any) -> Trace:
    """Return a thin reference line, such as a limit, that has no legend entry and does not count as data."""
    quiet = {"type": "scatter", "mode": "lines", "meta": "guide", "showlegend": False, "hoverinfo": "skip"}
    return {**quiet, "x": list(x), "y": list(y), "line": {"color": GREY, "width": 1, "dash": "dot"}, **options}
