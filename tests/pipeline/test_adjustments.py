"""Tests credit notes, payments and exchange rates, from the input files through clearing to the trace and the audit."""

import polars as pl
import pytest
from dialects import offered, table
from ledgers import CIRCLE, ledger

from cca_platform.clearing.engine import run_policy
from cca_platform.clearing.policies import POLICIES
from cca_platform.replay.identities import Replay

HEADER = "Supplier,Customer,Type,Number,Date,Due date,Item,Amount,Currency,Applies to\n"
INVOICES = HEADER + table("""
    Elm,Oak,Invoice,F1,2025-01-15,2025-03-14,wood,600.00,EUR,
    Elm,Oak,Invoice,F1,2025-01-15,2025-03-14,nails,400.00,EUR,
    Oak,Elm,Invoice,A1,2025-02-13,2025-03-15,glue,1100.00,USD,
    Ash,Oak,Invoice,B1,2025-03-01,2025-03-15,tape,5000,JPY,
    Ash,Oak,Invoice,B2,2025-03-01,2025-03-15,tape,7.00,CHF,
    Ash,Oak,Invoice,B3,2025-03-01,2025-03-15,tape,1.00,EUR,
""")
LOWERING = HEADER + table("""
    Elm,Oak,Credit note,C1,2025-01-20,,,600.00,EUR,F1
    Elm,Oak,Payment,P1,2025-02-20,,,100.00,EUR,F1
    Elm,Oak,Payment,P2,2025-03-05,,,1.00,EUR,F1
""")
RATES = "Date,USD\n2025-02-13,1.1\n"


@pytest.mark.integration
def test_adjustments_and_rates_are_applied_traced_and_audited(home):
    (home.settings("").root / "rates.csv").write_text(RATES)
    assert "unknown_invoice" in home.load(LOWERING, name="early.csv").out
    shown = home.load(INVOICES).out
    assert "1,100.00 USD to 1,000.00 EUR" in shown
    assert [line.split()[:4] for line in shown.splitlines() if line.startswith("other_currency")] == [
        ["other_currency", "1", "7.00", "CHF"],
        ["other_currency", "1", "5,000.00", "JPY"],
    ]
    assert "Not applied yet: 1 credit note or payment" in shown
    assert home.sql("SELECT relief_cents FROM policy_summary WHERE policy = 'cycle'") == [(80000,)]
    assert ["joint", "600.00", "100.00"] in [line.split() for line in shown.splitlines()]
    assert (
        home.sql("SELECT original_cents, consumed_cents, adjusted_cents, carried_cents FROM boundaries")
        == [(200000, 80000, 60000, 60000)] * 2
    )

    trace = home.cca("trace", "--uid", "credit_note|Elm|C1|2025-01-20", "--json").json
    assert [line["line_cents"] for line in trace["lines"]] == [60000, 40000]
    assert [each["applied_cents"] for each in trace["adjustments"]] == [
        dict.fromkeys(POLICIES, 60000),
        dict.fromkeys(POLICIES, 0),
        None,
    ]
    assert "nails" in home.cca("trace", "--uid", "Elm|F1|2025-01-15").out
    assert "1,100.00 USD at 1.1, the rate of 2025-02-13" in home.cca("trace", "--uid", "Oak|A1|2025-02-13").out
    digest = home.cca("audit", "--json").json["digest"]

    (home.root / "rates.csv").write_text(RATES.replace("1.1", "4.4"))
    assert home.cca("status", "--json").json["pending_changes"] == ["rates.csv changed"]
    assert "500.00" in home.cca("run").out
    assert home.sql("SELECT amount_cents, rate FROM superseded_invoices") == [(100000, 1.1)]
    home.cca("audit", "--expect", digest)

    home.sql(
        "UPDATE adjustments SET amount_cents = 1 WHERE number = 'P2'; UPDATE invoices SET rate = 2 * rate", write=True
    )
    next(path for path in home.root.glob("sources/*/rates.csv") if "1.1" in path.read_text()).write_text("")
    findings = home.cca("audit", "--json", code=3).json["findings"]
    assert {"adjustments", "invoices", "ledger_revisions"} <= {each["table"] for each in findings}


def test_a_file_with_nothing_that_can_be_converted_is_refused(home):
    pounds = "Supplier,Customer,Date,Due date,Amount\nElm,Oak,2025-01-15,2025-02-14,£250.00\n"
    refusal = home.load(pounds, "--dry-run", code=1).err
    assert "ledger.csv: none of its amounts can be converted" in refusal
    assert home.settings(offered(refusal)).load(pounds, "--dry-run", "--json").json["amount_cents"] == 25000


def test_no_score_sees_a_later_adjustment(small, small_finished):
    [(uid, cents)] = small.sql(
        """SELECT uid, amount_cents FROM invoices JOIN contributions USING (uid)
           WHERE issue_date <= '2024-06-30' AND operation_date > '2024-07-01' ORDER BY ALL LIMIT 1"""
    )
    payment = f"Payment no,Payment date,Amount cents,Applies to\nP1,2024-07-01,{cents},{uid}\n"
    small.run_until("month/scores", payment, "bank.csv").run_until("quarter/scores")
    assert small.sql("SELECT count(*) FROM contributions WHERE uid = ? AND operation_date >= '2024-07-01'", uid) == [
        (0,)
    ]
    before, after = (home.table("scores") for home in (small_finished, small))
    by_then = pl.col("origin_date") <= pl.date(2024, 6, 30)
    assert after.filter(by_then).equals(before.filter(by_then))
    assert not after.equals(before)
    assert small.sql(
        "SELECT min(partition_key) > '2024-06-30' FROM partitions WHERE asset LIKE '%/scores' AND revision = 2"
    ) == [(True,)]


def test_grace_days_let_an_invoice_be_cleared_after_its_due_date(home):
    home.settings("grace_days = 5").run_until(
        "bridge_audit", ledger("A B 5 2025-01-01 2025-01-10\nB A 9 2025-01-15 2025-01-15\nB A 9 2025-01-16 2025-01-16")
    )
    assert home.sql("SELECT relief_cents FROM operations") == [(1000,), (1000,)]


@pytest.mark.parametrize(
    "change",
    [{"applied_cents": 1, "excess_cents": 4999}, {"excess_cents": 0}, {"adjustment_date": pl.date(2025, 1, 2)}],
)
def test_the_replay_finds_an_adjustment_that_took_the_wrong_amount(change):
    adjustments = pl.select(
        uid=pl.lit("c"),
        invoice_uid=pl.lit("1"),
        adjustment_date=pl.date(2025, 1, 6),
        amount_cents=pl.lit(5000, pl.Int64),
    )
    tables = run_policy(CIRCLE, "path", {}, adjustments=adjustments).tables()
    applied = tables["applied_adjustments"]
    assert applied.select("applied_cents", "excess_cents").rows() == [(3000, 2000)]
    tables["applied_adjustments"] = applied.with_columns(**change).cast(applied.schema)
    assert "adjustments" in {
        each.identity for each in Replay(CIRCLE, adjustments, **tables).comparisons() if each.violations().height
    }
