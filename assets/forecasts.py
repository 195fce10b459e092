"""Declares, for each horizon, the asset that fits the forecast models and stores their predictions."""

from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.metadata import table


def _describe(partition: Partition) -> Metadata:
    tables = partition.tables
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


def forecast_declaration(horizon: str) -> AssetDeclaration:
    return AssetDeclaration(
        f"{horizon}/forecasts",
        f"One row for each relation that traded in the {horizon}: expected relief, its interval and its timing, from"
        " models that are refitted at each quarter origin and recorded in `models`.",
        _describe,
        {"closed_labels_only": "Each model was trained only on the windows that the calendar allows it."},
    )
