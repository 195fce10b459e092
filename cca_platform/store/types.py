"""The store's SQL types, and the Polars type of each."""

from typing import Any

TEXT, INTEGER, BIGINT, DOUBLE, BOOLEAN = "VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN"
DATE, TIMESTAMP, TEXTS, DATES = "DATE", "TIMESTAMP", "VARCHAR[]", "DATE[]"
HALF_CENTS, WIDE_HALF_CENTS, WIDE_INTEGER = "DECIMAL(18,1)", "DECIMAL(38,1)", "DECIMAL(38,0)"


def polars_types() -> dict[str, Any]:
    import polars as pl

    plain = {TEXT: pl.String(), INTEGER: pl.Int32(), BIGINT: pl.Int64(), DOUBLE: pl.Float64(), BOOLEAN: pl.Boolean()}
    exact = {HALF_CENTS: pl.Decimal(18, 1), WIDE_HALF_CENTS: pl.Decimal(38, 1), WIDE_INTEGER: pl.Decimal(38, 0)}
    others = {DATE: pl.Date(), TIMESTAMP: pl.Datetime("us"), TEXTS: pl.List(pl.String), DATES: pl.List(pl.Date)}
    return {**plain, **exact, **others}
