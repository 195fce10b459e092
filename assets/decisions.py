"""The decision back-test: does following the ranking add relief?"""

from typing import Any

import polars as pl

from cca_platform.assets.metadata import table
from cca_platform.assets.step import Built, build_asset
from cca_platform.core.text import with_interval
from cca_platform.pipeline.graph import DECISIONS
from cca_platform.pipeline.stages import decisions
from cca_platform.pipeline.stages.step import Step, Tables


def _figures(_: str, tables: Tables) -> dict[str, Any]:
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


def _backtest(step: Step) -> Built:
    return Built(decisions.decisions(step), _figures)


decision_backtest = build_asset(
    DECISIONS,
    _backtest,
    "One row for each candidate supplier of sampled buyers: what an order was estimated to add, and what it added when"
    " the quarter was cleared again with it. It runs only when asked, here or with `cca run --decisions`.",
)
