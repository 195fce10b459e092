"""Tests the path and cycle policies against brute force, and the input checks and behaviour that all policies share."""

import os
import random
import subprocess
import sys
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import permutations, product

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ledgers import CIRCLE, frame, ledger, trading
from strategies import DAYS, adjusted_ledgers, tied_ledgers
from twins import Twin

from cca_platform import CcaError, clear
from cca_platform.clearing import engine
from cca_platform.clearing.engine import run_policy
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.firms import in_firm_order
from cca_platform.replay.identities import Replay

SETTINGS = {"cycle_cap": 8, "last_call": True}


def cleared_fragments(invoices, policy, cap=8):
    """Clear `invoices`, and return the amounts taken from them as a sorted list.

    Each item is (operation, date, invoice uid, cents taken, cents of debt removed).
    """
    return sorted((*row[1:5], Fraction(row[5])) for row in clear(invoices, policy, cap).rows())


@settings(max_examples=300)
@given(tied_ledgers())
def test_the_path_policy_matches_brute_force(invoices):
    assert cleared_fragments(invoices, "path") == Twin(invoices).clear("path")


@settings(max_examples=300)
@given(tied_ledgers(), st.integers(2, 9))
def test_the_cycle_policy_matches_brute_force(invoices, cap):
    assert cleared_fragments(invoices, "cycle", cap) == Twin(invoices).clear("cycle", cap)


@settings(max_examples=150)
@given(adjusted_ledgers(), st.sampled_from(["path", "cycle"]))
def test_clearing_with_adjustments_and_grace_days_matches_brute_force(drawn, policy):
    invoices, adjustments, grace_days = drawn
    found = clear(invoices, policy, adjustments=adjustments.drop("uid"), grace_days=grace_days)
    twin = Twin(invoices, adjustments.drop("uid").rows(), grace_days)
    assert sorted((*row[1:5], Fraction(row[5])) for row in found.rows()) == twin.clear(policy)


@settings(max_examples=40)
@given(adjusted_ledgers(), st.sampled_from(["path", "cycle"]))
def test_every_log_passes_the_replay(drawn, policy):
    invoices, adjustments, grace_days = drawn
    cleared = run_policy(invoices, policy, SETTINGS | {"grace_days": grace_days}, adjustments=adjustments)
    tables = cleared.tables()
    assert set(tables["operations"]["kind"]) <= set(POLICIES[policy].kinds)
    replay = Replay(invoices, cleared.adjustments.select(adjustments.columns), **tables, grace_days=grace_days)
    assert [each.identity for each in replay.comparisons() if each.violations().height] == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [(("9", DAYS[0], 1), "invoice_uid '9': there is no such invoice"), (("1", DAYS[0], -1), "not positive")],
)
def test_a_bad_adjustment_is_refused(row, cause):
    adjustments = pl.DataFrame([row], ["invoice_uid", "adjustment_date", "amount_cents"], orient="row")
    with pytest.raises(CcaError, match=cause):
        clear(CIRCLE, "path", adjustments=adjustments)


def test_the_example_ledger_gives_the_expected_path_and_cycle_operations():
    path = run_policy(CIRCLE, "path", SETTINGS)
    cycle = run_policy(CIRCLE, "cycle", SETTINGS)
    shown = ["operation_date", "kind", "firms", "amount_cents", "relief_cents"]
    assert path.operations().select(shown).rows() == [
        (date(2025, 1, 5), "open_path", ["A", "B", "C"], 7001, 7001),
        (date(2025, 1, 10), "open_path", ["C", "A", "B"], 3000, 3000),
    ]
    assert path.contributions()["relief_cents"].to_list() == [Decimal("3500.5"), Decimal("3500.5"), 1500, 1500]
    assert path.instructions().select("payer", "payee", "amount_cents").rows() == [("A", "C", 7001), ("C", "B", 3000)]
    assert cycle.operations().select(shown).rows() == [
        (date(2025, 1, 10), "cycle", ["A", "B", "C"], 4000, 12000),
        (date(2025, 1, 25), "cycle", ["A", "B"], 1000, 2000),
    ]


@pytest.mark.parametrize(("second_issue", "cleared"), [("2024-02-29", True), ("2024-03-01", False)])
def test_an_invoice_cannot_be_cleared_after_february_of_the_next_year(second_issue, cleared):
    invoices = ledger(f"A B 5 2023-06-01 2025-01-01\nB A 5 {second_issue} 2025-01-01")
    assert bool(clear(invoices, "cycle").height) == cleared


def test_invoices_of_non_participants_are_not_cleared():
    assert run_policy(CIRCLE, "cycle", SETTINGS, non_participants=["C"]).operations()["firms"].to_list() == [["A", "B"]]


def test_firms_sort_by_their_number_then_by_code_points():
    ordered = ["B", "a:b:7", "company:", "company:0", "company:9", "x:009", "company:10", "a:" + "9" * 30]
    assert in_firm_order(pl.Series(ordered[::-1])).to_list() == ordered


@pytest.mark.parametrize("policy", POLICIES)
def test_row_order_changes_nothing(policy):
    invoices = trading(last=date(2023, 4, 1))
    assert clear(invoices.sample(fraction=1, shuffle=True, seed=3), policy).equals(clear(invoices, policy))


def test_the_cycle_policy_finishes_when_every_firm_owes_every_other():
    day = date(2024, 1, 1)
    rng = random.Random(1)
    pairs = permutations(map(str, range(40)), 2)
    invoices = frame((f"{a}-{b}", a, b, rng.randint(1, 10**6), day, day) for a, b in pairs)
    assert clear(invoices, "cycle")["consumed_cents"].sum() > 0.8 * invoices["amount_cents"].sum()


def test_an_empty_ledger_has_no_fragments():
    assert clear(CIRCLE.clear(), "cycle").schema == clear(CIRCLE, "path").schema


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pl.col("amount_cents") * 0 + 2**62, "could overflow 64-bit sums"),
        (pl.col("amount_cents") * 0 + 9 * 10**16, "in all could overflow"),
        (pl.col("amount_cents") - 4000, "row 2 .* amount_cents is not positive"),
        (pl.col("amount_cents") / 100, "must hold whole cents"),
        (pl.col("uid").replace("4", "1"), "row 3 .* uid is repeated"),
        (pl.col("debtor").replace("C", None), "row 2 .* debtor is missing"),
        (pl.col("creditor").alias("debtor"), "the same firm"),
        (pl.col("due_date").dt.offset_by("-1y"), "due_date is before issue_date"),
    ],
)
def test_bad_frames_are_refused(change, message):
    with pytest.raises(CcaError, match=message):
        clear(CIRCLE.with_columns(change), "cycle")


@pytest.mark.parametrize(("policy", "cap"), [("both", 8), ("cycle", 1), ("cycle", 17)])
def test_bad_arguments_are_refused(policy, cap):
    with pytest.raises(CcaError, match="must be"):
        clear(CIRCLE, policy, cap)


def test_a_runaway_search_reports_progress_and_can_be_interrupted(monkeypatch):
    # Seven hubs allow walks of 16 edges but cycles of only 14, which no bound can rule out.
    day = date(2024, 1, 1)
    hubs = [f"h{n}" for n in range(7)]
    spokes = [f"s{n}" for n in range(60)]
    pairs = [*product(hubs, spokes), *product(spokes, hubs)]
    invoices = frame((a + b, a, b, 100, day, day) for a, b in pairs)
    seen = []

    def interrupt(at, operations):
        seen.append(at)
        raise KeyboardInterrupt

    monkeypatch.setattr(engine, "PROGRESS_SECONDS", 0.05)
    with pytest.raises(KeyboardInterrupt):
        run_policy(invoices, "cycle", {"cycle_cap": 16}, progress=interrupt)
    assert seen == [day]


def test_kernels_import_without_a_writable_cache(tmp_path):
    (tmp_path / "a file").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "a file"), "NUMBA_CACHE_DIR": ""}
    code = "from cca_platform.clearing.path import _clear_days; print(type(_clear_days._cache).__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "NullCache\n"


def test_integer_identifiers_give_the_same_result_as_text():
    numbered = CIRCLE.with_columns(pl.col("debtor", "creditor").replace({"A": "10", "B": "9", "C": "200"}))
    as_read = pl.read_csv(numbered.write_csv().encode(), try_parse_dates=True)
    assert as_read["debtor"].dtype == as_read["uid"].dtype == pl.Int64
    assert clear(as_read, "path").equals(clear(numbered, "path"))
