"""Renders the report as one HTML page that works offline, with its styles, scripts and charts inside it.

Firm names come from input files and may contain markup. So Jinja escapes all text, and report.js inserts names only as
text nodes.
"""

from collections.abc import Mapping
from datetime import date
from importlib.resources import files
from typing import Any

import polars as pl
from markupsafe import Markup

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import WAYS_OF_CHOOSING
from cca_platform.report.chart_values import chart_values
from cca_platform.report.drift_verdict import drift_verdict
from cca_platform.report.monitoring_figures import drift_figures, forecast_figures
from cca_platform.report.study_figures import Tables, cycles_figure, prediction_figures, timing_figures
from cca_platform.report.templates import environment


def _quarterly_medians(rows: pl.DataFrame, by: str) -> list[dict[str, Any]]:
    """Return the median of each numeric column over the complete quarters, for each value of the column `by`."""
    numbers = pl.col(pl.Float64, pl.Int64)
    return (
        rows.filter("complete", horizon="quarter")
        .group_by(by)
        .agg(numbers.median(), quarters=pl.len())
        .sort(by, descending=True)
        .to_dicts()
    )


def _partial_years(first: date, last: date) -> set[int]:
    """Return the year of `first` unless it is in January, and the year of `last` unless it is 31 December."""
    years = set()
    if first.month != 1:
        years.add(first.year)
    if (last.month, last.day) != (12, 31):
        years.add(last.year)
    return years


def _inline_file(name: str) -> Markup:
    """Return a file of this package as text that Jinja inserts without escaping."""
    return Markup((files("cca_platform.report") / name).read_text(encoding="utf-8"))


def render(tables: Tables, facts: Mapping[str, Any]) -> str:
    """Return the report's HTML. `tables` feed its charts and tables, and `facts` become template variables."""
    from plotly.offline import get_plotlyjs

    summary = {
        row["score"]: row
        for row in tables["horizon_summary"].filter(pl.col("measured_windows") > 0, horizon="quarter").to_dicts()
    }
    partial_years = _partial_years(facts["first_issue"], facts["as_of"])
    latest_week = tables["weekly_exceptions"].filter(
        pl.col("week_start") == pl.col("week_start").max(), level="relation"
    )
    return (
        environment()
        .get_template("report.html")
        .render(
            **facts,
            verdict=facts["drift"] and drift_verdict(facts["drift"], facts["currency"]),
            chart_values=chart_values,
            policies=POLICIES,
            ways=WAYS_OF_CHOOSING,
            summary=summary,
            prediction_figures=prediction_figures(tables),
            timing_figures=timing_figures(tables),
            forecast_figures=forecast_figures(tables),
            drift_figures=drift_figures(tables),
            cycles_figure=cycles_figure(tables, partial_years),
            timing=_quarterly_medians(tables["timing"], "policy"),
            quality=_quarterly_medians(tables["forecast_quality"].filter(pl.col("relations") > 0), "persistent"),
            exceptions=latest_week.filter(pl.col("place") <= 3).sort("measure", "place").to_dicts(),
            rows={name: tables[name].to_dicts() for name in ("cohorts", "boundaries", "identities", "batches")},
            plotly=Markup(get_plotlyjs()),
            css=_inline_file("report.css"),
            js=_inline_file("report.js"),
        )
    )
