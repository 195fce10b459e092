"""Summarises files before they are loaded, for a dry run: totals, dates, firms, and counts by type and currency."""

import json
from collections import defaultdict
from typing import Any

import polars as pl

from cca_platform.core.terms import ROW_COUNT_COLUMNS
from cca_platform.intake.lexicon.currencies import spellings_of
from cca_platform.ledger.look_alikes import look_alikes
from cca_platform.pipeline.load.prepare import Load

Record = dict[str, Any]
SHOWN_ROWS = 5
BATCH_FIELDS = ("batch_id", "file_name", "member", "sheet", "data_rows", *ROW_COUNT_COLUMNS)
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


def _by_batch(rows: pl.DataFrame) -> dict[int, list[Record]]:
    """Return the `rows` of each batch as records without `batch_id`. Any other batch has none."""
    records = defaultdict(list)
    for record in rows.to_dicts():
        records[record.pop("batch_id")].append(record)
    return records


def _figures_by_batch(invoices: pl.DataFrame, adjustments: pl.DataFrame) -> pl.DataFrame:
    """Return the amounts, the range of dates and the lists of firms of each batch that has any."""
    of_invoices = invoices.group_by("batch_id").agg(
        pl.col("amount_cents").sum(),
        pl.col("debtor", "creditor").unique(),
        first_issue_date=pl.col("issue_date").min(),
        last_issue_date=pl.col("issue_date").max(),
    )
    of_adjustments = adjustments.group_by("batch_id").agg(adjustment_cents=CENTS.sum())
    return of_invoices.join(of_adjustments, on="batch_id", how="full", coalesce=True)


def _totals(figures: list[Record]) -> Record:
    """Return the totals of some batches, given their rows of `_figures_by_batch`."""
    debtors = {firm for batch in figures for firm in batch["debtor"] or ()}
    creditors = {firm for batch in figures for firm in batch["creditor"] or ()}
    return {
        "amount_cents": sum(batch["amount_cents"] or 0 for batch in figures),
        "adjustment_cents": sum(batch["adjustment_cents"] or 0 for batch in figures),
        "first_issue_date": min(filter(None, (batch["first_issue_date"] for batch in figures)), default=None),
        "last_issue_date": max(filter(None, (batch["last_issue_date"] for batch in figures)), default=None),
        "firms": len(debtors | creditors),
        "debtors": len(debtors),
        "creditors": len(creditors),
    }


def _counts(rows: pl.DataFrame, invoices: pl.DataFrame, by: pl.Expr) -> dict[int, list[Record]]:
    """Count each batch's documents for each value of `by`, with how many became invoices and what those are worth.

    A document is an invoice, credit note or payment. Its further lines, and rows of totals or notes, are not counted.
    """
    keys = ["batch_id", by.meta.output_name()]
    is_layout = pl.col("reason").is_in(["totals_row", "note_row"]).fill_null(False)
    documents = rows.lazy().filter(pl.col("part_of").is_null(), ~is_layout).group_by("batch_id", by).len("documents")
    kept = (
        invoices.lazy()
        .rename({"original_currency": "currency"})
        .group_by("batch_id", by)
        .agg(pl.len().alias("invoices"), pl.col("amount_cents").sum())
    )
    counted = documents.join(kept, on=keys, how="left", nulls_equal=True).fill_null(0)
    return _by_batch(counted.sort("documents", keys[1], descending=[True, False]).collect())


def _first_invoices(invoices: pl.DataFrame) -> dict[int, list[Record]]:
    last_shown = pl.col("source_row").bottom_k(SHOWN_ROWS).max().over("batch_id")
    shown = ("source_row", "uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
    return _by_batch(invoices.select("batch_id", *shown).filter(pl.col("source_row") <= last_shown).sort("source_row"))


def preview(load: Load) -> Record:
    """Summarise the new files in a load that has been prepared but not committed, in total and one by one.

    Amounts are in the ledger's own currency, except under `set_aside`, where rejected rows keep their own currency.
    """
    home_currency = json.loads(load.revision["settings"])["currency"]
    new = pl.col("batch_id").is_in(load.tables["source_rows"]["batch_id"].unique().implode())
    batches, invoices, adjustments, rejected = (
        load.tables[name].filter(new) for name in ("batches", "invoices", "adjustments", "rejected_rows")
    )
    figures = _by_batch(_figures_by_batch(invoices, adjustments))
    by_status = _counts(load.tables["source_rows"], invoices, pl.col("status"))
    by_currency = _counts(load.tables["source_rows"], invoices, _currency(home_currency))
    first_invoices = _first_invoices(invoices)

    def batch_preview(batch: Record) -> Record:
        number = batch["batch_id"]
        reading = json.loads(batch["reading"])
        return {
            **{name: batch[name] for name in BATCH_FIELDS},
            **_totals(figures[number]),
            "by_type": [dict(zip(("type", "read_as", "documents"), row, strict=True)) for row in reading.pop("types")],
            "by_status": by_status[number],
            "by_currency": by_currency[number],
            "first_invoices": first_invoices[number],
            "reading": reading,
        }

    firms = pl.concat([load.tables["invoices"][name].unique() for name in ("debtor", "creditor")])
    return {
        "currency": home_currency,
        **{name: int(batches[name].sum()) for name in ("data_rows", *ROW_COUNT_COLUMNS)},
        **_totals([row for rows in figures.values() for row in rows]),
        "batches": [batch_preview(batch) for batch in batches.to_dicts()],
        "set_aside": rejection_totals(rejected, home_currency),
        "look_alikes": look_alikes(firms),
    }
