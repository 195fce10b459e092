"""For each horizon, the models and their forecasts."""

from typing import Any

import dagster as dg

from cca_platform.assets.metadata import table
from cca_platform.assets.step import Built, build_asset
from cca_platform.expectations.suite import comparison_suite
from cca_platform.pipeline.stages import by_origin
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.training import training_comparisons
from cca_platform.store import reads


def _figures(_: str, tables: Tables) -> dict[str, Any]:
    models = [
        (row["model"], row["fitted_on"], len(row["training_origins"]), row["labels_through"], row["training_relations"])
        for row in tables["models"].iter_rows(named=True)
    ]
    if not models:
        return {"models": "none: too few windows have closed"}
    shown = {"models": table(["Model", "Fitted on", "Windows", "Labels through", "Relations"], models)}
    measures = ("complete", "spearman", "brier_30d", "naive_brier_30d", "calibration_error_30d")
    for row in tables["forecast_quality"].filter("persistent").select(measures).to_dicts():
        shown |= row
    return shown


def _forecast(step: Step) -> Built:
    tables = by_origin.forecasts(step)
    with step.store.read() as session:
        comparisons = training_comparisons(tables["models"], reads.window_sizes(session))
    return Built(tables, _figures, {"closed_labels_only": list(map(comparison_suite, comparisons))})


def forecast_asset(horizon: str) -> dg.AssetsDefinition:
    return build_asset(
        f"{horizon}/forecasts",
        _forecast,
        f"One row for each relation that traded in the {horizon}: expected relief, its interval and its timing, from"
        " models that are refitted at each quarter origin and recorded in `models`.",
        {"closed_labels_only": "Each model learnt from just the windows that the calendar allows it."},
    )
