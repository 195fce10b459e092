"""Sorts firms into a fixed order, and numbers the relations (debtor-creditor pairs) in that order.

This order, called firm order, breaks every tie in clearing and ranking, so results do not depend on row order.
"""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl


class NumberedRelations(NamedTuple):
    """Holds the sorted firms and the numbered relations (distinct debtor-creditor pairs) of a table of invoices."""

    firms: pl.Series  # the names, in firm order
    relations: pl.DataFrame  # `debtor`, `creditor`, their positions in `firms` (`tail`, `head`), and `relation`
    relation_of_row: pl.Series  # the relation number of each input row


def in_firm_order(names: pl.Series) -> pl.Series:
    """Return the distinct firm names, sorted by the number in names like `company:10`, then by Unicode code points.

    A name that does not have the form `prefix:digits` counts as number 0. So `B` < `company:9` < `company:10`.
    """
    # The integer may be longer than 64 bits, so it is compared as digits without leading zeros.
    digits = pl.col("firm").str.extract(r"\A[^:]*:0*([0-9]*)\z").fill_null("")
    return names.unique().to_frame("firm").sort(digits.str.len_bytes(), digits, "firm")["firm"]


def involves(firms: Collection[str]) -> pl.Expr:
    """Return an expression that is true for rows whose debtor or creditor is one of `firms`."""
    return pl.any_horizontal(pl.col("debtor", "creditor").is_in(list(firms)))


def number_relations(invoices: pl.DataFrame) -> NumberedRelations:
    """Number the distinct debtor-creditor pairs (relations) in `invoices` from 0, sorted by debtor, then creditor.

    Firms are compared as in `in_firm_order`. The result also gives the sorted firms and each row's relation number.
    """
    pairs = invoices.select("debtor", "creditor").unique()
    firms = in_firm_order(pl.concat([pairs["debtor"], pairs["creditor"]]))
    position = firms.to_frame().with_row_index("position").cast({"position": pl.Int32})
    relations = (
        pairs.join(position.rename({"firm": "debtor", "position": "tail"}), on="debtor")
        .join(position.rename({"firm": "creditor", "position": "head"}), on="creditor")
        .sort("tail", "head")
        .with_columns(relation=pl.int_range(pl.len(), dtype=pl.Int32))
    )
    numbered = invoices.select("debtor", "creditor").join(
        relations.select("debtor", "creditor", "relation"), on=["debtor", "creditor"], how="left", maintain_order="left"
    )
    return NumberedRelations(firms, relations, numbered["relation"])
