"""The page itself. Jinja escapes all text, and the script puts firm names in only as text nodes."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import polars as pl
from markupsafe import Markup

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import WAYS_OF_CHOOSING
from cca_platform.report.monitoring_figures import drift_figures, forecast_figures
from cca_platform.report.study_figures import Tables, cycles_figure, prediction_figures, timing_figures
from cca_platform.report.templates import environment


def _medians(rows: pl.DataFrame, by: str) -> list[dict[str, Any]]:
    numbers = pl.col(pl.Float64, pl.Int64)
    return (
        rows.filter("complete", horizon="quarter")
        .group_by(by)
        .agg(numbers.median(), quarters=pl.len())
        .sort(by, descending=True)
        .to_dicts()
    )


def render(tables: Tables, facts: Mapping[str, Any]) -> str:
    from plotly.offline import get_plotlyjs

    summary = {
        row["score"]: row
        for row in tables["horizon_summary"].filter(pl.col("measured_windows") > 0, horizon="quarter").to_dicts()
    }
    first, as_of = facts["first_issue"], facts["as_of"]
    partial_years = {
        day.year
        for day, is_whole in ((first, first.month == 1), (as_of, (as_of.month, as_of.day) == (12, 31)))
        if not is_whole
    }
    latest_week = tables["weekly_exceptions"].filter(
        pl.col("week_start") == pl.col("week_start").max(), level="relation"
    )
    return (
        environment()
        .get_template("report.html")
        .render(
            **facts,
            policies=POLICIES,
            ways=WAYS_OF_CHOOSING,
            summary=summary,
            prediction_figures=prediction_figures(tables),
            timing_figures=timing_figures(tables),
            forecast_figures=forecast_figures(tables),
            drift_figures=drift_figures(tables),
            cycles_figure=cycles_figure(tables, partial_years),
            timing=_medians(tables["timing"], "policy"),
            quality=_medians(tables["forecast_quality"].filter(pl.col("relations") > 0), "persistent"),
            exceptions=latest_week.filter(pl.col("place") <= 3).sort("measure", "place").to_dicts(),
            rows={name: tables[name].to_dicts() for name in ("cohorts", "boundaries", "identities", "batches")},
            plotly=Markup(get_plotlyjs()),
            **{
                kind: Markup((files("cca_platform.report") / f"report.{kind}").read_text(encoding="utf-8"))
                for kind in ("css", "js")
            },
        )
    )
