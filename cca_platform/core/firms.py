"""Firm order, which breaks every tie, and the numbering of relations that follows from it."""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl


class NumberedRelations(NamedTuple):
    firms: pl.Series  # the names, in firm order
    relations: pl.DataFrame  # `debtor`, `creditor`, their positions in `firms` (`tail`, `head`), and `relation`
    relation_of_row: pl.Series  # the relation number of each input row


def in_firm_order(names: pl.Series) -> pl.Series:
    """The distinct names: by the integer in `prefix:digits` (else 0), then by code points."""
    # The integer may be longer than 64 bits, so it is compared as digits without leading zeros.
    digits = pl.col("firm").str.extract(r"\A[^:]*:0*([0-9]*)\z").fill_null("")
    return names.unique().to_frame("firm").sort(digits.str.len_bytes(), digits, "firm")["firm"]


def involves(firms: Collection[str]) -> pl.Expr:
    """Whether a row's debtor or creditor is one of these."""
    return pl.any_horizontal(pl.col("debtor", "creditor").is_in(list(firms)))


def number_relations(invoices: pl.DataFrame) -> NumberedRelations:
    """The firms in order; the relations in order, with both firms' positions; and each invoice's relation."""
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
