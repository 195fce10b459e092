"""Measures how well each way of choosing a supplier did in the back-test, over one quarter or several."""

from typing import Any

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.terms import WAYS_OF_CHOOSING

BOOTSTRAP_DRAWS = 1000
# Each way of choosing picks the supplier with the highest value of its criterion.
CRITERIA = {
    "added_relief": pl.col("added_relief_cents"),
    "replay": pl.col("replay_cents"),
    "buyer_pays_less": pl.col("buyer_pays_less_cents"),
    # Until there is a model, `cca rank --by forecast` ranks by log-CCA, and so does this.
    "forecast": pl.coalesce("forecast", "log_cca"),
    "log_cca": pl.col("log_cca"),
    "largest": pl.col("recent_cents"),
}
# The criterion of these ways is itself an estimate of the added relief, so it can be compared with the true amount.
WAYS_THAT_ESTIMATE = ("added_relief", "replay")


def _sums_by_buyer(choices: pl.DataFrame, way: str) -> dict[str, Floats]:
    """Return each buyer's totals, over all quarters, of what its orders achieved if it chose suppliers in this `way`.

    Each array has one value for each buyer. `picked`, `random` and `best` are the true extra debt offset with the
    chosen, the average and the best supplier, and `_own` marks the buyer's own part. `promised` is the value by which
    the supplier was chosen, and `in_interval` counts how often its interval contained the truth. Suppliers that tie for
    first count by their mean.
    """
    criterion = CRITERIA[way].fill_null(-1)
    truth = pl.col("true_added_relief_cents")
    is_first = criterion == criterion.max()
    by_choice = choices.group_by("debtor", "origin_date", maintain_order=True).agg(
        picked=truth.filter(is_first).mean(),
        picked_own=pl.col("true_buyer_pays_less_cents").filter(is_first).mean(),
        random=truth.mean(),
        random_own=pl.col("true_buyer_pays_less_cents").mean(),
        best=truth.max(),
        promised=criterion.max(),
        amount=pl.col("amount_cents").first(),
        in_interval=truth.is_between("low_cents", "high_cents").filter(is_first).mean(),
        choices=pl.lit(1),
    )
    as_floats = by_choice.drop("origin_date").cast(dict.fromkeys(by_choice.columns[2:], pl.Float64))
    by_buyer = as_floats.group_by("debtor").sum().sort("debtor").drop("debtor")
    return {column.name: column.to_numpy() for column in by_buyer}


def _ratio_with_interval(name: str, numerator: Floats, denominator: Floats, draws: Floats) -> dict[str, float | None]:
    """Return the ratio of two sums over buyers as `name`, and its 95% bootstrap interval as `name_low` and `name_high`.

    `draws` has a row for each resample, which says how often each buyer was drawn. Resamples whose denominator is not
    positive are ignored. All three values are None if the whole denominator is not positive, and the interval is None
    if there is only one buyer.
    """
    columns: dict[str, float | None] = dict.fromkeys([name, f"{name}_low", f"{name}_high"])
    if denominator.sum() <= 0:
        return columns
    columns[name] = float(numerator.sum() / denominator.sum())
    if len(numerator) > 1:
        numerators = draws @ numerator
        denominators = draws @ denominator
        is_defined = denominators > 0
        low, high = np.percentile(numerators[is_defined] / denominators[is_defined], [2.5, 97.5])
        columns[f"{name}_low"] = float(low)
        columns[f"{name}_high"] = float(high)
    return columns


def quality_rows(choices: pl.DataFrame) -> list[dict[str, Any]]:
    """Return a row of `decision_quality` for each way of choosing a supplier, from rows of `decision_choices`.

    The main metric is `gain_captured`: 0 if a way's picks offset as much debt as random picks, and 1 if as much as the
    best picks in hindsight.
    """
    if choices.is_empty():
        return []
    choices = choices.sort("debtor", "origin_date", "creditor")
    buyers = choices["debtor"].n_unique()
    resamples = np.random.default_rng(0).integers(buyers, size=(BOOTSTRAP_DRAWS, buyers))
    draws = np.array([np.bincount(each, minlength=buyers) for each in resamples], float)
    rows = []
    for way in WAYS_OF_CHOOSING:
        sums = _sums_by_buyer(choices, way)
        row: dict[str, Any] = {"way": way, "choices": int(sums["choices"].sum())}
        picked_gain = sums["picked"] - sums["random"]
        best_gain = sums["best"] - sums["random"]
        row |= _ratio_with_interval("gain_captured", picked_gain, best_gain, draws)
        if way in WAYS_THAT_ESTIMATE:
            row |= _ratio_with_interval("promise_over_truth", sums["promised"], sums["picked"], draws)
        else:
            row |= dict.fromkeys(["promise_over_truth", "promise_over_truth_low", "promise_over_truth_high"])
        for name in ("picked", "random", "best", "picked_own", "random_own"):
            row[f"{name}_share"] = float(sums[name].sum() / sums["amount"].sum())
        row["interval_coverage"] = float(sums["in_interval"].sum() / row["choices"]) if way == "added_relief" else None
        rows.append(row)
    return rows
