"""Writes one ledger in the file formats that people and their programs use, and reads such files back."""

import csv
import io
import textwrap
import tomllib
import zipfile
from datetime import date, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from ledgers import frame

from cca_platform import CcaError
from cca_platform.core.settings import Settings
from cca_platform.intake.rates_file import read_rates
from cca_platform.intake.reader import read_file
from cca_platform.ledger.build import build_ledger

TODAY = date(2025, 6, 30)
HEADER = ["uid", "debtor", "creditor", "amount", "issue_date", "due_date"]
TWIN = frame(
    [
        ("001", "Müller GmbH", "007", 123456, date(2023, 7, 17), date(2023, 8, 16)),
        ("002", "007", "Smith, Jones; Co", 1512500, date(2023, 7, 3), date(2023, 9, 1)),
        ("003", "Smith, Jones; Co", 'The "Best" Ltd', 5, date(2023, 12, 31), date(2024, 2, 29)),
        ("004", 'The "Best" Ltd', "Müller GmbH", 123456789012, date(2024, 1, 2), date(2024, 1, 2)),
        *(
            (f"{n:03d}", "A", "B", 1000 * n, date(2024, 1, 1) + timedelta(13 * n), date(2025, 3, 1))
            for n in range(5, 31)
        ),
    ]
)


def units(cents):
    """Convert cents to an exact amount in whole currency units."""
    return Decimal(cents).scaleb(-2)


def cells(invoices=TWIN, amount=lambda cents: f"{units(cents)}", day=str, header=HEADER):
    """Return a header row and a row for each invoice. The functions `amount` and `day` format the values."""
    return [list(header), *([*row[:3], amount(row[3]), day(row[4]), day(row[5])] for row in invoices.rows())]


def text(rows, **options):
    """Return rows as CSV text. The options go to `csv.writer`."""
    written = io.StringIO()
    csv.writer(written, **{"lineterminator": "\n"} | options).writerows(rows)
    return written.getvalue()


def workbook(sheets, epoch=None):
    """Return the bytes of an Excel workbook, from a mapping of sheet names to rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def read(*contents, settings="", name="invoices.csv", aliases=None, amends=(), rates=None):
    """Return the ledger built from the given file contents, each of which becomes one or more batches.

    A content is bytes, text or a list of rows. Also assert that the ledger's counts account for every row read.
    """
    parsed, rows, batches = Settings.model_validate(tomllib.loads(settings)), [], []
    for number, content in enumerate(contents):
        data = text(content) if isinstance(content, list) else content
        for table in read_file(name, data.encode() if isinstance(data, str) else data, parsed.reading, TODAY).tables:
            batches.append(
                (len(batches) + 1, str(number), table.member, number in amends, None, table.rows.height, None)
            )
            rows.append(table.rows.with_columns(batch_id=pl.lit(len(batches), pl.Int64)))
    columns = ["batch_id", "sha256", "member", "amends", "retracted_at", "data_rows", "rereads"]
    ledger = build_ledger(
        pl.concat(rows, how="diagonal"),
        pl.DataFrame(batches, columns, orient="row"),
        aliases or {},
        parsed.method,
        rates and read_rates(rates.encode()),
    )
    assert ledger.counts.select(pl.sum_horizontal(pl.exclude("batch_id"))).to_series().to_list() == [
        batch[5] for batch in batches
    ]
    return ledger


def explained(content, settings="", name="invoices.csv", previous=None):
    """Return the explanation of how a file with one table is read."""
    data = text(content) if isinstance(content, list) else content
    rules = Settings.model_validate(tomllib.loads(settings)).reading
    [table] = read_file(name, data.encode() if isinstance(data, str) else data, rules, TODAY, previous).tables
    return table.explanation


def refused(content, settings="", **options):
    """Return the message with which a file is refused."""
    with pytest.raises(CcaError) as refusal:
        read(content, settings=settings, **options)
    return str(refusal.value)


def assert_twin(ledger, twin=TWIN):
    """Assert that a ledger holds exactly the invoices in `twin`, in any order."""
    assert ledger.invoices.select(twin.columns).sort("uid").rows() == twin.sort("uid").rows()


def reasons(ledger):
    """Return the row number and the reason of each rejected row of a ledger."""
    return ledger.rejected.select("source_row", "reason").rows()


CLEAN = text(cells())
TYPED = cells(amount=lambda cents: cents / 100, day=lambda day: day)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def parquet(rows):
    written = io.BytesIO()
    rows.write_parquet(written)
    return written.getvalue()


def table(lines):
    """Return CSV text from an indented block of lines."""
    return textwrap.dedent(lines).lstrip("\n")


def offered(refusal):
    """Return the lines for cca.toml that the error message about a refused file suggests."""
    return "\n" + str(refusal).partition("\n\n")[2] + "\n"


def read_as_told(content, cause, settings="", **options):
    """Assert that a file is refused for `cause`, then return its ledger under the settings that the error suggests."""
    with pytest.raises(CcaError, match=cause) as refusal:
        read(content, settings=settings, **options)
    assert "It loads with these lines" in str(refusal.value)
    return read(content, settings=settings + offered(refusal.value), **options)


def amounts(ledger):
    """Return the amount of each invoice in currency units, by invoice number."""
    return {number: cents / 100 for number, cents in ledger.invoices.select("invoice_number", "amount_cents").rows()}


def lowered(ledger):
    """Return each credit note or payment of a ledger as (the number of its invoice, its date, its amount)."""
    rows = ledger.adjustments.join(ledger.invoices.select("invoice_number", invoice_uid="uid"), on="invoice_uid")
    return sorted(
        (number, str(day), cents / 100)
        for number, day, cents in rows.select("invoice_number", "adjustment_date", "amount_cents").rows()
    )
