"""Checks that a table's new rows have the declared columns, a unique key, and values in range."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import polars as pl

from cca_platform.core.text import abridged
from cca_platform.expectations.results import POLARS, CheckResult, Observation, combined
from cca_platform.expectations.rules import Rule, rules_for
from cca_platform.store.schema import TableSchema
from cca_platform.store.tables import TABLES

Validate = Callable[[str, pl.DataFrame, Sequence[Rule]], CheckResult]


def _check_columns(table: TableSchema, rows: pl.DataFrame) -> Observation:
    """Check the names and types of the columns. Polars does this, because GX sees only a copy with pandas' types."""
    declared = table.schema
    differences = [
        f"{name} is {rows.schema.get(name, 'absent')}, and should be {declared.get(name, 'absent')}"
        for name in declared | dict(rows.schema)
        if rows.schema.get(name) != declared.get(name)
    ]
    seen = abridged(differences, 3) or f"{rows.width} columns, as declared"
    return Observation(POLARS, table.name, "the declared columns and types", seen, not differences)


def _check_finite(table: TableSchema, rows: pl.DataFrame) -> Iterator[Observation]:
    if floats := rows.select(pl.col(pl.Float64)).columns:
        faulty = [name for name in floats if not rows[name].is_finite().all()]
        seen = f"NaN or infinity in {abridged(faulty)}" if faulty else "all are finite"
        yield Observation(POLARS, table.name, "finite numbers", seen, not faulty)


def _check_table(table: TableSchema, rows: pl.DataFrame, validate: Validate) -> CheckResult:
    columns = _check_columns(table, rows)
    if not columns.passed or rows.is_empty():
        return CheckResult([columns])
    types = CheckResult([columns, *_check_finite(table, rows)])
    return combined([types, validate(table.name, rows, list(rules_for(table, rows)))])


def check_tables(tables: Mapping[str, pl.DataFrame], validate: Validate) -> CheckResult:
    """Check each table's rows against its declaration.

    `validate` tests the keys and the ranges. It is `gx.validate` or `in_polars.validate`.
    """
    return combined(_check_table(TABLES[name], rows, validate) for name, rows in tables.items())
