"""A reading is checked against the file's own totals and prices. A difference is a warning with both figures."""

import pytest
from dialects import explained

OWN = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'
HEADER = "Supplier,Type,Number,Date,Status,Amount\n"
ELM = "Elm,Invoice,1,2025-01-15,,100.00\nElm,Credit note,2,2025-01-16,,10.00\nElm,Invoice,3,2025-01-17,Void,7.00\n"
OAK = "Oak,Invoice,4,2025-01-18,,200.00\n"


def total(amount, label="Total"):
    return f"{label},,,,,{amount}\n"


@pytest.mark.parametrize(
    "body",
    [
        ELM + OAK + total("317.00"),
        ELM + OAK + total("297.00"),
        ELM + OAK + total("290.00"),
        ELM + total("90.00") + OAK + total("200.00") + total("290.00", "Grand total"),
        ELM + OAK + total("48.33", "Total VAT"),
    ],
    ids=["as written", "less credit notes", "less cancelled rows too", "subtotals", "of something else"],
)
def test_a_total_that_the_rows_explain_gives_no_warning(body):
    assert explained(HEADER + body, OWN).warnings == ()


@pytest.mark.parametrize(
    ("body", "row", "stated", "read"),
    [
        (OAK + total("1250.00"), 3, "1,250.00", "200.00"),
        (ELM + total("117.00") + OAK + total("250.00", "Total for Oak"), 7, "250.00", "200.00"),
        (OAK + "Oak,Invoice,5,2025-01-19,,fifty\n" + total("250.00"), 4, "250.00", "200.00"),
    ],
    ids=["rows are missing", "a subtotal", "a row is unreadable"],
)
def test_any_other_total_is_named_with_both_figures(body, row, stated, read):
    assert explained(HEADER + body, OWN).warnings == (
        f"row {row} gives a total of {stated} in 'Amount', but its documents were read as {read}",
    )


def test_the_total_shows_lines_that_were_wrongly_added_up():
    content = "Supplier,Number,Date,Item,Amount\nElm,1,2025-01-15,a,50\nElm,1,2025-01-15,b,50\nTotal,,,,50\n"
    assert explained(content, OWN + 'lines = "total"').warnings == ()
    assert (
        "total of 50.00 in 'Amount', but its documents were read as 100.00"
        in explained(content, OWN + 'lines = "sum"').warnings[0]
    )


def priced(header, cells):
    return explained(f"Supplier,Number,Date,Qty,Price,{header}\nElm,1,2025-01-15,4,25.00,{cells}\n", OWN).warnings


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Amount", "100"), ("Amount", "121"), ("Invoice total,Tax amount", "107,7"), ("Amount,Discount", "90,10%")],
)
def test_an_amount_may_be_its_price_with_tax_or_less_a_discount(header, cells):
    assert priced(header, cells) == ()


def test_any_other_amount_is_named_with_its_price():
    assert priced("Amount", "400") == (
        "1 document differs from quantity x price: row 2 was read as 400.00, but its lines give 100.00",
    )
    assert "as 115.00, but its lines give 100.00, and 7.00 of tax" in priced("Invoice total,Tax amount", "115,7")[0]
