"""Computes bootstrap confidence intervals for Spearman's correlation, by resampling buyers with all their suppliers."""

import numpy as np

from cca_platform.core.arrays import Floats, Longs, without_rounding_error
from cca_platform.core.compiled import kernel
from cca_platform.core.terms import HORIZONS
from cca_platform.core.windows import Window
from cca_platform.study.metrics import MIN_RELATIONS


@kernel
def _centred_ranks(groups: Longs, weights: Floats, total: float, ranks: Floats) -> float:
    """Write to `ranks` the centred average rank of each group of tied values.

    Returns the sum of the squared centred ranks over the resample. `groups` gives each item's group, numbered by rising
    value. `weights` says how often each item occurs in the resample, and `total` is their sum. A centred rank is the
    rank less the mean rank.
    """
    for group in range(len(ranks)):
        ranks[group] = 0.0
    for item in range(len(groups)):
        ranks[groups[item]] += weights[item]
    below = squares = 0.0
    for group in range(len(ranks)):
        size = ranks[group]
        ranks[group] = below + (size - total) / 2
        squares += size * ranks[group] ** 2
        below += size
    return squares


@kernel
def _resampled_spearman(groups: Longs, weights: Floats, ranks: Floats, found: Floats) -> None:
    """Write to `found` the Spearman correlation of each score with the outcome in one bootstrap resample, or NaN.

    `groups` has one row of dense ranks for each score, and a last row for the outcome. An item that was drawn k times
    has the weight k. `ranks` is scratch space.
    """
    total = weights.sum()
    outcome_squares = _centred_ranks(groups[-1], weights, total, ranks[1])
    for score in range(len(found)):
        squares = outcome_squares * _centred_ranks(groups[score], weights, total, ranks[0])
        products = 0.0
        for item in range(len(weights)):
            products += weights[item] * ranks[0, groups[score, item]] * ranks[1, groups[-1, item]]
        found[score] = products / np.sqrt(squares) if squares > 0 and total >= MIN_RELATIONS else np.nan


def spearman_intervals(scores: Floats, outcome: Floats, buyer: Longs, window: Window, draws: int) -> Floats:
    """Return a 95% bootstrap interval for the Spearman correlation of each row of `scores` with `outcome`.

    Each of the `draws` resamples draws buyers with replacement. `buyer` gives each column's buyer, numbered from 0 in
    rising order, and `window` seeds the random generator. The bounds are the 2.5th and 97.5th percentiles over the
    resamples in which the correlation is defined. They are NaN if there is too little data.
    """
    intervals = np.full((len(scores), 2), np.nan)
    if len(buyer) < MIN_RELATIONS or buyer[-1] == 0:
        return intervals
    groups = np.array([np.unique(row, return_inverse=True)[1] for row in (*scores, outcome)])
    random = np.random.default_rng([HORIZONS.index(window.horizon), window.origin.toordinal()])
    buyers = buyer[-1] + 1
    ranks = np.empty((2, len(buyer)))
    found = np.empty((draws, len(scores)))
    for resample in found:
        drawn = np.bincount(random.integers(buyers, size=buyers), minlength=buyers).astype(float)
        _resampled_spearman(groups, drawn[buyer], ranks, resample)
    for score, values in enumerate(found.T):
        defined = values[~np.isnan(values)]
        if len(defined):
            intervals[score] = without_rounding_error(np.percentile(defined, [2.5, 97.5]), -1, 1)
    return intervals
