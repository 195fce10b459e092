"""Names what the books record and the ledger will not show, so that no debt is wrong in silence."""

from collections.abc import Iterator

import polars as pl

from cca_platform.core.text import abridged, money
from cca_platform.intake.profiles.datev.accounts import CUSTOMER_ACCOUNT
from cca_platform.intake.values.amount_text import amount_text


def _change(rises: pl.Expr, partner: str, is_customer: pl.Expr) -> pl.Expr:
    """Return words such as "raises what customer 10001 owes"."""
    verb = pl.when(rises).then(pl.lit("raises")).otherwise(pl.lit("lowers"))
    return (
        pl.when(is_customer)
        .then(pl.format("{} what customer {} owes", verb, partner))
        .otherwise(pl.format("{} what supplier {} is owed", verb, partner))
    )


def _changes(documents: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the `cents` by which each row that is set aside changes each debt, and the `words` for that change."""
    set_aside = documents.filter(rows["reason"].is_not_null()).filter(
        pl.col("type").is_not_null(), pl.col("partner").is_not_null(), pl.col("amount_cents") != 0
    )
    cents = pl.col("amount_cents").abs() + pl.col("discount_cents").fill_null(0)
    rises = pl.col("rises") == (pl.col("amount_cents") > 0)
    # A set-off moves both debts the same way, and a transfer between two customers or two suppliers moves them apart.
    other_is_customer = pl.col("other_account").str.contains(CUSTOMER_ACCOUNT)
    other_rises = rises != (other_is_customer == pl.col("is_customer"))
    sides = (
        (set_aside, rises, "partner", pl.col("is_customer")),
        (set_aside.filter("are_both_personal"), other_rises, "other_partner", other_is_customer),
    )
    return pl.concat(
        side.select("source_row", "currency", cents=cents, rises=up, words=_change(up, partner, is_customer))
        for side, up, partner, is_customer in sides
    ).sort("source_row", maintain_order=True)


def _summary(changes: pl.DataFrame) -> Iterator[str]:
    """Yield a note for each currency, with the sums by which the rows that are set aside raise and lower debts."""
    for (currency,), own in changes.group_by("currency", maintain_order=True):
        sums = [
            f"{verb} debts by {money(int(cents.cast(pl.Int128).sum()))} {currency or ''}".strip()
            for verb, rises in (("raise", True), ("lower", False))
            if len(cents := own.filter(rises=rises)["cents"])
        ]
        rows = own["source_row"].unique(maintain_order=True).to_list()
        yield f"the ledger lacks bookings that {' and '.join(sums)}, which are set aside in {rows_text(rows)}"


def rows_text(rows: list[int]) -> str:
    """Return words such as "row 3" or "rows 3, 7"."""
    return f"{'row' if len(rows) == 1 else 'rows'} {abridged(rows)}"


def with_effects(documents: pl.DataFrame, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Add its effect on the books to the `detail` of each row that is set aside. Return the rows, and notes.

    `rows` are the source rows that were made from `documents`, in the same order.
    """
    changes = _changes(documents, rows)
    amount = pl.concat_str(amount_text(pl.col("cents")), "currency", separator=" ", ignore_nulls=True)
    effects = changes.group_by("source_row").agg(effect=pl.col("words").str.join(" and ") + " by " + amount.first())
    effect = pl.format("{}; in the books it {}", "detail", "effect")
    named = rows.join(effects, on="source_row", how="left", maintain_order="left")
    return named.with_columns(detail=pl.coalesce(effect, "detail")).drop("effect"), list(_summary(changes))
