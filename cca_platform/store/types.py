"""Names the SQL types that the store's columns use, and maps each to a Polars type."""

from typing import Any

TEXT = "VARCHAR"
TEXTS = "VARCHAR[]"
INTEGER = "INTEGER"
BIGINT = "BIGINT"
DOUBLE = "DOUBLE"
BOOLEAN = "BOOLEAN"
DATE = "DATE"
DATES = "DATE[]"
TIMESTAMP = "TIMESTAMP"
HALF_CENTS = "DECIMAL(18,1)"  # an amount in cents that may end in .5
WIDE_HALF_CENTS = "DECIMAL(38,1)"  # the same for large sums, such as cents times days
WIDE_INTEGER = "DECIMAL(38,0)"


def polars_types() -> dict[str, Any]:
    """Return the Polars type for each SQL type that the store uses."""
    import polars as pl

    return {
        TEXT: pl.String(),
        TEXTS: pl.List(pl.String),
        INTEGER: pl.Int32(),
        BIGINT: pl.Int64(),
        DOUBLE: pl.Float64(),
        BOOLEAN: pl.Boolean(),
        DATE: pl.Date(),
        DATES: pl.List(pl.Date),
        TIMESTAMP: pl.Datetime("us"),
        HALF_CENTS: pl.Decimal(18, 1),
        WIDE_HALF_CENTS: pl.Decimal(38, 1),
        WIDE_INTEGER: pl.Decimal(38, 0),
    }
