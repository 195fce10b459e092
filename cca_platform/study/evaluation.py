"""One window's back-test: every score against every outcome in every environment."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import polars as pl

from cca_platform.firms import number_relations
from cca_platform.study import metrics
from cca_platform.study.activity import labelled
from cca_platform.study.bootstrap import spearman_intervals
from cca_platform.terms import ENVIRONMENTS, MODEL_SCORES, OUTCOMES
from cca_platform.windows import Window

TARGETS = list(product(ENVIRONMENTS, OUTCOMES))
HEADLINE = TARGETS.index(("integrated", "relief"))
BOOTSTRAPPED = ("quarter", "semester", "year")


def persistent_relations(scores: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """One window's scores beside its outcome values, in firm order."""
    joined = scores.join(values, on=["origin_date", "debtor", "creditor"])
    return joined.sort(number_relations(joined)[2])


def _matrix(relations: pl.DataFrame, columns: Sequence[str]) -> metrics.Floats:
    return np.array([relations[column].to_numpy() for column in columns], dtype=float)


def evaluation_rows(
    relations: pl.DataFrame, names: Sequence[str], window: Window, complete: bool, draws: int
) -> pl.DataFrame:
    """`relations` comes from `persistent_relations`, and `names` are its score columns."""
    scores, outcomes = _matrix(relations, names), _matrix(relations, [".".join(target) for target in TARGETS])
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
    rows = pl.DataFrame(keys, schema=["score", "environment", "outcome"], orient="row").hstack(
        pl.DataFrame({name: values.ravel() for name, values in found.items()}, nan_to_null=True)
    )
    return labelled(window, rows.cast({"buyers": pl.Int64}).with_columns(complete=complete, relations=relations.height))
