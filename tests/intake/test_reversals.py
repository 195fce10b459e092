"""Tests reversals, which take back the payments and credit notes of the invoice that they name."""

from datetime import date

import polars as pl
import pytest
from dialects import TODAY, lowered

from cca_platform.core.settings import Method
from cca_platform.intake.verdicts import with_verdicts
from cca_platform.ledger.build import build_ledger

INVOICE = ("invoice", 1, 100)


def built(*documents):
    """Return the ledger of one invoice's documents, each in its own batch and given as (kind, day of March, units)."""
    rows = pl.DataFrame(
        {
            "source_row": 1,
            "debtor": "Oak",
            "creditor": "Elm",
            "read_as": kind,
            "invoice_number": "F1" if kind == "invoice" else None,
            "applies_to": None if kind == "invoice" else "F1",
            "issue_date": date(2025, 3, day),
            "due_date": date(2025, 4, 1),
            "amount_cents": units * 100,
        }
        for kind, day, units in documents
    )
    rows = with_verdicts(rows, TODAY).with_columns(batch_id=pl.int_range(1, pl.len() + 1))
    batches = rows.select(
        "batch_id", sha256="batch_id", member=pl.lit(""), amends=False, retracted_at=None, data_rows=1, rereads=None
    )
    return build_ledger(rows, batches, {}, Method(), None)


def endings(ledger):
    """Return the count in which each batch's one row ended."""
    return [next(name for name, count in row.items() if count) for row in ledger.counts.drop("batch_id").to_dicts()]


@pytest.mark.parametrize("order", [1, -1])
def test_a_reversal_withdraws_a_payment_in_whichever_batch_it_came(order):
    ledger = built(*[INVOICE, ("payment", 5, 100), ("reversal", 5, -100)][::order])
    assert lowered(ledger) == []
    assert endings(ledger) == ["invoices", "withdrawn", "withdrawn"][::order]


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (30, [("F1", "2025-03-06", 50)]),
        (20, [("F1", "2025-03-05", 30), ("F1", "2025-03-06", 30)]),
        (60, [("F1", "2025-03-05", 20)]),
    ],
)
def test_a_reversal_takes_an_equal_amount_or_else_the_latest_first(units, expected):
    assert lowered(built(INVOICE, ("credit_note", 5, 30), ("payment", 6, 50), ("reversal", 9, units))) == expected


def test_a_reversal_with_nothing_to_take_back_is_set_aside_and_leaves_a_later_payment():
    ledger = built(INVOICE, ("reversal", 5, 100), ("payment", 9, 100))
    assert lowered(ledger) == [("F1", "2025-03-09", 100)]
    assert endings(ledger) == ["invoices", "rejected", "adjustments"]
    assert "'F1', which has no payment or credit note" in ledger.rejected["detail"].item()


def test_the_part_of_a_reversal_that_exceeds_the_payments_is_named():
    ledger = built(INVOICE, ("payment", 5, 100), ("reversal", 9, 103))
    assert lowered(ledger) == []
    assert ledger.rejected["detail"].item().endswith("not raised by the other 3.00")


def test_a_reversal_that_names_no_invoice_is_set_aside():
    assert with_verdicts(pl.DataFrame({"read_as": ["reversal"], "amount_cents": [5]}), TODAY)["reason"][0] == "reversal"
