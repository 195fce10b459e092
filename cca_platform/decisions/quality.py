"""How well each way of choosing a supplier did, over the back-test's choices of one origin or of many."""

from typing import Any

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.terms import WAYS_OF_CHOOSING

DRAWS = 1000
# Before there is a model, `cca rank --by forecast` follows log-CCA too.
MERITS = {
    "added_relief": pl.col("added_relief_cents"),
    "replay": pl.col("replay_cents"),
    "buyer_pays_less": pl.col("buyer_pays_less_cents"),
    "forecast": pl.coalesce("forecast", "log_cca"),
    "log_cca": pl.col("log_cca"),
    "largest": pl.col("recent_cents"),
}
PROMISING = ("added_relief", "replay")


def _sums_by_buyer(choices: pl.DataFrame, way: str) -> dict[str, Floats]:
    """Each is a sum over the buyer's choices. Where suppliers tie for first, the pick is their mean."""
    merit, truth = MERITS[way].fill_null(-1), pl.col("true_added_relief_cents")
    is_first = merit == merit.max()
    each = choices.group_by("debtor", "origin_date", maintain_order=True).agg(
        picked=truth.filter(is_first).mean(),
        picked_own=pl.col("true_buyer_pays_less_cents").filter(is_first).mean(),
        random=truth.mean(),
        random_own=pl.col("true_buyer_pays_less_cents").mean(),
        best=truth.max(),
        promised=merit.max(),
        amount=pl.col("amount_cents").first(),
        held=truth.is_between("low_cents", "high_cents").filter(is_first).mean(),
        choices=pl.lit(1),
    )
    sums = each.drop("origin_date").cast(dict.fromkeys(each.columns[2:], pl.Float64))
    return {column.name: column.to_numpy() for column in sums.group_by("debtor").sum().sort("debtor").drop("debtor")}


def _ratio(name: str, top: Floats, bottom: Floats, draws: Floats) -> dict[str, float | None]:
    """With its 95% interval, over the resamples of buyers in which it is defined."""
    if bottom.sum() <= 0:
        return {}
    tops, bottoms = draws @ top, draws @ bottom
    found = {name: float(top.sum() / bottom.sum())}
    if len(top) > 1:
        found[f"{name}_low"], found[f"{name}_high"] = map(
            float, np.percentile(tops[bottoms > 0] / bottoms[bottoms > 0], [2.5, 97.5])
        )
    return dict(found)


def quality_rows(choices: pl.DataFrame) -> list[dict[str, Any]]:
    """From rows of `decision_choices`."""
    if choices.is_empty():
        return []
    choices, rows = choices.sort("debtor", "origin_date", "creditor"), []
    buyers = choices["debtor"].n_unique()
    drawn = np.random.default_rng(0).integers(buyers, size=(DRAWS, buyers))
    draws = np.array([np.bincount(each, minlength=buyers) for each in drawn], float)
    for way in WAYS_OF_CHOOSING:
        sums = _sums_by_buyer(choices, way)
        row: dict[str, Any] = {"way": way, "choices": int(sums["choices"].sum())}
        row |= dict.fromkeys(
            name + end for name in ("gain_captured", "promise_over_truth") for end in ("", "_low", "_high")
        )
        row |= {
            f"{name}_share": float(sums[name].sum() / sums["amount"].sum())
            for name in ("picked", "random", "best", "picked_own", "random_own")
        }
        row |= _ratio("gain_captured", sums["picked"] - sums["random"], sums["best"] - sums["random"], draws)
        if way in PROMISING:
            row |= _ratio("promise_over_truth", sums["promised"], sums["picked"], draws)
        row["interval_coverage"] = float(sums["held"].sum() / row["choices"]) if way == "added_relief" else None
        rows.append(row)
    return rows
