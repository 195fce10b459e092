"""Digests of the ledger through each day, on which fingerprints are built. Only what can change a result is in them."""

import hashlib

import polars as pl

from cca_platform.ledger.duplicates import CLEARED


def _chained(rows: pl.DataFrame, day: str, texts: tuple[str, ...], others: tuple[str, ...], count: str) -> pl.DataFrame:
    line = pl.concat_str(
        *(pl.col(name).str.len_bytes() for name in texts),
        *texts,
        *(pl.col(name).to_physical() for name in others),
        separator=",",
        ignore_nulls=True,
    )
    days = (
        rows.select(day, line=line)
        .group_by(day, maintain_order=True)
        .agg(pl.col("line").str.join("\n"), pl.len().alias(count))
    )
    chain, digests = hashlib.sha256(), []
    for text in days["line"].cast(pl.Binary):
        chain.update(text + b"\n")
        digests.append(chain.hexdigest())
    return days.select(day, count, digest=pl.Series(digests, dtype=pl.String))


def day_digests(invoices: pl.DataFrame, adjustments: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The tables `ledger_days` and `adjustment_days`. Both frames are in order of day and uid."""
    return {
        "ledger_days": _chained(invoices, "issue_date", ("uid", *CLEARED[:2]), CLEARED[2:], "invoices"),
        "adjustment_days": _chained(
            adjustments, "adjustment_date", ("uid", "invoice_uid"), ("adjustment_date", "amount_cents"), "adjustments"
        ),
    }
