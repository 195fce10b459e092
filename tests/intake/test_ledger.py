"""Every row ends somewhere, and uids, duplicates, aliases and amendments do what the docs say."""

import re

import polars as pl
import pytest
from dialects import HEADER, assert_twin, cells, read, reasons, text, workbook
from homes import ROOT
from ledgers import CIRCLE

from cca_platform import CcaError
from cca_platform.intake.aliases_file import read_aliases
from cca_platform.ledger.look_alikes import look_alikes
from cca_platform.pipeline.load.changes import not_yet_loaded

WIDE = [*HEADER, "Invoice Currency", "status", "document type"]
GOOD = dict(zip(WIDE, ["new", "A", "B", "10.00", "2024-01-15", "2024-02-15", "EUR", "open", "Invoice"], strict=True))
BASE = [WIDE, *([*row, "", "", ""] for row in cells()[1:])]
SETTINGS = 'set_aside_statuses = ["Cancelled"]\n[input]\ncredit_note_types = ["X9"]'


def row(**changes):
    return list(
        (
            GOOD
            | {
                {"kind": "document type", "currency": "Invoice Currency"}.get(name, name): value
                for name, value in changes.items()
            }
        ).values()
    )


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
        ({"kind": "Vendor Credit"}, "credit_note", 1000),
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
    assert ledger.counts.row(0) == (1, 30, 0, 0, 0, 1, 0)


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
    assert ledger.counts.rows() == [(1, 28, 0, 0, 0, 0, 2), (2, 1, 0, 0, 0, 2, 0), (3, 0, 0, 0, 4, 2, 0)]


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


def test_the_example_in_the_docs(home):
    example = (ROOT / "docs/input.md").read_text().split("## Example")[1]
    payables, receivables, settings = re.findall(r"```\w+\n(.*?)```", example, re.DOTALL)[:3]
    home.settings(settings).cca(
        "run", home.file("payables-2025.csv", payables), home.file("receivables-2025.csv", receivables)
    )
    assert home.sql("SELECT uid, debtor, amount_cents, due_date::VARCHAR FROM invoices ORDER BY 1") == [
        ("Alder Foods|1042|2025-02-10", "Elm Freight", 930000, "2025-03-12"),
        ("Elm Freight|R-17|2025-02-03", "Alder Foods", 1512500, "2025-03-05"),
    ]


@pytest.mark.parametrize("cut", ["x,A,B,12.00,2024-01-15,2024-02-1", "x,A,B,12.00,2024-01-15,2024-02-15"])
def test_a_last_row_that_was_cut_off_is_unreadable(cut):
    assert reasons(read(text(BASE if cut.endswith("15") else cells()) + cut)) == [(32, "unreadable")]


def test_an_error_in_a_workbook_is_not_an_empty_cell():
    rows = [*cells(), ["x", "A", "B", "5", "2024-01-15", "#REF!"]]
    assert reasons(read(workbook({"S": rows}), settings="[input]\npayment_terms_days = 30")) == [(32, "unreadable")]


def test_a_plain_file_that_cancels_an_invoice_says_that_it_stands():
    ledger = read(BASE, [WIDE, row(uid="005", status="cancelled")], settings=SETTINGS)
    assert_twin(ledger)
    assert "--amend" in ledger.rejected["detail"].item()


@pytest.mark.parametrize(
    ("given", "wanted"), [("ab", [False, False]), ("abc", [False, False, True]), ("b", [False]), ("a", [True])]
)
def test_repeating_amendments_changes_nothing(given, wanted):
    batches = [
        {"batch_id": n, "rereads": None, "sha256": name, "amends": True, "retracted_at": None}
        for n, name in enumerate("abb")
    ]
    assert not_yet_loaded(batches, list(given), amend=True) == wanted


def test_retracting_everything_leaves_an_empty_home_that_starts_afresh(home):
    home.load(CIRCLE)
    assert "nothing to clear" in home.cca("retract", 1).out
    assert home.table("contributions").is_empty()
    assert home.cca("status", "--json").json["first_origin"] is None
    home.cca("audit")
