"""Computes how well scores predict outcomes, for every pair of a score and an outcome at once.

An input matrix has a row for each score or outcome, and a column for each relation (buyer-supplier pair). A result
matrix has a row for each score and a column for each outcome. NaN means that the metric is undefined.
"""

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats, Longs, without_rounding_error

MIN_RELATIONS = 3
SELECTION_METRICS = ("best_capture", "uplift", "exact_best", "positive_selected")


def _dot_products(left: Floats, right: Floats) -> Floats:
    """Return the dot product of every row of `left` with every row of `right`."""
    # `@` would use BLAS, whose last bits depend on its number of threads. Stored values must be reproducible.
    return np.asarray(np.einsum("sn,on->so", left, right))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide element by element, giving NaN where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))


def _share(part: Floats, whole: Floats) -> Floats:
    """Return `part / whole`, with rounding errors clipped to [0, 1], and NaN where `whole` is not positive."""
    return without_rounding_error(_ratio(part, whole), 0, 1)


def average_ranks(values: Floats) -> Floats:
    """Return the rank of each value within its row, from 1. Tied values share their average rank."""
    return np.array([pl.Series(row).rank().to_numpy() for row in values], dtype=float)


def pearson(scores: Floats, outcomes: Floats) -> Floats:
    """Return Pearson's correlation of each row of `scores` with each row of `outcomes`.

    It is NaN if there are fewer than three columns, or if either row is constant.
    """
    if scores.shape[1] < MIN_RELATIONS:
        return np.full((len(scores), len(outcomes)), np.nan)

    def standardised(values: Floats) -> Floats:
        centred = values - values.mean(axis=1, keepdims=True)
        varies = np.ptp(values, axis=1, keepdims=True) > 0
        return _ratio(centred, np.sqrt((centred**2).sum(axis=1, keepdims=True)) * varies)

    return without_rounding_error(_dot_products(standardised(scores), standardised(outcomes)), -1, 1)


def spearman(scores: Floats, outcomes: Floats) -> Floats:
    """Return Spearman's rank correlation of each row of `scores` with each row of `outcomes`.

    It is NaN if there are fewer than three columns, or if either row is constant.
    """
    return pearson(average_ranks(scores), average_ranks(outcomes))


def rank_correlation(one: pl.Series | Floats, other: pl.Series | Floats) -> float | None:
    """Return Spearman's rank correlation of two series, or None if either is constant or has under 3 values."""
    value = spearman(np.array([np.asarray(one)], float), np.array([np.asarray(other)], float)).item()
    return None if np.isnan(value) else value


def log_r2(predicted: Floats, actual: Floats) -> float | None:
    """Return the R² of ln(1 + predicted) for ln(1 + actual).

    Returns None if `actual` is constant or has fewer than three values.
    """
    predicted = np.log1p(predicted)
    actual = np.log1p(actual)
    if len(actual) < MIN_RELATIONS or np.ptp(actual) == 0:
        return None
    return float(1 - ((actual - predicted) ** 2).sum() / ((actual - actual.mean()) ** 2).sum())


def top_decile_capture(scores: Floats, outcomes: Floats) -> Floats:
    """Return, for each score and outcome, the share of the outcome's total that the best-scored 10% of items hold.

    The number of places is rounded up. Items that tie at the cut share the remaining places equally.
    """
    size = scores.shape[1]
    if not size:
        return np.full((len(scores), len(outcomes)), np.nan)
    places = -(-size // 10)  # a tenth, rounded up
    cut = np.partition(scores, size - places, axis=1)[:, size - places, None]
    above = scores > cut
    tied = scores == cut
    weights = above + tied * (places - above.sum(axis=1, keepdims=True)) / tied.sum(axis=1, keepdims=True)
    return _share(_dot_products(weights, outcomes), outcomes.sum(axis=1))


def buyer_selection(scores: Floats, outcomes: Floats, buyer: Longs) -> dict[str, Floats]:
    """Return metrics of how well each buyer would have done by choosing its best-scored supplier.

    The columns of `scores` and `outcomes` are buyer-supplier pairs. `buyer` gives each column's buyer, numbered from 0
    in rising order. Only buyers with at least two suppliers and one positive outcome count, and `buyers` is their
    number. Suppliers that tie for the best score share the choice equally.

    `best_capture` is the chosen suppliers' outcome as a share of the best possible. `uplift` is its relative gain over
    a random choice. `exact_best` and `positive_selected` are the shares of choices with the best outcome, and with a
    positive one.
    """
    shape = (len(scores), len(outcomes))
    if not len(buyer):
        return {"buyers": np.zeros(shape)} | {name: np.full(shape, np.nan) for name in SELECTION_METRICS}
    sizes = np.bincount(buyer)
    starts = np.cumsum(sizes) - sizes
    best = np.maximum.reduceat(outcomes, starts, axis=1)
    counted = (sizes >= 2) & (best > 0)
    kept = counted[:, buyer]
    on_top = scores == np.maximum.reduceat(scores, starts, axis=1)[:, buyer]
    choice = on_top / np.add.reduceat(on_top.astype(float), starts, axis=1)[:, buyer]
    chosen = _dot_products(choice, outcomes * kept)
    buyers = counted.sum(axis=1).astype(float)
    return {
        "buyers": np.broadcast_to(buyers, shape),
        "best_capture": _share(chosen, (best * counted).sum(axis=1)),
        "uplift": _ratio(chosen, (outcomes * kept / sizes[buyer]).sum(axis=1)) - 1,
        "exact_best": _share(_dot_products(choice, 1.0 * kept * (outcomes == best[:, buyer])), buyers),
        "positive_selected": _share(_dot_products(choice, 1.0 * kept * (outcomes > 0)), buyers),
    }
