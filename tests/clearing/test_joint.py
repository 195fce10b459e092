"""Tests the joint policy against OR-Tools, and tests that the independent replay rejects logs that break its rules."""

import hashlib
from collections import Counter
from datetime import date, timedelta
from random import Random

import polars as pl
import pytest
from hypothesis import given, settings
from ledgers import CIRCLE, ledger, trading
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from strategies import adjusted_ledgers
from twins import Twin

from cca_platform import clear
from cca_platform.clearing import partners
from cca_platform.clearing.engine import run_policy
from cca_platform.replay.identities import Replay
from cca_platform.replay.set_off import SetOffReplay


def largest_circulation(capacities):
    """Return the most debt that can be cancelled around cycles, as OR-Tools computes it.

    `capacities` maps each (debtor, creditor) pair to its open debt in cents.
    """
    solver = SimpleMinCostFlow()
    firms = {firm for edge in capacities for firm in edge}
    number = {firm: index for index, firm in enumerate(firms)}
    for (debtor, creditor), cents in capacities.items():
        solver.add_arc_with_capacity_and_unit_cost(number[debtor], number[creditor], cents, -1)
    assert solver.solve() == solver.OPTIMAL
    return -solver.optimal_cost()


def broken_identities(cleared, tables, last_call=True, grace_days=0):
    """Verify the joint policy's output `tables` independently, and return the names of the rules that they break.

    `cleared` supplies the invoices and adjustments. The entry `potentials` is removed from `tables`.
    """
    invoices = cleared.invoices
    potentials = tables.pop("potentials")
    replay = Replay(invoices, cleared.adjustments.drop("invoice", "issue_date"), **tables, grace_days=grace_days)
    proof = SetOffReplay(replay, potentials, invoices["issue_date"].max(), last_call)
    return {each.identity for each in (*replay.comparisons(), *proof.comparisons()) if each.violations().height}


@settings(max_examples=150)
@given(adjusted_ledgers())
def test_each_days_set_off_is_as_large_as_or_tools_finds(drawn):
    invoices, adjustments, grace_days = drawn
    log = clear(invoices, "joint", adjustments=adjustments, grace_days=grace_days).to_dicts()
    twin = Twin(invoices, adjustments.drop("uid").rows(), grace_days)

    def check_day(_):
        """Assert that the log cancels as much debt on the current day as OR-Tools can, then apply that day's log."""
        capacities = Counter()
        for row in twin.live:
            capacities[row["debtor"], row["creditor"]] += twin.left[row["uid"]]
        todays = [row for row in log if row["operation_date"] == twin.day]
        set_off = sum(row["consumed_cents"] for row in todays if row["relief_cents"] == row["consumed_cents"])
        assert set_off == largest_circulation(capacities)
        for row in todays:
            twin.left[row["uid"]] -= row["consumed_cents"]
        assert min(twin.left.values()) >= 0

    twin.check_day = check_day
    twin.clear("check_day")


@settings(max_examples=30)
@given(adjusted_ledgers())
def test_the_replay_proves_every_log(drawn):
    invoices, adjustments, grace_days = drawn
    for last_call in (True, False):
        cleared = run_policy(
            invoices, "joint", {"last_call": last_call, "grace_days": grace_days}, adjustments=adjustments
        )
        assert broken_identities(cleared, cleared.tables(), last_call, grace_days) == set()


def test_the_joint_policy_waits_for_a_set_off_and_redirects_only_what_would_expire():
    shown = ["operation_date", "kind", "firms", "amount_cents", "relief_cents"]
    assert run_policy(CIRCLE, "joint", {"last_call": True}).operations().select(shown).rows() == [
        (date(2025, 1, 10), "set_off", ["A", "B", "C"], 12000, 12000),
        (date(2025, 1, 20), "open_path", ["A", "B", "C"], 3001, 3001),
        (date(2025, 1, 25), "set_off", ["A", "B"], 2000, 2000),
    ]
    assert clear(CIRCLE, "joint", last_call=False)["relief_cents"].sum() == 14000


def test_a_cycle_of_any_length_is_set_off():
    ring = ledger("\n".join(f"f{n} f{(n + 1) % 40} 1 2025-01-01 2025-01-09" for n in range(40)))
    assert clear(ring, "joint")["relief_cents"].sum() == 4000


def test_the_invoice_that_expires_first_is_consumed_first():
    invoices = ledger(
        "A B 5 2025-01-01 2025-01-20\nA B 5 2025-01-01 2025-01-30 2025-01-10\nB A 5 2025-01-05 2025-01-05"
    )
    assert sorted(clear(invoices, "joint")["uid"]) == ["2", "3"]


def test_a_tiny_invoice_does_not_change_who_pays_a_large_redirected_debt():
    large = "A B 1000000 2025-01-01 2025-01-05\nX A 2000000 2025-01-01 2025-01-31\nY A 1500000 2025-01-01 2025-01-31"
    for text in (large, large + "\nW X 0.01 2025-01-01 2025-01-31"):
        cleared = run_policy(ledger(text), "joint", {"last_call": True}, as_of=date(2025, 1, 5))
        assert cleared.instructions()["payer"].to_list() == ["X"]


def test_the_log_grows_beyond_its_first_allocation():
    """Check a ledger whose log is far longer than its list of invoices.

    Each day, one new invoice of a cent closes a ring of 51 firms, and so takes a cent from every edge of the ring.
    """
    ring = [f"f{n} f{n + 1} 100 2025-01-01 2025-12-31" for n in range(50)]
    closing = [f"f50 f0 0.01 {date(2025, 1, 1) + timedelta(n)} 2025-12-31" for n in range(60)]
    cleared = run_policy(ledger("\n".join(ring + closing)), "joint", {"last_call": True})
    assert cleared.contributions().height == 51 * 60
    assert broken_identities(cleared, cleared.tables()) == set()


def test_the_choice_among_equal_set_offs_never_changes():
    """Pin the hash of one clearing log, because an audit clears the ledger again and must get the same log."""
    log = clear(trading(last=date(2023, 6, 30)), "joint")
    assert hashlib.sha256(repr(log.rows()).encode()).hexdigest()[:12] == "f0c28eb2fa0d"


def test_the_replay_finds_a_set_off_that_could_be_larger():
    """Check that the verifier rejects a log that cancels a cycle of two firms where one of three was possible.

    The two cycles share an edge, so no cycle is left afterwards. Looking for leftover cycles would not find the fault.
    """
    day = "5 2025-01-01 2025-01-09"
    cleared = run_policy(ledger(f"A B {day}\nB A {day}"), "joint", {"last_call": True})
    whole = run_policy(ledger(f"A B {day}\nB A {day}\nB C {day}\nC A {day}"), "joint", {"last_call": True})
    residuals = whole.residuals().with_columns(
        pl.Series(name, [0, 0, 500, 500]) for name in ("residual_cents", "carried_cents")
    )
    for potentials in (cleared.potentials(), whole.potentials()):
        tables = cleared.tables() | {"residuals": residuals, "potentials": potentials}
        assert broken_identities(whole, tables) == {"largest_set_off"}


def test_the_replay_finds_a_missing_a_forbidden_and_an_early_redirection():
    with_last_call, without_last_call = (
        run_policy(CIRCLE, "joint", {"last_call": last_call}) for last_call in (True, False)
    )
    assert broken_identities(without_last_call, without_last_call.tables()) == {"last_call"}
    assert broken_identities(with_last_call, with_last_call.tables(), last_call=False) == {"last_call"}
    early = pl.col("operation_date").replace(date(2025, 1, 20), date(2025, 1, 19))
    tables = {
        name: rows.with_columns(early) if "operation_date" in rows else rows
        for name, rows in with_last_call.tables().items()
    }
    assert broken_identities(with_last_call, tables) == {"last_call"}


@pytest.mark.parametrize(
    "change", [{"firms": pl.col("firms").list.head(2)}, {"amount_cents": pl.col("amount_cents") + 1}]
)
def test_the_replay_finds_a_set_off_that_is_misstated(change):
    cleared = run_policy(CIRCLE, "joint", {"last_call": False})
    tables = cleared.tables() | {"operations": cleared.operations().with_columns(**change)}
    assert broken_identities(cleared, tables, last_call=False) == {"balance"}


@pytest.mark.parametrize("edges_per_tree", [0, 1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_trees_find_the_partners_that_a_scan_finds(monkeypatch, seed, edges_per_tree):
    """Clear a ledger with three hubs, some trade among their partners, and so few amounts that many candidates tie."""
    random = Random(seed)
    lines = []
    for _ in range(600):
        one, other = random.sample(range(60), 2)
        firms = [one % 3 if random.random() < 0.7 else one + 3, other + 3]
        random.shuffle(firms)
        issued = date(2025, 1, 1) + timedelta(random.randrange(12))
        lines.append(
            f"F{firms[0]} F{firms[1]} {random.randint(1, 6)} {issued} {issued + timedelta(random.randrange(6))}"
        )
    invoices = ledger("\n".join(lines))
    monkeypatch.setattr(partners, "EDGES_PER_TREE", len(lines))
    scanned = clear(invoices, "joint")
    monkeypatch.setattr(partners, "EDGES_PER_TREE", edges_per_tree)
    assert clear(invoices, "joint").equals(scanned)
    assert (scanned["relief_cents"] < scanned["consumed_cents"]).sum() > 100
