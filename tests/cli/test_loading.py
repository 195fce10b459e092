"""Tests what `cca run` makes of `--own-firm`, of files that bring no invoice, and of many files at once."""

import hashlib
import json
import struct

import polars as pl
import pytest
from dialects import offered, workbook

from cca_platform.cli.load_summary import print_notes
from cca_platform.pipeline.load.changes import not_yet_loaded
from cca_platform.store.row_digests import source_row_entries

HEADER = "Type,Number,Supplier,Customer,Date,Due date,Amount,Status,Applies to\n"
BILLS = "Supplier,Invoice number,Invoice date,Due date,Amount\nElm,1,2025-01-15,2025-02-14,100.00\n"
UNTYPED = "Supplier,Customer,Invoice number,Invoice date,Amount\nElm,Oak,F1,2025-01-15,100.00\n"
PAID = "Supplier,Customer,Number,Date,Payment date,Amount\nElm,Oak,F1,2025-01-15,2025-01-20,100.00\n"


def row(kind="Invoice", number="F1", amount="100.00", status="open", applies_to="", day="2025-01-15"):
    return f"{kind},{number},Elm,Oak,{day},2099-12-31,{amount},{status},{applies_to}\n"


INVOICES = HEADER + row()
QUOTES = HEADER + row("Quote", "Q1") + row("Quote", "Q2", "50.00")


def first_debtor(home, *arguments):
    return home.cca("run", *arguments, "--dry-run", "--json").json["batches"][0]["first_invoices"][0]["debtor"]


def test_own_firm_overrides_the_settings_and_their_patterns(home):
    home.settings('[input]\nown_firm = "Ash"\n[input.files."b*"]\nown_firm = "Yew"')
    bills = home.file("bills.csv", BILLS)
    assert first_debtor(home, bills) == "Yew"
    assert first_debtor(home, bills, "--own-firm", " Oak ") == "Oak"


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "a.csv", "--own-firm", " \u200b"),
        ("run", "a.csv", "--own-firm", ""),
        ("run", "--own-firm", "Oak"),
        ("run", "--source", "erp", "--own-firm", "Oak"),
        ("reread", "--own-firm", "Oak"),
    ],
)
def test_own_firm_needs_a_name_and_a_file(home, arguments):
    assert "--own-firm" in home.cca(*arguments, code=2).err.splitlines()[-1]


def test_a_batch_keeps_its_own_firm_until_it_is_read_again_with_another(home):
    bills = home.file("bills.csv", BILLS)
    home.run_until("atomic_ledger", BILLS, name="bills.csv", own_firm="Oak")
    assert "already loaded" in home.cca("run", bills, "--own-firm", "Oak", "--dry-run").out
    for flags in ((), ("--amend",)):
        refusal = home.cca("run", bills, "--own-firm", "Ash Ltd", *flags, code=1).err
        assert "with the own firm 'Oak'" in refusal
        assert "`cca reread 1 --own-firm 'Ash Ltd'`" in refusal
    home.settings('[input]\nown_firm = "Yew"')
    assert "keeps the own firm 'Oak'" in home.cca("reread", 1, "--new-settings", "--dry-run").err
    home.cca("reread", 1, "--own-firm", "Ash Ltd")
    assert home.sql("SELECT debtor, own_firm FROM invoices JOIN batches USING (batch_id)") == [("Ash Ltd", "Ash Ltd")]
    home.cca("audit")


def test_a_loaded_file_that_names_both_firms_is_no_obstacle_to_own_firm(home):
    home.run_until("atomic_ledger", INVOICES)
    assert (
        first_debtor(home, home.file("ledger.csv", INVOICES), home.file("b.csv", BILLS), "--own-firm", "Oak") == "Oak"
    )


def test_invoices_under_the_name_of_payments_are_refused_with_settings_that_load_them(home):
    files = home.file("payments.csv", PAID), home.file("a.csv", INVOICES)
    for given in (files[:1], files):
        refusal = home.cca("run", *given, "--dry-run", code=1).err
        assert "payments.csv: it brings no invoice" in refusal
        assert "1 row worth 100.00 EUR, read as payments" in refusal
    assert home.settings(offered(refusal)).cca("run", files[0], "--dry-run", "--json").json["amount_cents"] == 10000


@pytest.mark.parametrize(
    ("content", "described"),
    [
        (QUOTES, "2 rows worth 150.00 EUR, read as orders, quotes"),
        (HEADER + row(status="void"), "1 row worth 100.00 EUR, with a status that is no debt"),
        (HEADER + row(amount="0.00"), "set aside as zero_amount"),
    ],
    ids=range(3),
)
def test_a_file_that_brings_nothing_is_refused_alone_and_noted_beside_invoices(home, content, described):
    refusal = home.load(content, "--dry-run", code=1).err
    assert described in refusal
    assert 'documents = "invoices"' not in refusal
    other = home.file("a.csv", HEADER + row(number="F7"))
    assert "Batch 1: it adds no invoice" in home.load(content, other, "--dry-run").out


@pytest.mark.parametrize(
    ("content", "flags", "settings", "said"),
    [
        (HEADER + row("Payment", "P1", applies_to="F9"), (), "", "wait until their invoices are loaded"),
        (HEADER + row(day="2099-01-15"), (), "", "dated after today"),
        (HEADER + row(status="void"), ("--amend",), "", "(status)"),
        (HEADER + row(status="void") + row(number="F2", amount="-100.00", status="void"), (), "", "(status)"),
        (QUOTES, (), '[input.files."ledger*"]\ndocuments = "other"', "(not_an_invoice)"),
    ],
    ids=["early payment", "post-dated", "cancellation", "rows cancel out", "declared"],
)
def test_some_files_are_right_to_bring_nothing(home, content, flags, settings, said):
    assert said in home.settings(settings).load(content, "--dry-run", *flags).out


def test_duplicates_load_and_mere_conflicts_are_refused(home):
    home.run_until("atomic_ledger", INVOICES)
    assert home.load(INVOICES + "\n", "--dry-run", "--json").json["duplicates"] == 1
    assert "`cca run --amend` replaces it" in home.load(HEADER + row(amount="90.00"), "--dry-run", code=1).err


def test_an_empty_home_is_offered_the_main_one_of_several_currencies(home):
    pounds = home.file("a.csv", HEADER + row(amount="£900.00") + row(number="F2", amount="5.00 USD"))
    dollars = home.file("b.csv", HEADER + row(number="F3", amount="7.00 USD"))
    refusal = home.cca("run", pounds, dollars, "--dry-run", code=1).err
    assert "The rows in GBP then still need rates" in refusal
    assert refusal.endswith('\n\ncurrency = "USD"\n')
    assert home.settings('currency = "USD"').cca("run", pounds, dollars, "--dry-run", "--json").json["invoices"] == 2


def test_a_dry_run_of_several_files_has_a_line_for_each_and_each_note_once(home):
    files = [home.file(f"{number}.csv", HEADER + row(number=f"F{number}")) for number in range(3)]
    brief = home.cca("run", *files, "--dry-run").out
    assert len(brief.splitlines()) < 15
    assert "Each of batches 1 to 3: documents count as invoices if their type is 'Invoice'.\n" in brief
    assert home.cca("run", *files, "--dry-run", "--verbose").out.count("Read from column") == 3


def test_a_dry_run_of_one_file_shows_its_columns_once(home):
    sheets = {name: [line.split(",") for line in (HEADER + row(number=name)).splitlines()] for name in ("A1", "B2")}
    assert home.load(workbook(sheets), "--dry-run", name="a.xlsx").out.count("Read from column") == 1


def test_the_notes_name_the_profile(capsys):
    reading = json.dumps({"profile": "Xero"})
    batch = {"reading": reading, "invoices": 1, "loaded_at": 0, "rereads": None, "retracted_at": None}
    print_notes([batch | {"batch_id": number, "archived_as": number} for number in (1, 2, 5)], pl.DataFrame())
    assert capsys.readouterr().out == "Each of batches 1 to 2, 5: it was read with the profile Xero.\n\n"


@pytest.mark.parametrize(
    ("given", "amend", "expected"),
    [("bcc", False, "-c-"), ("abc", True, "--c"), ("bc", True, "-c"), ("ac", True, "ac"), ("ba", True, "-a")],
)
def test_which_files_are_not_yet_loaded(given, amend, expected):
    batches = [
        {"batch_id": number, "sha256": digest, "amends": True, "rereads": None, "retracted_at": None}
        for number, digest in enumerate("ab", start=1)
    ]
    are_new = not_yet_loaded(batches, list(given), amend)
    assert "".join(name if is_new else "-" for name, is_new in zip(given, are_new, strict=True)) == expected


def test_a_batchs_digest_does_not_depend_on_the_batches_beside_it():
    rows = pl.DataFrame({"batch_id": [2, 1, 2, 3], "source_row": [5, 2, 4, 2], "uid": ["é", None, None, "x"]})
    together = list(source_row_entries(rows))
    assert together == [entry for number in (1, 2, 3) for entry in source_row_entries(rows.filter(batch_id=number))]
    second = b"batch_id\0\0" + struct.pack("<2q", 2, 2) + b"source_row\0\0" + struct.pack("<2q", 4, 5)
    second += b"uid\1\0" + struct.pack("<q", 2) + "é".encode()
    assert together[1].content_digest == hashlib.sha256(second).hexdigest()


def test_another_spelling_of_an_earlier_own_firm_is_refused(home):
    home.cca("run", home.file("bills.csv", BILLS), "--own-firm", "Oak Mills")
    more = home.file("more.csv", BILLS.replace("Elm,1", "Elm,2"))
    assert "were loaded for 'Oak Mills'" in home.cca("run", more, "--own-firm", "oak mills", "--dry-run", code=1).err
    assert first_debtor(home, more, "--own-firm", "Ash") == "Ash"
