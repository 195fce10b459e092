"""Summarises files before they are loaded, for a dry run: totals, dates, firms, and counts by type and currency."""

import json
from typing import Any

import polars as pl

from cca_platform.core.terms import ROW_COUNT_COLUMNS
from cca_platform.intake.lexicon.words import spellings_of
from cca_platform.ledger.look_alikes import look_alikes
from cca_platform.pipeline.load.prepare import Load

Record = dict[str, Any]
SHOWN_ROWS = 5
CENTS = pl.col("amount_cents").cast(pl.Int128)


def _currency(home_currency: str) -> pl.Expr:
    """Return the `currency` column, with blanks and other spellings of the ledger's own currency as its code."""
    return pl.col("currency").replace(spellings_of(home_currency), home_currency).fill_null(home_currency)


def rejection_totals(rejected: pl.DataFrame, home_currency: str) -> list[Record]:
    """Return the number and the amount of rejected input rows for each reason and currency, with a first example.

    Amounts in different currencies are never added together.
    """
    first = pl.col("batch_id", "source_row", "detail").first()
    groups = rejected.sort("batch_id", "source_row").group_by("reason", _currency(home_currency))
    totals = groups.agg(first, rows=pl.len(), amount_cents=pl.when(CENTS.count() > 0).then(CENTS.sum()))
    return totals.sort("reason", "currency").to_dicts()


def _totals(invoices: pl.DataFrame, adjustments: pl.DataFrame) -> Record:
    debtors = invoices["debtor"].unique()
    creditors = invoices["creditor"].unique()
    return {
        "amount_cents": int(invoices["amount_cents"].sum()),
        "adjustment_cents": adjustments.select(CENTS.sum()).item(),
        "first_issue_date": invoices["issue_date"].min(),
        "last_issue_date": invoices["issue_date"].max(),
        "firms": pl.concat([debtors, creditors]).n_unique(),
        "debtors": len(debtors),
        "creditors": len(creditors),
    }


def _counts(rows: pl.DataFrame, invoices: pl.DataFrame, by: pl.Expr) -> list[Record]:
    """Count a file's documents for each value of `by`, with how many became invoices and what those are worth.

    A document is an invoice, credit note or payment. Its further lines, and rows of totals or notes, are not counted.
    """
    is_layout = pl.col("reason").is_in(["totals_row", "note_row"]).fill_null(False)
    documents = rows.filter(pl.col("part_of").is_null(), ~is_layout).group_by(by).len("documents")
    kept = (
        invoices.rename({"original_currency": "currency"})
        .group_by(by)
        .agg(pl.len().alias("invoices"), pl.col("amount_cents").sum())
    )
    name = documents.columns[0]
    counted = documents.join(kept, on=name, how="left", nulls_equal=True).fill_null(0)
    return counted.sort("documents", name, descending=[True, False]).to_dicts()


def _batch_preview(batch: Record, load: Load, home_currency: str) -> Record:
    own = pl.col("batch_id") == batch["batch_id"]
    rows, invoices, adjustments = (load.tables[name].filter(own) for name in ("source_rows", "invoices", "adjustments"))
    reading = json.loads(batch["reading"])
    shown = ("source_row", "uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
    return {
        **{name: batch[name] for name in ("batch_id", "file_name", "member", "sheet", "data_rows", *ROW_COUNT_COLUMNS)},
        **_totals(invoices, adjustments),
        "by_type": [dict(zip(("type", "read_as", "documents"), row, strict=True)) for row in reading.pop("types")],
        "by_status": _counts(rows, invoices, pl.col("status")),
        "by_currency": _counts(rows, invoices, _currency(home_currency)),
        "first_invoices": invoices.bottom_k(SHOWN_ROWS, by="source_row").sort("source_row").select(shown).to_dicts(),
        "reading": reading,
    }


def preview(load: Load) -> Record:
    """Summarise the new files in a load that has been prepared but not committed, in total and one by one.

    Amounts are in the ledger's own currency, except under `set_aside`, where rejected rows keep their own currency.
    """
    home_currency = json.loads(load.revision["settings"])["currency"]
    new = pl.col("batch_id").is_in(load.tables["source_rows"]["batch_id"].unique().implode())
    batches, invoices, adjustments, rejected = (
        load.tables[name].filter(new) for name in ("batches", "invoices", "adjustments", "rejected_rows")
    )
    firms = pl.concat([load.tables["invoices"][name].unique() for name in ("debtor", "creditor")])
    return {
        "currency": home_currency,
        **{name: int(batches[name].sum()) for name in ("data_rows", *ROW_COUNT_COLUMNS)},
        **_totals(invoices, adjustments),
        "batches": [_batch_preview(batch, load, home_currency) for batch in batches.to_dicts()],
        "set_aside": rejection_totals(rejected, home_currency),
        "look_alikes": look_alikes(firms),
    }
