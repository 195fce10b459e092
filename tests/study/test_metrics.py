"""Tests the vectorised accuracy metrics and the bootstrap against simple implementations of their definitions."""

import math
from datetime import date
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cca_platform.core.windows import Window
from cca_platform.study import metrics
from cca_platform.study.bootstrap import spearman_intervals

RELATIONS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3), st.integers(0, 4)), max_size=35).map(sorted)


def metrics_by_definition(relations):
    """Compute the accuracy metrics with plain loops, from a list of (buyer, score, outcome) tuples."""
    scores = [row[1] for row in relations]
    outcomes = [row[2] for row in relations]
    found = dict.fromkeys(["spearman", "top_decile_capture", *metrics.SELECTION_METRICS], math.nan)
    if len(relations) >= 3 and len(set(scores)) > 1 and len(set(outcomes)) > 1:
        found["spearman"] = stats.spearmanr(scores, outcomes).statistic
    if sum(outcomes):
        top = sorted(scores, reverse=True)[: math.ceil(len(scores) / 10)]
        captured = sum(mean(outcome for _, score, outcome in relations if score == top_score) for top_score in top)
        found["top_decile_capture"] = captured / sum(outcomes)
    choices = [[row[1:] for row in relations if row[0] == buyer] for buyer in range(6)]
    choices = [rows for rows in choices if len(rows) >= 2 and any(outcome for _, outcome in rows)]
    chosen = [[outcome for score, outcome in rows if score == max(rows)[0]] for rows in choices]
    best = [max(outcome for _, outcome in rows) for rows in choices]
    if choices:
        found["best_capture"] = sum(map(mean, chosen)) / sum(best)
        found["uplift"] = sum(map(mean, chosen)) / sum(mean(outcome for _, outcome in rows) for rows in choices) - 1
        found["exact_best"] = mean(
            mean(outcome == top for outcome in tied) for tied, top in zip(chosen, best, strict=True)
        )
        found["positive_selected"] = mean(mean(outcome > 0 for outcome in tied) for tied in chosen)
    return found | {"buyers": len(choices)}


@given(RELATIONS)
def test_metrics_equal_their_definitions(relations):
    buyer = np.unique([row[0] for row in relations], return_inverse=True)[1].astype(int)
    scores, outcomes = (np.array([[row[column] for row in relations]], float) for column in (1, 2))
    found = metrics.buyer_selection(scores, outcomes, buyer)
    found |= {"spearman": metrics.spearman(scores, outcomes)}
    found |= {"top_decile_capture": metrics.top_decile_capture(scores, outcomes)}
    assert {name: value.item() for name, value in found.items()} == pytest.approx(
        metrics_by_definition(relations), nan_ok=True
    )


def test_the_bootstrap_equals_resampling_buyers_one_by_one():
    rng = np.random.default_rng(0)
    window = Window("quarter", date(2024, 1, 1))
    buyer = np.repeat(np.arange(15), rng.integers(1, 6, 15))
    score = rng.integers(0, 8, len(buyer)).astype(float)
    outcome = score + rng.integers(0, 6, len(buyer))
    draws = np.random.default_rng([2, window.origin.toordinal()])
    found = []
    for _ in range(200):
        rows = np.concatenate([np.flatnonzero(buyer == drawn) for drawn in draws.integers(15, size=15)])
        found.append(stats.spearmanr(score[rows], outcome[rows]).statistic)
    intervals = spearman_intervals(np.array([score, 0 * score]), outcome, buyer, window, 200)
    assert intervals[0] == pytest.approx(np.percentile(found, [2.5, 97.5]))
    assert np.isnan(intervals[1]).all()
