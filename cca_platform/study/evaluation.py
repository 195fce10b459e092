"""Back-tests the scores: measures how well each score predicted each later outcome under each clearing policy."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import product

import numpy as np
import polars as pl

from cca_platform.clearing.policies import ENVIRONMENTS, OTHER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.firms import number_relations
from cca_platform.core.terms import OUTCOMES
from cca_platform.core.windows import Window
from cca_platform.study import metrics
from cca_platform.study.activity import labelled
from cca_platform.study.bootstrap import spearman_intervals
from cca_platform.study.descriptive import quartile_rows, waiting_time_rows
from cca_platform.study.outcomes import outcome_values
from cca_platform.study.scores import FROZEN_SCORES, MODEL_SCORES, MODELS

TARGETS = list(product(ENVIRONMENTS, OUTCOMES))
HEADLINE = TARGETS.index(("integrated", "relief"))
BOOTSTRAPPED = ("quarter", "semester", "year")


def _matrix(relations: pl.DataFrame, columns: Sequence[str]) -> Floats:
    """Return the named columns of `relations` as a float matrix, with one row for each named column."""
    return np.array([relations[column].to_numpy() for column in columns], dtype=float)


def evaluation_rows(
    relations: pl.DataFrame, names: Sequence[str], window: Window, complete: bool, draws: int
) -> pl.DataFrame:
    """Return one window's accuracy metrics, with a row for each combination of score, clearing policy and outcome.

    `relations` has the buyer-supplier pairs that traded both before and during the window, sorted by firm. Its columns
    are the scores in `names` and the outcome values. `complete` says whether the outcomes are final, and `draws` is the
    number of bootstrap resamples.
    """
    scores = _matrix(relations, names)
    outcomes = _matrix(relations, [".".join(target) for target in TARGETS])
    buyer = relations["debtor"].rle_id().to_numpy().astype(np.int64)
    found = {
        "spearman": metrics.spearman(scores, outcomes),
        "log_pearson": metrics.pearson(np.log1p(scores), np.log1p(outcomes)),
        "top_decile_capture": metrics.top_decile_capture(scores, outcomes),
        **metrics.buyer_selection(scores, outcomes, buyer),
        **{name: np.full((len(names), len(TARGETS)), np.nan) for name in ("spearman_low", "spearman_high", "log_r2")},
    }
    if window.horizon in BOOTSTRAPPED:
        intervals = spearman_intervals(scores, outcomes[HEADLINE], buyer, window, draws)
        found["spearman_low"][:, HEADLINE], found["spearman_high"][:, HEADLINE] = intervals.T
    for row, name in enumerate(names):
        if name in MODEL_SCORES:
            found["log_r2"][row, HEADLINE] = metrics.log_r2(scores[row], outcomes[HEADLINE])
    keys = [(name, *target) for name in names for target in TARGETS]
    key_columns = pl.DataFrame(keys, schema=["score", "environment", "outcome"], orient="row")
    metric_columns = pl.DataFrame({name: values.ravel() for name, values in found.items()}, nan_to_null=True)
    rows = key_columns.hstack(metric_columns).cast({"buyers": pl.Int64})
    return labelled(window, rows.with_columns(complete=complete, relations=relations.height))


def evaluate(
    inputs: Mapping[str, pl.DataFrame], windows: list[Window], as_of: date, draws: int
) -> dict[str, pl.DataFrame]:
    """Back-test the scores on `windows`, and return the tables `evaluations`, `waiting_times` and `score_quartiles`.

    The windows all have the same length (horizon). `inputs` holds their rows of the tables `scores`, `forecasts`,
    `models` and `outcomes`. `draws` is the number of bootstrap resamples.
    """
    key = ["origin_date", "debtor", "creditor"]
    joined = (
        inputs["scores"]
        .join(outcome_values(inputs["outcomes"], OTHER_POLICIES), on=key)
        .join(inputs["forecasts"], on=key, how="left")
    )
    ordered = joined.sort(number_relations(joined).relation_of_row)
    found: dict[str, list[pl.DataFrame]] = {"evaluations": [], "waiting_times": [], "score_quartiles": []}
    for window in windows:
        relations = ordered.filter(origin_date=window.origin)
        complete = window.is_complete(as_of)
        fitted = inputs["models"].filter(origin_date=window.origin)["model"].to_list()
        names = [*FROZEN_SCORES, *(name for name in MODEL_SCORES if name in fitted or name not in MODELS)]
        found["evaluations"].append(evaluation_rows(relations, names, window, complete, draws))
        found["waiting_times"].append(waiting_time_rows(relations, names, window, complete))
        found["score_quartiles"].append(quartile_rows(relations, names, window, complete))
    return {name: pl.concat(frames, how="vertical_relaxed") for name, frames in found.items()}
