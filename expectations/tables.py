"""Each table's schema and ranges, derived from the registry."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.terms import DELAYS
from cca_platform.core.text import abridged
from cca_platform.expectations.suite import Expectation, Suite, equal, not_above
from cca_platform.store.schema import Column, TableSchema
from cca_platform.store.tables import TABLES

# What is expected and what is seen, with two numbers of which the first must not be the greater.
Limit = tuple[str, str, float, float]
# Columns whose values must not fall from each to the next, within a row.
RISING: dict[str, list[tuple[str, ...]]] = {
    "invoices": [("issue_date", "due_date")],
    "contributions": [("relief_cents", "consumed_cents")],
    "residuals": [("residual_cents", "carried_cents")],
    "cohorts": [("post_year_relief_cents", "relief_cents")],
    "policy_summary": [("instruction_cents", "relief_cents", "ceiling_cents", "mass_cents")],
    "origins": [("history_start", "origin_date", "window_start", "window_end", "follow_up_end")],
    "outcomes": [(*(f"relief_{days}d_cents" for days in DELAYS), "relief_cents", "issued_cents")],
    "evaluations": [("spearman_low", "spearman_high")],
    "relation_history": [("last_issue_date", "origin_date"), ("recent_cents", "issued_cents")],
    "coverage": [("persistent_relations", "relations", "invoices")],
    "timing": [tuple(f"share_within_{days}d" for days in DELAYS), ("accelerated_cents", "instruction_cents")],
    "score_quartiles": [("positive_30d_share", "positive_share")],
    "horizon_summary": [("spearman_q1", "spearman_q3")],
    "forecasts": [
        tuple(f"p_within_{days}d" for days in DELAYS),
        *((f"expected_relief_{policy}", f"high_relief_{policy}") for policy in PAPER_POLICIES),
    ],
}


def _schema_suite(tables: Mapping[str, pl.DataFrame]) -> Suite:
    """One row for each column, because each expectation costs milliseconds and there are hundreds of columns."""
    rows = []
    for table, frame in tables.items():
        declared, found = TABLES[table].schema, dict(frame.schema)
        optional = {column.name for column in TABLES[table].columns if column.nullable}
        for name in declared | found:
            values = frame[name] if name in found else pl.Series(dtype=pl.Int64)
            missing = 0 if name in optional else values.null_count()
            infinite = int((~values.is_finite()).sum()) if values.dtype.is_float() else 0
            types = (f"{table}.{name} {each.get(name, 'absent')}" for each in (declared, found))
            rows.append((*types, missing + infinite))
    columns = pl.DataFrame(rows, ["declared_column", "found_column", "missing_or_infinite_values"], orient="row")
    complete = {"column": "missing_or_infinite_values", "max_value": 0}
    expectations = [equal("declared_column", "found_column"), ("expect_column_max_to_be_between", complete)]
    return Suite(f"{', '.join(tables)}: schema", columns, expectations)


def _limits(column: Column, values: pl.Series) -> Iterator[Limit]:
    if column.least is not None:
        least: Any = values.min()
        yield f"least {column.name} >= {column.least:g}", str(least), column.least, float(least)
    if column.most is not None:
        most: Any = values.max()
        yield f"greatest {column.name} <= {column.most:g}", str(most), float(most), column.most
    if column.allowed:
        seen = values.unique().drop_nulls().sort()
        unknown = int((~seen.is_in(column.allowed)).sum())
        yield f"{column.name} is one of {len(column.allowed)} known values", str(seen.to_list()), unknown, 0


def _all_limits(table: TableSchema, frame: pl.DataFrame) -> Iterator[Limit]:
    for column in table.columns:
        yield from _limits(column, frame[column.name]) if frame[column.name].count() else ()
    for names in RISING.get(table.shape or table.name, []):
        for lower, upper in pairwise(name for name in names if frame[name].count()):
            wrong = frame.select(lower, upper).filter(pl.col(lower) > pl.col(upper))
            examples = f", such as {abridged(wrong.head(3).cast(pl.String).rows(), 3)}" if wrong.height else ""
            yield f"{lower} <= {upper}", f"{wrong.height:,} of {frame.height:,} rows fail{examples}", wrong.height, 0


def _ranges_suite(tables: Mapping[str, pl.DataFrame]) -> Suite:
    """One row for each limit, for the same reason."""
    rows = [(f"{name}: key and ranges", *limit) for name in tables for limit in _all_limits(TABLES[name], tables[name])]
    schema = dict.fromkeys(("suite", "expected", "seen"), pl.String) | dict.fromkeys(("lower", "upper"), pl.Float64)
    return Suite("ranges", pl.DataFrame(rows, schema, orient="row"), [not_above("lower", "upper")], is_by_row=True)


def _key_suite(table: TableSchema, frame: pl.DataFrame) -> Suite:
    unique: Expectation = ("expect_compound_columns_to_be_unique", {"column_list": list(table.key)})
    if len(table.key) == 1:
        unique = ("expect_column_values_to_be_unique", {"column": table.key[0]})
    return Suite(f"{table.name}: key and ranges", frame.select(table.key), [unique])


def table_suites(tables: Mapping[str, pl.DataFrame]) -> list[Suite]:
    sound = {name: rows for name, rows in tables.items() if rows.height and dict(rows.schema) == TABLES[name].schema}
    ranges = _ranges_suite(sound)
    by_table = [_key_suite(TABLES[name], rows) for name, rows in sound.items()]
    return [_schema_suite(tables), *([ranges] if ranges.frame.height else []), *by_table]
