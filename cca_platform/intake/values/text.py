"""Applies Python functions to a column of text, once for each distinct value.

Each call of Polars has a fixed cost that outweighs the work on a small file, so these functions make few calls.
"""

from collections.abc import Callable, Iterable, Mapping

import polars as pl

# Up to this many rows, a loop in Python is quicker than one call of Polars.
FEW_ROWS = 200


def constant(value: str | bool | None, length: int, dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """Return a column that has `value` in each of `length` rows."""
    return pl.Series([value], dtype=dtype).new_from_index(0, length)


def distinct(cells: pl.Series) -> list[str]:
    """Return the distinct values of a column, without null, in no particular order."""
    values = cells.unique() if len(cells) > FEW_ROWS else cells
    return [value for value in dict.fromkeys(values.to_list()) if value is not None]


def looked_up(cells: pl.Series, results: Mapping[str, object], dtype: type[pl.DataType]) -> pl.Series:
    """Return the entry of `results` for each cell, or null if there is none."""
    if len(cells) <= FEW_ROWS:
        return pl.Series(cells.name, [results.get(value) for value in cells.to_list()], dtype)
    texts = pl.Series(list(results), dtype=pl.String)
    return cells.replace_strict(texts, pl.Series(list(results.values()), dtype=dtype), default=None, return_dtype=dtype)


def rows_where(cells: pl.Series, test: Callable[[str], object]) -> pl.Series:
    """Return for each cell whether it has a value that passes `test`."""
    values = distinct(cells)
    passing = [value for value in values if test(value)]
    if not passing:
        return constant(False, len(cells), pl.Boolean)
    if len(passing) == len(values):
        return cells.is_not_null()
    return cells.is_in(passing).fill_null(False)


def translated(cells: pl.Series, translate: Callable[[str], str | None]) -> pl.Series:
    """Return the column with `translate` applied to each value."""
    values = distinct(cells)
    results = [translate(value) for value in values]
    if results == values:
        return cells
    if not any(results):
        return constant(None, len(cells))
    return looked_up(cells, dict(zip(values, results, strict=True)), pl.String)


def first_filled(columns: Iterable[pl.Series]) -> pl.Series:
    """Return for each row the first value that any of the `columns` has. There must be at least one column."""
    result, *others = columns
    for column in others:
        if result.has_nulls() and column.count():
            result = result.zip_with(result.is_not_null(), column)
    return result


def only_where(cells: pl.Series, rows: pl.Series) -> pl.Series:
    """Return the column with null outside the marked `rows`."""
    if not rows.has_nulls() and rows.all():
        return cells
    return pl.select(pl.when(rows).then(cells).alias(cells.name)).to_series()
