"""Writes a column of amounts as text, for the messages about single rows."""

import polars as pl


def amount_text(cents: pl.Expr) -> pl.Expr:
    """Return the size of each amount in currency units, with two decimals and no sign."""
    return pl.format("{}.{}", cents.abs() // 100, (cents.abs() % 100).cast(pl.String).str.zfill(2))
