"""Compares stored rows with recomputed ones, and reports each difference with its table and the row's key."""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from cca_platform.replay.comparison import ComparisonSummary
from cca_platform.store.tables import TABLES

MAX_FINDINGS = 10  # findings for each kind of fault in each table
# A logarithm may differ in its last bits on another machine. An error of a cent in a billion units is still found.
RELATIVE_TOLERANCE = 1e-12
ABSOLUTE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Finding:
    """Describes one problem that the audit found. `key` identifies the row, and is empty if it is not about one row."""

    table: str
    key: dict[str, Any]
    problem: str


@dataclass(frozen=True)
class NotChecked:
    """Describes something that the audit could not check. If `table` is set, that table is not listed as checked."""

    what: str
    table: str | None = None


AuditResult = Finding | NotChecked


def findings_in(table: str, rows: pl.DataFrame, key: list[str], problem: str | pl.Expr) -> Iterator[Finding]:
    """Yield a finding for each of the first ten faulty `rows`, and one more that counts any others.

    `key` names the columns that identify a row. `problem` is the message, or an expression that builds it for each row.
    """
    first = rows.sort(key).head(MAX_FINDINGS) if key else rows.head(MAX_FINDINGS)
    message = pl.lit(problem) if isinstance(problem, str) else problem
    for row in first.with_columns(_problem=message).iter_rows(named=True):
        yield Finding(table, {name: row[name] for name in key}, row["_problem"])
    if rows.height > MAX_FINDINGS:
        yield Finding(table, {}, f"{rows.height - MAX_FINDINGS:,} more rows with the same kind of fault")


def _differs(name: str, dtype: pl.DataType) -> pl.Expr:
    """Return an expression that is true where a column differs from its recomputed value, beyond float rounding."""
    stored = pl.col(name)
    expected = pl.col(f"{name} expected")
    if not dtype.is_float():
        return stored.ne_missing(expected)
    near = (stored - expected).abs() <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * expected.abs()
    return stored.ne_missing(expected) & ~near.fill_null(False)


def _as_text(name: str, dtype: pl.DataType) -> pl.Expr:
    """Return an expression that formats a column's values for a message, cut to 80 characters."""
    text = pl.col(name).cast(pl.List(pl.String)).list.join(", ") if dtype == pl.List else pl.col(name).cast(pl.String)
    return text.str.slice(0, 80).fill_null("NULL")


def _describe_difference(name: str, dtype: pl.DataType) -> pl.Expr:
    """Return an expression for a message with a column's stored and recomputed values, or NULL where they agree."""
    stored = _as_text(name, dtype)
    expected = _as_text(f"{name} expected", dtype)
    return pl.when(_differs(name, dtype)).then(pl.format(f"{name} is {{}}, but recomputes as {{}}", stored, expected))


def compare(table: str, stored: pl.DataFrame, expected: pl.DataFrame) -> Iterator[Finding]:
    """Yield findings for the rows of `table` that are repeated, missing, extra or different in `stored`.

    `expected` holds the recomputed rows.
    """
    expected = TABLES[table].conform(expected)
    stored = stored.select(expected.columns)
    key = list(TABLES[table].key)
    if stored.schema != expected.schema:
        changed = [name for name in stored.columns if stored.schema[name] != expected.schema[name]]
        yield Finding(table, {}, f"the type of {', '.join(changed)} has been changed")
        return
    seed = secrets.randbits(63)  # random, so that nobody can craft altered rows with the same hashes
    if stored.hash_rows(seed).sort().equals(expected.hash_rows(seed).sort()):
        return
    repeated = stored.filter(~pl.struct(key).is_first_distinct())
    yield from findings_in(table, repeated, key, "the key is repeated")
    missing = expected.join(stored, on=key, how="anti", nulls_equal=True)
    yield from findings_in(table, missing, key, "the row is missing")
    extra = stored.join(expected, on=key, how="anti", nulls_equal=True)
    yield from findings_in(table, extra, key, "the row should not exist")
    others = {name: dtype for name, dtype in expected.schema.items() if name not in key}
    problem = pl.coalesce(_describe_difference(name, dtype) for name, dtype in others.items())
    both = stored.join(expected, on=key, suffix=" expected", nulls_equal=True)
    changed_rows = both.filter(pl.any_horizontal(_differs(name, dtype) for name, dtype in others.items()))
    yield from findings_in(table, changed_rows, key, problem)


def violations(table: str, comparisons: Iterable[ComparisonSummary], **scope: str) -> Iterator[Finding]:
    """Yield findings for the items that break an accounting rule (an identity) in any of `comparisons`.

    `scope` is added to each finding's key, for example to name the clearing policy.
    """
    for each in comparisons:
        broken = each.violations.with_columns(**{name: pl.lit(value) for name, value in scope.items()})
        key = [name for name in broken.columns if name not in ("left", "right")]
        template = f"{each.identity} fails: {each.left_side} is {{}}, and {each.right_side} is {{}}"
        yield from findings_in(table, broken, key, pl.format(template, "left", "right"))
