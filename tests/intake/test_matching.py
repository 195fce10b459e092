"""Tests which invoice a payment lowers when several invoices have its number."""

import pytest
from dialects import read, table

INVOICES = table("""
    uid,type,invoice_number,debtor,creditor,amount_cents,issue_date,due_date,applies_to
    elm-jan,Invoice,7,Oak,Elm,100,2024-01-10,2024-02-10,
    elm-mar-1,Invoice,7,Oak,Elm,100,2024-03-10,2024-04-10,
    elm-mar-2,Invoice,7,Oak,Elm,100,2024-03-10,2024-05-10,
    ash-dec,Invoice,7,Oak,Ash,100,2024-12-10,2025-01-10,
""")


@pytest.mark.parametrize(
    ("payment", "expected"),
    [
        ("Oak,Elm,50,2024-03-09", [("elm-jan", 50)]),
        ("Oak,Elm,50,2024-01-01", [("elm-jan", 50)]),
        ("Oak,Elm,250,2025-01-01", [("elm-mar-1", 100), ("elm-mar-2", 150)]),
        (",,100,2024-03-10", [("elm-mar-1", 100)]),
        (",,50,2024-12-20", []),
        (",Ash,50,2024-12-20", [("ash-dec", 50)]),
        ("Oak,Ash,50,2024-03-10", []),
        ("Elm,Oak,50,2024-03-10", []),
    ],
)
def test_a_payment_lowers_the_latest_invoice_of_its_firms_and_none_if_the_firms_are_in_doubt(payment, expected):
    ledger = read(f"{INVOICES}p,Payment,,{payment},,7\n")
    assert ledger.adjustments.select("invoice_uid", "amount_cents").rows() == expected
