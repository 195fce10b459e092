"""The metrics of every score against every outcome at once. Matrices have one row for each, and NaN is undefined."""

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats, Longs, without_rounding_error

MIN_RELATIONS = 3
SELECTION_METRICS = ("best_capture", "uplift", "exact_best", "positive_selected")


def _dot_products(left: Floats, right: Floats) -> Floats:
    # Not `@`: the last bits of BLAS depend on its number of threads, and stored figures must repeat.
    return np.asarray(np.einsum("sn,on->so", left, right))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))


def _share(part: Floats, whole: Floats) -> Floats:
    return without_rounding_error(_ratio(part, whole), 0, 1)


def average_ranks(values: Floats) -> Floats:
    return np.array([pl.Series(row).rank().to_numpy() for row in values], dtype=float)


def pearson(scores: Floats, outcomes: Floats) -> Floats:
    if scores.shape[1] < MIN_RELATIONS:
        return np.full((len(scores), len(outcomes)), np.nan)

    def standardised(values: Floats) -> Floats:
        centred = values - values.mean(axis=1, keepdims=True)
        varies = np.ptp(values, axis=1, keepdims=True) > 0
        return _ratio(centred, np.sqrt((centred**2).sum(axis=1, keepdims=True)) * varies)

    return without_rounding_error(_dot_products(standardised(scores), standardised(outcomes)), -1, 1)


def spearman(scores: Floats, outcomes: Floats) -> Floats:
    return pearson(average_ranks(scores), average_ranks(outcomes))


def rank_correlation(one: pl.Series | Floats, other: pl.Series | Floats) -> float | None:
    value = spearman(np.array([np.asarray(one)], float), np.array([np.asarray(other)], float)).item()
    return None if np.isnan(value) else value


def log_r2(predicted: Floats, actual: Floats) -> float | None:
    predicted = np.log1p(predicted)
    actual = np.log1p(actual)
    if len(actual) < MIN_RELATIONS or np.ptp(actual) == 0:
        return None
    return float(1 - ((actual - predicted) ** 2).sum() / ((actual - actual.mean()) ** 2).sum())


def top_decile_capture(scores: Floats, outcomes: Floats) -> Floats:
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
    """How each buyer's top-scored supplier fared. `buyer` numbers the buyers from 0, in rising order."""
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
