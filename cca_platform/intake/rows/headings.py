"""Finds the headings that stand over groups of rows, as a supplier's name does in a list of unpaid bills."""

import re

import polars as pl

from cca_platform.intake.columns.table import InputTable
from cca_platform.intake.lexicon.layout import PAGE_BREAK

# A row that was split at the wrong delimiter is no heading, note or further line.
WRONGLY_SPLIT = r"([;,|\t][^;,|\t]+){3}"


def find_headings(table: InputTable, is_dated: pl.Series, has_amount: pl.Series) -> pl.Series:
    """Return the text of each row that is a heading, and null for the others.

    A table with headings starts with one, and its other headings fill the same cells.
    """
    cells = table.grid.cells
    shape = cells.select(pl.concat_str(pl.all().is_not_null().cast(pl.UInt8))).to_series()
    is_bare = ~is_dated & ~has_amount & (shape.str.count_matches("1") <= 2) & table.is_well_shaped
    is_bare &= ~table.grid.rows["raw"].str.contains(WRONGLY_SPLIT)
    leading_shapes = shape.filter(is_bare & (is_dated.cum_sum() == 0))
    heading: pl.Expr = pl.when(is_bare & shape.is_in(leading_shapes.to_list())).then(pl.coalesce(pl.all()))
    if suffix := table.profile.patterns.heading_suffix:
        with_suffix = pl.coalesce(pl.when(pl.all().str.contains(suffix)).then(pl.all().str.replace(suffix, "")))
        is_first_text = pl.coalesce(pl.when(pl.all().str.contains(r"\p{L}")).then(pl.all())).str.contains(suffix)
        heading = pl.coalesce(pl.when(~is_dated & is_first_text).then(with_suffix), heading)
    return cells.select(heading).to_series()


def nested_headings(headings: pl.Series, totals: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return the innermost and the outermost heading over each row.

    `totals` has the label of each total. A total closes the heading that it names, or else the innermost one.
    """
    marked = (headings.is_not_null() | totals.is_not_null()).arg_true()
    stack: list[str] = []
    inner = []
    outer = []
    previous = -1
    for index, heading, total in zip(marked, headings.gather(marked), totals.gather(marked), strict=True):
        if heading is None:
            named = [depth for depth, name in enumerate(stack) if total.endswith(name)]
            del stack[named[-1] if named else -1 :]
        elif not re.search(PAGE_BREAK, heading):
            replaces_the_last = bool(stack) and index > previous + 1
            stack[len(stack) - replaces_the_last :] = [heading]
        previous = index
        inner.append(stack[-1] if stack else "")
        outer.append(stack[0] if stack else "")

    def for_each_row(names: list[str]) -> pl.Series:
        return headings.clear(len(headings)).scatter(marked, names).forward_fill().replace("", None)

    return for_each_row(inner), for_each_row(outer)
