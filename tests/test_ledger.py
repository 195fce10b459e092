"""Every row ends somewhere, and uids, duplicates, aliases and amendments do what the docs say."""

import polars as pl
import pytest
from dialects import HEADER, assert_twin, cells, read, reasons, text, workbook
from ledgers import CIRCLE

from cca_platform import CcaError
from cca_platform.intake.identifiers import look_alikes, read_aliases

WIDE = [*HEADER, "currency", "status", "document type"]
GOOD = dict(zip(WIDE, ["new", "A", "B", "10.00", "2024-01-15", "2024-02-15", "EUR", "open", "Invoice"], strict=True))
BASE = [WIDE, *([*row, "", "", ""] for row in cells()[1:])]
SETTINGS = 'set_aside_statuses = ["Cancelled"]\n[input]\ncredit_note_types = ["X9"]'


def row(**changes):
    return list((GOOD | {name.replace("kind", "document type"): value for name, value in changes.items()}).values())


@pytest.mark.parametrize(
    ("changes", "reason", "cents"),
    [
        ({"amount": "-120.00"}, "credit_note", -12000),
        ({"amount": "(120.00)"}, "credit_note", -12000),
        ({"amount": "120.00-"}, "credit_note", -12000),
        ({"amount": "−€ 1,120.00"}, "credit_note", -112000),
        ({"kind": "Credit note"}, "credit_note", 1000),
        ({"kind": "GUTSCHRIFT"}, "credit_note", 1000),
        ({"kind": "Notă de credit"}, "credit_note", 1000),
        ({"kind": "x9"}, "credit_note", 1000),
        ({"amount": "0.00"}, "zero_amount", 0),
        ({"creditor": " A "}, "self_invoice", 1000),
        ({"due_date": "2024-01-14"}, "due_before_issue", 1000),
        ({"issue_date": "2025-07-01", "due_date": "2025-08-01"}, "future_issue", 1000),
        ({"currency": "usd"}, "other_currency", 1000),
        ({"amount": "$10.00", "currency": ""}, "other_currency", 1000),
        ({"status": "CANCELLED"}, "status", 1000),
        ({"uid": "005"}, "uid_conflict", 1000),
        ({"debtor": "1.23457E+11"}, "unreadable", 1000),
        ({"creditor": "#N/A"}, "unreadable", 1000),
        ({"uid": ""}, "unreadable", 1000),
        ({"amount": "1,50"}, "unreadable", None),
        ({"amount": "10.005"}, "unreadable", None),
        ({"amount": "10 kWh"}, "unreadable", None),
        ({"amount": "1.2E+3"}, "unreadable", None),
        ({"amount": "£10.00"}, "unreadable", 1000),
        ({"due_date": "2024-02-30"}, "unreadable", 1000),
        ({"issue_date": "0024-01-15"}, "unreadable", 1000),
    ],
)
def test_a_row_out_of_scope_is_set_aside(changes, reason, cents):
    ledger = read([*BASE, row(**changes)], settings=SETTINGS)
    assert_twin(ledger)
    assert ledger.rejected.select("source_row", "reason", "amount_cents").rows() == [(32, reason, cents)]
    assert ledger.counts.row(0) == (1, 30, 0, 1, 0)


@pytest.mark.parametrize("line", ['x,"A,B,5,2024-01-01,2024-01-01', "x,A,B,1,234.56,2024-01-01,2024-01-01", "x,A,B,5"])
def test_a_broken_line_takes_no_other_with_it(line):
    ledger = read(text(cells()[:6]) + line + "\n" + text(cells()[6:]))
    assert_twin(ledger)
    assert reasons(ledger) == [(7, "unreadable")]


def test_row_numbers_are_the_files_own():
    bad = ["x", "A", "B", "0", "2024-01-01", "2024-01-01"]
    lines = "Title\n\n" + text([[*HEADER, "note"], [*cells()[1], "two\nlines"], [], bad])
    assert reasons(read(lines)) == [(7, "zero_amount")]
    assert reasons(read(workbook({"S": [[], [], [None, *HEADER], [], [None, *bad]]}))) == [(5, "zero_amount")]


def test_a_long_number_in_a_workbook_has_lost_its_digits():
    assert reasons(read(workbook({"S": [*cells(), ["x", 12345678901234567890, *cells()[1][2:]]]}))) == [
        (32, "unreadable")
    ]


def test_invoice_numbers_may_repeat_between_suppliers_and_years():
    rows = [["Invoice no.", *HEADER[1:]]]
    rows += [["7", "A", supplier, "5", f"{year}-03-01", f"{year}-04-01"] for supplier in "BC" for year in (2023, 2024)]
    ledger = read(rows, rows[:2])
    assert ledger.invoices["uid"].to_list() == ["B|7|2023-03-01", "C|7|2023-03-01", "B|7|2024-03-01", "C|7|2024-03-01"]
    assert ledger.counts["duplicates"].to_list() == [0, 1]


def test_equal_rows_without_a_number_are_two_invoices_but_a_second_copy_adds_none():
    rows = [HEADER[1:], *[["A", "B", "5", "2024-03-01", "2024-04-01"]] * 2]
    assert read(rows, text(rows, delimiter=";")).counts.select("invoices", "duplicates").rows() == [(2, 0), (0, 2)]
    assert read(workbook({"One": rows, "Two": rows})).invoices.height == 4


def test_an_alias_joins_the_two_sides_records_of_one_invoice():
    payable = [["number", *HEADER[1:]], ["7", "A", "ro123456", "5", "2024-03-01", "2024-04-01"]]
    receivable = [payable[0], ["7", "A", "RO 123.456", *payable[1][3:]]]
    assert read(payable, receivable).invoices.height == 2
    assert read(payable, receivable, aliases={"ro123456": "RO 123.456"}).invoices["creditor"].to_list() == [
        "RO 123.456"
    ]


def test_an_amendment_replaces_or_withdraws_but_a_faulty_one_does_nothing():
    amendment = [WIDE, row(uid="005"), row(uid="006", status="cancelled"), row(uid="007", due_date="2020-01-01")]
    ledger = read(BASE, amendment, BASE[:7], settings=SETTINGS, amends=[1])
    amounts = dict(ledger.invoices.select("uid", "amount_cents").rows())
    assert (amounts["005"], amounts.get("006"), amounts["007"]) == (1000, None, 7000)
    assert ledger.counts.rows() == [(1, 28, 0, 0, 2), (2, 1, 0, 2, 0), (3, 0, 4, 2, 0)]


def test_negative_registers():
    assert_twin(read(cells(amount=lambda cents: f"{-cents / 100:.2f}"), settings='[input]\ninvoice_sign = "negative"'))


def test_look_alikes():
    firms = pl.Series(["RO 123.456", "ro123456", "RO123457", "0042", "42", "Braşov", "Brașov", "&", "%"])
    assert look_alikes(firms) == [["0042", "42"], ["Braşov", "Brașov"], ["RO 123.456", "ro123456"]]


def test_aliases_follow_chains():
    assert read_aliases(b"\xef\xbb\xbfAlias;Firm\r\n a ;b\r\n\r\nb;c, Ltd\r\n") == {"a": "c, Ltd", "b": "c, Ltd"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b", "line 1 must be the header"),
        ("alias,firm\na,b\na,c", "line 3: 'a' is already an alias of 'b'"),
        ("alias,firm\na,b\nb,a", "circle"),
        ("alias,firm\na,b, Ltd", "line 2 must have"),
    ],
)
def test_bad_aliases(content, cause):
    with pytest.raises(CcaError, match=cause):
        read_aliases(content.encode())


def test_a_run_reports_rejects_and_look_alikes_and_applies_later_aliases(home):
    split = CIRCLE.with_columns(pl.col("debtor").replace("C", "c."))
    ran = home.load(split.write_csv() + "5,A,B,-250,2025-01-01,2025-01-01,\n6,C,c.,1,2025-01-01,2025-01-01,\n")
    assert "'C' ~ 'c.'" in ran.out
    assert ["credit_note", "1", "-2.50"] in [line.split()[:3] for line in ran.out.splitlines()]
    (home.root / "aliases.csv").write_text("alias,firm\nc.,C\n")
    assert "140.00" in home.cca("run").out
    assert home.sql("SELECT source_row, reason, raw FROM rejected_rows ORDER BY 1") == [
        (6, "credit_note", "5,A,B,-250,2025-01-01,2025-01-01,"),
        (7, "self_invoice", "6,C,c.,1,2025-01-01,2025-01-01,"),
    ]
    assert home.sql("SELECT uid, superseded_because FROM superseded_invoices ORDER BY 1") == [
        ("3", "aliases.csv changed"),
        ("6", "aliases.csv changed"),
    ]
