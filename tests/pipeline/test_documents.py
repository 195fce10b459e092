"""Tests loading e-invoices from folders and archives, through a whole run."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from databases import SQLITE, Erp
from dialects import read
from einvoices import Bill, Party, cii, pdf, ubl, zipped
from ledgers import CIRCLE, trading

from cca_platform import clear, rank
from cca_platform.cli.demo_ledger import FILE_NAME, demo_files
from cca_platform.core.text import money

VAT = {"A": "DE100", "B": "DE200", "C": "DE300"}


def bills(invoices, vat=None):
    """Yield a `Bill` for each invoice. If `vat` maps firms to VAT numbers, parties get those and the suffix GmbH."""
    for row in invoices.to_dicts():
        seller, buyer = (
            Party(row[side] + (" GmbH" if vat else ""), vat and vat[row[side]]) for side in ("creditor", "debtor")
        )
        payable = money(row["amount_cents"]).replace(",", "")
        yield Bill(row["uid"], seller, buyer, payable, str(row["issue_date"]), str(row["due_date"]))


@pytest.mark.parametrize("write", [ubl, cii])
def test_a_ledger_written_as_e_invoices_gives_the_same_relief_as_its_table(write):
    invoices = trading(last=date(2023, 4, 30))
    loaded = read(zipped({f"{bill.number}.xml": write(bill) for bill in bills(invoices)})).invoices
    for policy in ("joint", "path", "cycle"):
        assert clear(loaded, policy)["relief_cents"].sum() == clear(invoices, policy)["relief_cents"].sum() > 0


def test_the_new_files_of_a_folder_load_as_one_batch_and_firms_are_found_by_name(home):
    *first, last = bills(CIRCLE, VAT)
    for bill in first:
        home.file(f"bills/2025/{bill.number}.xml", ubl(bill))
    folder = home.file("bills/scan.pdf", pdf()).parent
    assert "scan.pdf: it is a PDF with no e-invoice" in home.cca("run", folder).out
    assert "Everything is up to date" in home.cca("run", folder).out
    home.file("bills/late.pdf", pdf(**{"factur-x.xml": cii(replace(last, seller=replace(last.seller, name="A")))}))
    home.cca("run", folder)
    counts = home.table("batches").select("file_name", "invoices", "duplicates", "rejected")
    assert counts.rows() == [("bills.zip", 3, 0, 1), ("bills.zip", 1, 0, 0)]
    assert home.table("contributions").filter(policy="cycle")["relief_cents"].sum() == 14_000

    assert "2025/2.xml: UBL, type 380, number 2, 70.01 EUR" in home.cca("trace", "--uid", "DE300|2|2025-01-05").out
    answer = rank("b gmbh", 10, ["C GmbH", "de 100"], home=home.root)
    assert (answer["buyer"], answer["buyer_name"]) == ("DE200", "B GmbH")
    assert {row["supplier"]: row["supplier_name"] for row in answer["suppliers"]} == {
        "DE100": "A GmbH",
        "DE300": "C GmbH",
    }
    notice = home.cca("statement", "--firm", "C GmbH").out
    assert "for C GmbH (DE300)" in notice
    assert "B GmbH (DE200)" in notice
    home.cca("audit")

    twin = replace(last, number="9", seller=Party("C GmbH", "DE301"))
    home.load(ubl(twin), name="twin.xml")
    assert "is the name of DE300, DE301" in home.cca("statement", "--firm", "C GmbH", code=1).err
    assert home.table("source_rows").filter(pl.col("document_sha256").is_null()).is_empty()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["ubl", "cii", "sqlite"])
def test_the_demo_ledger_in_another_form_gives_the_totals_of_its_csv(home, form):
    invoices = pl.read_csv(demo_files()[FILE_NAME].encode(), try_parse_dates=True).select(CIRCLE.columns[:6])
    home.settings("first_origin = 2030-01-01\n" + SQLITE)
    if form == "sqlite":
        Erp(home, invoices)
        home.cca("run", "--source", "erp")
    else:
        write = {"ubl": ubl, "cii": cii}[form]
        home.load(zipped({f"{bill.number}.xml": write(bill) for bill in bills(invoices)}), name="bills.zip")
    relief = dict(home.table("policy_summary").select("policy", "relief_cents").rows())
    assert relief == {policy: clear(invoices, policy)["relief_cents"].sum() for policy in ("joint", "path", "cycle")}
