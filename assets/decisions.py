"""Declares the asset that tests, on past quarters, whether following the supplier ranking adds relief."""

import polars as pl

from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.metadata import table
from cca_platform.core.text import with_interval
from cca_platform.pipeline.graph import DECISIONS


def _describe(partition: Partition) -> Metadata:
    tables = partition.tables
    rows = tables["decision_quality"].to_dicts()
    if not rows:
        return {"ways of choosing": "none: the follow-up has not ended, or no buyer had two suppliers"}
    cells = [
        (row["way"], with_interval(row, "gain_captured"), with_interval(row, "promise_over_truth")) for row in rows
    ]
    shown = tables["decision_quality"].filter(pl.col("way") == "added_relief")
    return shown.select("choices", "gain_captured", "promise_over_truth").row(0, named=True) | {
        "ways of choosing": table(["Way", "Gain captured (95%)", "Promise over truth (95%)"], cells)
    }


DECLARATIONS = [
    AssetDeclaration(
        DECISIONS,
        "One row for each candidate supplier of sampled buyers: what an order was estimated to add, and what it added"
        " when the quarter was cleared again with it. It runs only when asked, here or with `cca run --decisions`.",
        _describe,
    )
]
