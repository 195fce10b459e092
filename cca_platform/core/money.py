"""Converts amounts between decimal cents and whole half cents.

Relief, the debt that clearing removes, can end in half a cent. It is added up exactly as an integer number of half
cents, and stored as cents in a decimal with one place.
"""

from decimal import Decimal

import polars as pl

CENTS = pl.Decimal(18, 1)


def from_half_cents(half_cents: pl.Expr, dtype: pl.Decimal = CENTS) -> pl.Expr:
    """Convert an integer number of half cents to cents, as a decimal with one place: 7 becomes 3.5."""
    return (half_cents.cast(pl.Decimal(38, 1)) * Decimal("0.5")).cast(dtype)


def to_half_cents(cents: pl.Expr, dtype: type[pl.DataType] = pl.Int64) -> pl.Expr:
    """Convert cents, given as a decimal with one place, to an integer number of half cents: 3.5 becomes 7."""
    return (cents.to_physical() // 5).cast(dtype)
