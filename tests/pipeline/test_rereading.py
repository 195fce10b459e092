"""Tests that old batches still pass the audit after the file reader changes, and that `cca reread` replaces them."""

from dataclasses import replace

import polars as pl
import pytest
from dialects import HEADER, workbook
from ledgers import CIRCLE

from cca_platform.cli import status
from cca_platform.core.terms import READER_VERSION
from cca_platform.ledger import build as ledger
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load import archive, batch_editor, prepare

WITH_REJECTS = CIRCLE.write_csv() + "5,A,B,-250,2025-01-01,2025-01-01,\n6,C,C,1,2025-01-01,2025-01-01,\n"


def change_reader(monkeypatch, change, version=READER_VERSION):
    """Patch the file reader so that it applies `change` to the rows of each table and reports `version`."""
    original = archive.read_file

    def read_file(*arguments):
        reading = original(*arguments)
        return replace(reading, tables=[replace(table, rows=change(table.rows)) for table in reading.tables])

    for module in (archive, batch_editor):
        monkeypatch.setattr(module, "read_file", read_file)
    for module in (archive, batch_editor, status):
        monkeypatch.setattr(module, "READER_VERSION", version)


def doubled(rows):
    """Return the rows with the amount of the invoice with uid 1 doubled."""
    return rows.with_columns(amount_cents=pl.col("amount_cents") * pl.when(uid="1").then(2).otherwise(1))


def test_reworded_messages_fail_no_audit_but_a_changed_stored_one_does(home, monkeypatch):
    home.load(WITH_REJECTS)
    change_reader(monkeypatch, lambda rows: rows.with_columns(pl.col("detail") + ", reworded"))
    original = ledger._set_aside_out_of_scope

    def reworded(*arguments):
        return original(*arguments).with_columns(pl.col("detail").str.replace("same firm", "one firm"))

    monkeypatch.setattr(ledger, "_set_aside_out_of_scope", reworded)
    assert "source_rows" in home.cca("audit", "--json").json["tables_checked"]
    home.sql("UPDATE source_rows SET detail = 'x' WHERE detail IS NOT NULL", write=True)
    assert "source_rows [rows=1]: it is not what was published" in home.cca("audit", code=3).out


def test_different_rows_from_the_same_reader_version_fail_the_audit(home, monkeypatch):
    home.load(CIRCLE)
    change_reader(monkeypatch, doubled)
    assert "amount_cents is 10001, but recomputes as 20002" in home.cca("audit", code=3).out


@pytest.mark.integration
def test_a_newer_reader_leaves_old_batches_verified_until_they_are_read_again(home, monkeypatch):
    home.cca("run", home.file("a.csv", CIRCLE), home.file("b.csv", CIRCLE[3].with_columns(uid=pl.lit("other"))))
    digest = home.cca("audit", "--json").json["digest"]
    change_reader(monkeypatch, doubled, READER_VERSION + 1)
    audit = home.cca("audit", "--json").json
    assert "source_rows" not in audit["tables_checked"]
    assert "batch 1's rows follow from its file" in audit["not_checked"][0]
    assert home.cca("status", "--json").json["read_differently"] == [1]
    assert "Today 1 row would be read differently, from row 2 on" in home.cca("status").out
    assert "200.02" in home.cca("reread", "--dry-run").out
    assert home.sql("SELECT count(*) FROM batches") == [(2,)]
    home.cca("reread")
    assert home.sql("SELECT amount_cents, batch_id FROM invoices WHERE uid = '1'") == [(20002, 3)]
    assert home.sql("SELECT amount_cents, superseded_because FROM superseded_invoices") == [
        (10001, "read batch 1 again as batch 3 (a.csv)")
    ]
    assert home.cca("status", "--json").json["read_differently"] == []
    assert "reads every batch as it was read" in home.cca("reread").out
    assert "has been read again" in home.cca("reread", 1, code=1).err
    assert "Already loaded" in home.load(CIRCLE).err
    home.cca("audit", "--expect", digest)


@pytest.mark.integration
def test_a_file_read_again_keeps_its_position_in_the_load_order_and_its_sheets_stay_retracted(home):
    def sheet(uid):
        return [
            HEADER,
            [uid, "A", "B", "5.00", "01/02/2025", "01/03/2025"],
            ["k", "A", "B", "7.00", "01/02/2025", "01/03/2025"],
        ]

    home.settings('[input]\ndate_order = "month-first"').load(
        workbook({"One": sheet("x"), "Two": sheet("y")}), name="b.xlsx"
    )
    home.cca("retract", 2)
    home.load("uid,debtor,creditor,amount,issue_date,due_date\nx,A,B,9.00,2025-02-01,2025-03-01\n", "--amend")
    home.settings('[input]\ndate_order = "day-first"')
    assert "reads as before" in home.cca("reread", 1).err
    home.cca("reread", 1, "--new-settings")
    assert home.sql("SELECT uid, amount_cents, issue_date::VARCHAR FROM invoices ORDER BY 1") == [
        ("k", 700, "2025-02-01"),
        ("x", 900, "2025-02-01"),
    ]
    assert home.table("rejected_rows").is_empty()
    home.cca("audit")


@pytest.mark.parametrize("is_raised", [False, True])
def test_raising_the_ledgers_version_builds_it_again(home, monkeypatch, is_raised):
    home.load(CIRCLE)
    original = prepare.build_ledger
    monkeypatch.setattr(prepare, "build_ledger", lambda rows, *rest: original(doubled(rows), *rest))
    monkeypatch.setitem(NODES, LEDGER, replace(NODES[LEDGER], version=NODES[LEDGER].version + is_raised))
    assert home.cca("status", "--json").json["up_to_date"] != is_raised
    home.cca("run")
    assert home.sql("SELECT amount_cents FROM invoices WHERE uid = '1'") == [(20002 if is_raised else 10001,)]
    assert home.cca("status", "--json").json["up_to_date"]


def test_a_later_file_names_its_firms_and_invoices_as_the_earlier_one_did(home):
    header = "Supplier,Supplier ID,Customer,Num,Date,Due date,Amount\n"
    first, second = "Elm,7,Oak,1,2025-01-15,2025-02-14,5\n", "Elm,7,Oak,2,2025-01-16,2025-02-14,9\n"
    home.settings('[input.columns]\ncreditor = "Supplier"\ninvoice_number = ""').load(header + first)
    shown = home.settings("").load(header + first + second, name="again.csv").out
    assert "match an earlier batch's" in shown
    assert home.sql("SELECT creditor, amount_cents FROM invoices ORDER BY 2") == [("Elm", 500), ("Elm", 900)]
    assert "source_rows" in home.cca("audit", "--json").json["tables_checked"]
    home.cca("reread", 1, 2, "--new-settings")
    assert home.sql("SELECT uid FROM invoices ORDER BY 1") == [("7|1|2025-01-15",), ("7|2|2025-01-16",)]
