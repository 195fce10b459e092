"""For each horizon, the models and their forecasts."""

import json
from functools import cache
from typing import Any

import dagster as dg
import polars as pl

from cca_platform.assets.step import Built, Step, Tables, build_asset
from cca_platform.expectations.identities import closed_labels_only
from cca_platform.forecast.backtest import forecast_rows, quality_rows
from cca_platform.forecast.cases import Cases, window_cases
from cca_platform.forecast.models import ModelShelf
from cca_platform.store import reads
from cca_platform.store.tables import TABLES
from cca_platform.study.outcomes import outcome_values
from cca_platform.text import markdown_table
from cca_platform.windows import Window


def _figures(_: str, tables: Tables) -> dict[str, Any]:
    models = [
        (row["model"], row["fitted_on"], len(row["training_origins"]), row["labels_through"], row["training_relations"])
        for row in tables["models"].iter_rows(named=True)
    ]
    if not models:
        return {"models": "none: too few windows have closed"}
    shown = {
        "models": dg.MetadataValue.md(
            markdown_table(["Model", "Fitted on", "Windows", "Labels through", "Relations"], models)
        )
    }
    for row in tables["forecast_quality"].filter("persistent").iter_rows(named=True):
        shown |= {
            name: row[name]
            for name in ("complete", "spearman", "brier_30d", "naive_brier_30d", "calibration_error_30d")
        }
    return shown


def _forecast(step: Step) -> Built:
    fingerprints = {
        window: step.plan.fingerprint(step.node, key)
        for key, window in step.plan.windows[step.horizon].items()
        if key <= step.keys[-1]
    }

    @cache
    def cases(window: Window) -> Cases:
        with step.store.read() as session:
            history, scores, outcomes = (
                session.table(name, horizon=window.horizon, origin_date=window.origin)
                for name in ("relation_history", "scores", "outcomes")
            )
        return window_cases(history, scores, outcome_values(outcomes), window)

    with step.store.read() as session:
        shelf = ModelShelf(fingerprints, cases, reads.fitted_models(session, step.node.key, step.horizon))
    models, forecasts, quality = [], [], []
    for window in step.windows:
        rows = list(shelf.rows(window))
        parameters = {row["model"]: json.loads(row["parameters"]) for row in rows}
        models += rows
        forecasts.append(forecast_rows(cases(window), parameters, window))
        if "forecast" in parameters:
            complete = window.is_complete(step.plan.as_of)
            quality += quality_rows(forecasts[-1], cases(window), parameters["forecast"], window, complete)
    tables = {
        "forecasts": pl.concat(forecasts),
        "models": pl.DataFrame(models, schema=TABLES["models"].schema),
        "forecast_quality": pl.DataFrame(quality, schema=TABLES["forecast_quality"].schema),
    }
    return Built(tables, _figures, {"closed_labels_only": closed_labels_only(tables["models"])})


def forecast_asset(horizon: str) -> dg.AssetsDefinition:
    return build_asset(
        f"{horizon}/forecasts",
        _forecast,
        f"One row for each relation that traded in the {horizon}: expected relief, its interval and its timing, from"
        " models that are refitted at each quarter origin and recorded in `models`.",
        {"closed_labels_only": "No model but `hurdle_paper` learnt from anything after its origin."},
    )
