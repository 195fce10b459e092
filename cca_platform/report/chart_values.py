"""Writes out the values that a chart shows on hover, so that they can be read on paper and without a mouse."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cca_platform.report.charts import Figure, Trace


class Series(NamedTuple):
    """Holds one data series of a chart as text: its name, and a label and a value for each point."""

    name: str
    points: list[tuple[str, str]]


def _text(value: Any, axis: Mapping[str, Any]) -> str:
    """Format a position on `axis` as a label, a percentage or a number."""
    if isinstance(value, str):
        is_month = axis.get("hoverformat") == "%Y-%m"
        return value[:7] if is_month else value.replace("<br>", " ")
    if axis.get("hoverformat", "").endswith("%"):
        return f"{value:.1%}"
    if value % 1 == 0 or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.3f}"


def _series(figure: Figure, trace: Trace) -> Series:
    """Return the points of one trace that have a value, each with its error bar and its note if it has them."""
    is_sideways = figure.y.get("type") == "category"
    label_key, value_key = ("y", "x") if is_sideways else ("x", "y")
    label_axis, value_axis = (figure.y, figure.x) if is_sideways else (figure.x, figure.y)
    errors = trace.get(f"error_{value_key}")
    points = []
    for index, (label, value) in enumerate(zip(trace[label_key], trace[value_key], strict=True)):
        if label is None or value is None:
            continue
        notes = []
        if errors and None not in (errors["arrayminus"][index], errors["array"][index]):
            ends = (value - errors["arrayminus"][index], value + errors["array"][index])
            notes.append(" to ".join(_text(end, value_axis) for end in ends))
        if "hovertext" in trace and trace["hovertext"][index]:
            notes.append(trace["hovertext"][index])
        text = _text(value, value_axis)
        points.append((_text(label, label_axis), f"{text} ({', '.join(notes)})" if notes else text))
    return Series(trace["name"], points)


def chart_values(figure: Figure) -> list[Series]:
    """Return a chart's data as text. Guide lines are left out, and so are bars that are labelled with their values."""
    all_series = (_series(figure, trace) for trace in figure.traces if not trace.get("meta") and "text" not in trace)
    return [series for series in all_series if series.points]
