"""Tests `cca statement`: that statements balance, show only a firm's own invoices, and are safe to open."""

import json
from collections import Counter

import openpyxl
import pytest
from dialects import table
from ledgers import CIRCLE, FIRMS, FORMULA, HOSTILE

PERIOD = ("--from", "2024-03-10", "--to", "2024-05-20")
IN_PERIOD = "operation_date BETWEEN '2024-03-10' AND '2024-05-20'"


def test_each_statement_balances_and_their_totals_match_the_joint_operations(finished):
    statements = finished.cca("statement", "--all", "--json", *PERIOD).json
    sums = Counter()
    assert [each["firm"] for each in statements] == sorted(FIRMS)
    for each in statements:
        totals = each["totals"]
        payables = totals["payables"]
        receivables = totals["receivables"]
        assert payables["set_off_cents"] == receivables["set_off_cents"]
        assert (
            totals["pays_less_cents"]
            == receivables["set_off_cents"] + receivables["redirected_cents"] - totals["to_receive_cents"]
        )
        sums.update(
            set_off=payables["set_off_cents"], instructed=totals["to_pay_cents"], less=totals["pays_less_cents"]
        )
        sums.update(net=sum(row["net_cents"] for row in each["partners"]))
    by_kind = dict(finished.sql(f"SELECT kind, sum(relief_cents) FROM joint_operations WHERE {IN_PERIOD} GROUP BY 1"))
    assert sums == {
        "set_off": by_kind["set_off"],
        "instructed": by_kind["open_path"],
        "less": sum(by_kind.values()),
        "net": 0,
    }
    assert finished.cca("statement", "--firm", "Firm C", "--json", *PERIOD).json in statements


def test_a_statement_names_no_invoice_between_other_firms(finished):
    shown = json.dumps(finished.cca("statement", "--firm", "Firm C", "--json", *PERIOD).json)
    others = finished.sql("SELECT uid FROM invoices WHERE 'Firm C' NOT IN (debtor, creditor)")
    assert '"in_place_of"' in shown
    assert [uid for (uid,) in others if uid in shown] == []


def test_the_text_statement_of_a_tiny_ledger_has_the_right_rows_and_follows_the_settings(home):
    home.cca(
        "run",
        home.file("a.csv", CIRCLE),
        home.file("b.csv", "Payment no,Date,Amount,Applies to\nP,2025-01-21,0.50,1\n"),
    )
    lines = [
        " ".join(line.split()) for line in home.cca("statement", "--firm", "A", "--from", "2025-01-15").out.splitlines()
    ]
    assert lines[0] == "Simulated statement for A, 2025-01-15 to 2025-01-25"
    assert lines[1].startswith("This is a simulation of the past. Nothing was set off")
    assert lines[3:5] == ["At the end of 2025-01-25", "In EUR You owe Owed to you"]
    assert lines[6:10] == [
        "Without clearing 99.51 50.00",
        "With the simulated clearing 49.51 0.00",
        "Of that, left on invoices 19.50 0.00",
        "Of that, redirected payments 30.01 0.00",
    ]
    assert "2025-01-25 1 B 10.00 0.00" in lines
    assert "2025-01-25 4 B 0.00 10.00" in lines
    assert "1 B 2025-01-01 2025-01-31 100.01 40.00 0.50 10.00 30.01 19.50 99.51" in lines
    assert "C 0.00 0.00 0.00 0.00 30.01 0.00 -30.01" in lines
    assert "2025-01-20 C B 1 30.01 The instruction is 11 days before the due date." in lines
    home.settings("last_call = false")
    assert "out of date" in home.cca("statement", "--firm", "A", code=1).err
    home.cca("run")
    assert home.cca("statement", "--firm", "A", "--json").json["to_pay"] == []
    home.cca("audit")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--firm", "Frim C"), "Close matches"),
        (("--all", "--from", "2024-02-01", "--to", "2024-01-01"), "is after"),
        (("--all", "--from", "2030-01-01"), "cleared only through 2024-12-31"),
    ],
)
def test_bad_statement_arguments_get_a_helpful_error(finished, arguments, cause):
    assert cause in finished.cca("statement", *arguments, code=1).err


def test_each_firm_gets_a_workbook_in_which_text_stays_text(finished, tmp_path):
    finished.cca("statement", "--all", "--format", "xlsx", "--output", tmp_path, *PERIOD)
    books = [openpyxl.load_workbook(path) for path in tmp_path.iterdir()]
    assert len(books) == len(FIRMS)
    cells = [cell for book in books for row in book["Payables"] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    [(set_off,)] = finished.sql(
        f"SELECT sum(amount_cents) FROM joint_operations WHERE kind = 'set_off' AND {IN_PERIOD}"
    )
    assert sum(round(100 * list(book["Payables"].values)[-1][7]) for book in books) == set_off


def test_the_html_statement_loads_offline_and_shows_a_hostile_name_as_text(finished, tmp_path, page):
    finished.cca("statement", "--firm", HOSTILE, "--output", tmp_path / "notice.html", *PERIOD)
    page.goto((tmp_path / "notice.html").as_uri())
    assert HOSTILE in page.inner_text("h1")
    assert "This is a simulation" in page.inner_text("body")
    assert (page.errors_seen, len(page.requests_seen)) == ([], 1)


def test_an_amount_that_was_both_paid_and_cleared_is_owed_back(home):
    rows = "Customer,Supplier,Type,Number,Date,Due date,Paid date,Amount,Applies to\n" + table("""
        D,E,Invoice,D1,2025-03-01,2025-03-30,2025-03-10,500,
        E,F,Invoice,E1,2025-03-02,2025-03-30,,300,
        E,F,Credit note,C1,2025-03-12,,,40,E1
        G,H,Invoice,G1,2025-03-13,2025-03-30,,1,
    """)
    home.load(rows)
    nets = {
        each["firm"]: {row["partner"]: row["net_cents"] / 100 for row in each["partners"]}
        for each in home.cca("statement", "--all", "--json").json
    }
    assert [nets[firm] for firm in "DEF"] == [{"E": 300, "F": -300}, {"D": -300, "F": 40}, {"D": 300, "E": -40}]


def test_older_invoices_are_shown_apart_if_their_file_reports_payments_and_no_key_is_shown(home):
    header = "Customer,Supplier,Date,Due date,Amount"
    with_payments = f"{header},Paid date,Status\n" + table("""
        A,B,2025-01-02,2025-01-31,100,,Open
        A,B,2025-01-03,2025-01-31,200,2025-01-30,Paid
        A,B,2025-01-04,2025-01-31,400,,Paid
        A,B,2025-03-04,2025-03-31,800,,Paid
    """)
    without_payments = f"{header}\n" + table("""
        A,C,2025-01-05,2025-01-31,1600
        B,C,2025-03-05,2025-03-06,50
        D,E,2025-03-06,2025-03-31,1
    """)
    home.run_until("atomic_ledger", with_payments, name="a.csv")
    home.run_until("joint_contributions", without_payments, name="b.csv")
    text = home.cca("statement", "--firm", "A").out
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "Without clearing 800.00 0.00" in lines
    assert "Also unpaid: older overdue invoices 100.00 0.00" in lines
    assert "No number (2025-01-02) B 2025-01-02 2025-01-31 100.00 100.00 100.00" in lines
    assert "2025-03-06 C B No number (2025-03-04) 50.00 The instruction is 25 days before the due date." in lines
    assert "It counts as unpaid 1 invoice that is marked as paid, but with no date of payment." in lines
    assert "|" not in text


def test_an_invoice_whose_payment_was_returned_is_overdue_and_an_unused_payment_is_noted(home):
    home.settings('[input]\npayment_sign = "as-invoices"')
    rows = "Type,Number,Customer,Supplier,Date,Due date,Amount,Applies to\n" + table("""
        Invoice,R1,A,B,2025-01-02,2025-01-31,100,
        Payment,P1,A,B,2025-01-30,,100,R1
        Payment,P2,A,B,2025-02-04,,-100,R1
        Invoice,R2,A,C,2025-03-05,2025-03-31,500,
        Payment,P3,A,C,2025-03-05,,500,
    """)
    home.run_until("joint_contributions", rows)
    found = {each["firm"]: each for each in home.cca("statement", "--all", "--json").json}
    assert found["A"]["totals"]["overdue_payables"]["open_cents"] == 100_00
    assert [firm for firm in "ABC" if "leaves out 1 loaded row" in found[firm]["notes"][-1]] == ["A", "C"]
