"""Stored rows against recomputed ones, as findings that name the table and the key."""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from cca_platform.replay.comparison import ComparisonSummary
from cca_platform.store.tables import TABLES

SHOWN = 10
# Another machine's logarithm may differ in its last bits. A cent in a billion units is still found.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-12, 1e-12


@dataclass(frozen=True)
class Finding:
    table: str
    key: dict[str, Any]
    problem: str


@dataclass(frozen=True)
class NotChecked:
    """Something that the audit did not check, and the table that it therefore does not vouch for whole."""

    what: str
    table: str | None = None


AuditResult = Finding | NotChecked


def findings_in(table: str, rows: pl.DataFrame, key: list[str], problem: str | pl.Expr) -> Iterator[Finding]:
    first = rows.sort(key).head(SHOWN) if key else rows.head(SHOWN)
    for row in first.with_columns(_problem=pl.lit(problem) if isinstance(problem, str) else problem).iter_rows(
        named=True
    ):
        yield Finding(table, {name: row[name] for name in key}, row["_problem"])
    if rows.height > SHOWN:
        yield Finding(table, {}, f"{rows.height - SHOWN:,} more rows with the same kind of fault")


def _differs(name: str, dtype: pl.DataType) -> pl.Expr:
    stored, expected = pl.col(name), pl.col(f"{name} expected")
    if not dtype.is_float():
        return stored.ne_missing(expected)
    near = (stored - expected).abs() <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * expected.abs()
    return stored.ne_missing(expected) & ~near.fill_null(False)


def _shown(name: str, dtype: pl.DataType) -> pl.Expr:
    text = pl.col(name).cast(pl.List(pl.String)).list.join(", ") if dtype == pl.List else pl.col(name).cast(pl.String)
    return text.str.slice(0, 80).fill_null("NULL")


def compare(table: str, stored: pl.DataFrame, expected: pl.DataFrame) -> Iterator[Finding]:
    expected = TABLES[table].conform(expected)
    stored, key = stored.select(expected.columns), list(TABLES[table].key)
    if stored.schema != expected.schema:
        changed = [name for name in stored.columns if stored.schema[name] != expected.schema[name]]
        yield Finding(table, {}, f"the type of {', '.join(changed)} has been changed")
        return
    seed = secrets.randbits(63)  # so that nobody can prepare a collision
    if stored.hash_rows(seed).sort().equals(expected.hash_rows(seed).sort()):
        return
    yield from findings_in(table, stored.filter(~pl.struct(key).is_first_distinct()), key, "the key is repeated")
    yield from findings_in(
        table, expected.join(stored, on=key, how="anti", nulls_equal=True), key, "the row is missing"
    )
    yield from findings_in(
        table, stored.join(expected, on=key, how="anti", nulls_equal=True), key, "the row should not exist"
    )
    others = {name: dtype for name, dtype in expected.schema.items() if name not in key}
    problem = pl.coalesce(
        pl.when(_differs(name, dtype)).then(
            pl.format(f"{name} is {{}}, but recomputes as {{}}", _shown(name, dtype), _shown(f"{name} expected", dtype))
        )
        for name, dtype in others.items()
    )
    both = stored.join(expected, on=key, suffix=" expected", nulls_equal=True)
    changed_rows = both.filter(pl.any_horizontal(_differs(name, dtype) for name, dtype in others.items()))
    yield from findings_in(table, changed_rows, key, problem)


def violations(table: str, comparisons: Iterable[ComparisonSummary], **scope: str) -> Iterator[Finding]:
    for each in comparisons:
        broken = each.violations.with_columns(**{name: pl.lit(value) for name, value in scope.items()})
        key = [name for name in broken.columns if name not in ("left", "right")]
        words = f"{each.identity} fails: {each.left_side} is {{}}, and {each.right_side} is {{}}"
        yield from findings_in(table, broken, key, pl.format(words, "left", "right"))
