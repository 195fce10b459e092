"""Tests the scores and outcomes on small ledgers, and tests that no score uses data from its own window or later."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from ledgers import ledger, trading

from cca_platform import clear
from cca_platform.core.windows import Window
from cca_platform.study.activity import Activity
from cca_platform.study.outcomes import outcome_rows, outcome_values
from cca_platform.study.scores import SCORES, ScoreInputs
from cca_platform.study.scoring import score_rows, slice_history

QUARTER = Window("quarter", date(2024, 1, 1))


def activity_of(invoices):
    """Clear `invoices` under the path and the cycle policy, and return them with both results as an `Activity`."""
    return Activity.of(invoices, pl.concat([clear(invoices, "path"), clear(invoices, "cycle")]))


def scores_of(invoices, window=QUARTER, reference=50_000):
    """Clear `invoices`, and return each buyer-supplier pair's scores as computed on the day before `window` starts."""
    return score_rows(slice_history(activity_of(invoices).history(window), window), window, reference)


def test_scores_match_the_worked_example_in_the_paper():
    past = ScoreInputs(*np.array([[0.30 * 1.50 + 0.60 * 0.75], [20], [20], [0], [0]]))
    found = {name: SCORES[name].formula(past) for name in ("cpm", "raw_cca", "log_cca")}
    assert found["cpm"][0] == pytest.approx(59.34, abs=0.005)
    # The paper multiplies the rounded CPM.
    assert found["raw_cca"][0] == pytest.approx(1186.8, abs=0.1)
    assert found["log_cca"][0] == pytest.approx(180.7, abs=0.05)


def test_scores_of_a_small_ledger_match_their_formulas():
    invoices = ledger("""
        A B 999 2023-03-31 2023-03-31
        A B 200 2023-04-01 2023-04-30
        B A  50 2023-04-02 2023-04-30
        A B  40 2023-06-01 2023-06-30
        B C  10 2023-06-02 2023-06-30
        A B  60 2023-12-31 2024-01-31
        B A  60 2024-01-01 2024-01-31
    """)
    row = scores_of(invoices, reference=100).filter(debtor="A").row(0, named=True)
    assert (row["p_path"], row["lambda_path"]) == pytest.approx((2 / 4, (50 / 200 + 5 / 100) / 2))
    assert (row["p_cycle"], row["lambda_cycle"]) == pytest.approx((1 / 4, 50 / 200))
    assert row["capacity"] == pytest.approx(math.sqrt(300 * 60) / 100)
    assert row["cpm"] == pytest.approx(100 * (1 - math.exp(-0.1375)))
    assert (row["loo_cca"], row["past_relief"], row["past_volume"]) == (0, 105, 300)


@pytest.mark.parametrize("window", [QUARTER, Window("week", date(2024, 2, 12))])
def test_nothing_after_the_origin_changes_a_score(window):
    invoices = trading(last=date(2024, 6, 30))
    later = pl.col("issue_date") > window.origin
    changed = invoices.with_columns(
        amount_cents=pl.when(later).then(pl.col("amount_cents") * 7).otherwise("amount_cents"),
        creditor=pl.when(later).then(pl.lit("A newcomer")).otherwise("creditor"),
        paid_date=pl.when(pl.col("due_date") > window.origin).then(window.start),
    )
    expected = scores_of(invoices, window)
    assert expected["log_cca"].sum() > 0
    assert scores_of(invoices.filter(~later), window).equals(expected)
    assert scores_of(changed, window).equals(expected)


def test_outcomes_count_what_was_issued_in_the_window_and_cleared_in_follow_up():
    invoices = ledger("""
        A B   1.00 2023-12-01 2023-12-01
        A B 100.00 2024-03-01 2026-01-01
        B C  10.01 2024-03-08 2024-03-08
        B A  20.00 2024-05-31 2024-05-31
        B A  30.00 2024-06-01 2024-06-01
    """)
    values = outcome_values(outcome_rows(activity_of(invoices), QUARTER, ("path", "cycle")))
    assert values.select("debtor", "persistent").rows() == [("A", True), ("B", False)]
    row = values.row(0, named=True)
    assert (row["path.relief"], row["cycle.relief"], row["integrated.relief"]) == (25.005, 20, 45.005)
    assert (row["integrated.relief_7d"], row["integrated.relief_90d"]) == (5.005, 5.005)
    assert (row["cycle.relief_days"], row["path.relief_rate"]) == (20 * 365, 0.25005)
