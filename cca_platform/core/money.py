"""Relief can be a half cent. It is added up as whole half cents, and stored as a decimal with one place."""

from decimal import Decimal

import polars as pl

CENTS = pl.Decimal(18, 1)


def from_half_cents(half_cents: pl.Expr, dtype: pl.Decimal = CENTS) -> pl.Expr:
    return (half_cents.cast(pl.Decimal(38, 1)) * Decimal("0.5")).cast(dtype)


def to_half_cents(cents: pl.Expr, dtype: type[pl.DataType] = pl.Int64) -> pl.Expr:
    return (cents.to_physical() // 5).cast(dtype)
