"""Tests the study's result tables against independent computations in SQL or by brute force."""

import random
from collections import Counter
from datetime import date
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ledgers import ledger
from scipy import stats

from cca_platform.clearing.engine import run_policy
from cca_platform.study import network
from cca_platform.study.timing import instruction_parts

ORIGIN = date(2024, 3, 31)
QUARTER = {"horizon": "quarter", "origin_date": ORIGIN}
FRAGMENTS = """FROM contributions JOIN invoices USING (uid)
    WHERE issue_date BETWEEN '2024-04-01' AND '2024-06-30' AND operation_date <= '2024-08-30'"""


def persistent_relations(place):
    """Return a row for each buyer-supplier pair that traded both before and during the second quarter of 2024.

    A row has the log-CCA score, the debt cleared, the debt cleared within 30 days, and the mean days until clearing.
    The rows are sorted by score.
    """
    return place.sql(
        f"""SELECT log_cca, coalesce(relief, 0), coalesce(soon, 0), delay FROM scores
            SEMI JOIN (FROM invoices WHERE issue_date BETWEEN '2024-04-01' AND '2024-06-30') USING (debtor, creditor)
            LEFT JOIN (
                SELECT debtor, creditor, sum(relief_cents)::DOUBLE AS relief,
                       sum(relief_cents) FILTER (operation_date - issue_date <= 30) AS soon,
                       sum(relief_cents * (operation_date - issue_date)) / sum(relief_cents) AS delay
                {FRAGMENTS} GROUP BY ALL
            ) USING (debtor, creditor)
            WHERE horizon = 'quarter' AND origin_date = ? ORDER BY log_cca, debtor, creditor""",
        ORIGIN,
    )


def test_evaluations_coverage_and_waiting_times_match_sql(finished):
    rows = persistent_relations(finished)
    scores, relief, _, _ = zip(*rows, strict=True)
    own = {**QUARTER, "score": "log_cca", "environment": "integrated"}
    [evaluation] = finished.table("evaluations").filter(**own, outcome="relief").to_dicts()
    assert evaluation["spearman"] == pytest.approx(stats.spearmanr(scores, relief).statistic)
    assert evaluation["log_pearson"] == pytest.approx(
        stats.pearsonr(np.log1p(scores), np.log1p(np.array(relief) / 100))[0]
    )
    assert evaluation["spearman_low"] < evaluation["spearman"] < evaluation["spearman_high"]
    [coverage] = finished.table("coverage").filter(**QUARTER).to_dicts()
    [(all_relief,)] = finished.sql(f"SELECT sum(relief_cents)::DOUBLE {FRAGMENTS}")
    assert coverage["invoices"] == 91 * 6
    assert coverage["persistent_relations"] == len(rows)
    assert coverage["follow_up_days"] == 61
    assert coverage["relief_share"] == pytest.approx(sum(relief) / all_relief)
    waits = [(score, -delay) for score, _, _, delay in rows if delay is not None]
    expected = stats.spearmanr(*zip(*waits, strict=True)).statistic
    assert finished.table("waiting_times").filter(**own)["spearman"].item() == pytest.approx(expected, abs=1e-3)


def test_score_quartiles_match_sql(finished):
    rows = persistent_relations(finished)
    groups = [[row for place, row in enumerate(rows) if 4 * place // len(rows) == number] for number in range(4)]
    found = finished.table("score_quartiles").filter(**QUARTER, score="log_cca")
    shares = [np.mean([relief_30d > 0 for _, _, relief_30d, _ in group]) for group in groups]
    delays = [np.mean([delay for _, relief, _, delay in group if relief]) for group in groups]
    assert found["positive_30d_share"].to_list() == pytest.approx(shares)
    assert found["mean_delay_days"].to_list() == pytest.approx(delays)


def test_the_timing_table_matches_sql(finished):
    rows = finished.sql(f"SELECT operation_date - issue_date, relief_cents::DOUBLE {FRAGMENTS} AND policy = 'cycle'")
    delays, weights = map(np.array, zip(*rows, strict=True))
    [found] = finished.table("timing").filter(**QUARTER, policy="cycle").to_dicts()
    assert found["mean_delay_days"] == pytest.approx(np.average(delays, weights=weights))
    assert found["median_delay_days"] == np.quantile(delays, 0.5, weights=weights, method="inverted_cdf")
    assert found["share_within_7d"] == pytest.approx(weights[delays <= 7].sum() / weights.sum())
    assert found["instruction_cents"] == 0


def test_a_payer_is_asked_to_pay_by_the_due_date_of_the_payees_invoice():
    invoices = ledger("""
        A B 100 2025-01-01 2025-01-31
        B C  30 2025-01-01 2025-01-11
        B C  70 2025-01-01 2025-03-01
    """)
    fragments = run_policy(invoices, "path", {}).contributions().join(invoices, on="uid")
    parts = instruction_parts(fragments.with_columns(is_payer=pl.col("debtor") == "A"))
    assert parts.select("cents", "days_earlier").rows() == [(3000, 20), (7000, 0)]


def test_the_horizon_summary_leaves_out_incomplete_windows_and_pairs_each_model_with_its_baseline(finished):
    target = {"horizon": "quarter", "environment": "integrated", "outcome": "relief"}
    spearman = (
        finished.table("evaluations")
        .filter("complete", **target)
        .pivot("score", index="origin_date", values="spearman")
    )
    summary = {row["score"]: row for row in finished.table("horizon_summary").filter(**target).to_dicts()}
    assert (summary["log_cca"]["complete_windows"], summary["forecast"]["complete_windows"]) == (4, 2)
    assert summary["log_cca"]["median_spearman"] == spearman["log_cca"].median()
    with_model = spearman.drop_nulls("forecast")
    assert summary["forecast"]["median_baseline_spearman"] == with_model["amount_x_past_rate"].median()


@given(st.integers(0, 2**32), st.integers(2, 6))
def test_cycle_counts_equal_brute_force(seed, cap):
    rng = random.Random(seed)
    edges = sorted(rng.sample(list(permutations(range(6), 2)), rng.randint(1, 16)))
    orders = (
        order for length in range(2, cap + 1) for order in permutations(range(6), length) if order[0] == min(order)
    )
    candidates = (list(zip(order, order[1:] + order[:1], strict=True)) for order in orders)
    cycles = [legs for legs in candidates if set(legs) <= set(edges)]
    through = Counter(leg for legs in cycles for leg in legs)
    tail, head = np.array(edges, np.int32).T
    assert network.count_cycles(tail, head, cap) == (len(cycles), False)
    assert network.cycles_through_each(tail, head, cap).tolist() == [through[edge] for edge in edges]


def test_a_cycle_count_that_reaches_its_limit_is_marked_as_stopped():
    pairs = pl.DataFrame(list(permutations("ABCDEFGHIJKLMN", 2)), ["debtor", "creditor"], orient="row")
    [row] = network.network_rows(pairs.with_columns(issue_year=2024), 8).to_dicts()
    assert row["cycles"] == 10**6
    assert row["cycles_stopped"] is True
    assert row["reciprocity"] == 1
    assert row["largest_component_firms"] == 14
