"""Checks a reading against what the file says of itself: its totals, and its quantities times prices.

A difference is a warning that gives both figures. It is no refusal, because a file that was filtered or cut still has
its old total, and because an invoice may have charges that no line shows.
"""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from cca_platform.core.text import counted, money
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, PAYMENT
from cca_platform.intake.lexicon.layout import TOTAL_OF_SOMETHING_ELSE
from cca_platform.intake.rows.amounts import PLACES, priced_cents
from cca_platform.intake.rows.cells import Cells
from cca_platform.intake.rows.line_evidence import MOST_WITH_TAX
from cca_platform.intake.rows.roles import Role, total_labels
from cca_platform.intake.values.text import distinct

AMOUNT = pl.col("amount_cents").cast(pl.Int128)
SUMMABLE = (Field.AMOUNT_CENTS, Field.AMOUNT, Field.LINE_AMOUNT, Field.NET_AMOUNT)


def _ways_to_add(cells: Cells) -> list[pl.Expr]:
    """Return what a file's total may add up for each row. The first is the amount as it was read."""
    amounts = [AMOUNT]
    if cells.columns.base in (Field.LINE_AMOUNT, Field.NET_AMOUNT):
        amounts = [AMOUNT - pl.col("tax_cents").sum().over(pl.coalesce("part_of", "source_row")), AMOUNT]
    is_invoice = pl.col("read_as") == INVOICE
    ways = []
    for amount in amounts:
        netted = pl.when(pl.col("read_as").is_in([CREDIT_NOTE, PAYMENT])).then(0 - amount.abs()).otherwise(amount)
        for way in (amount, amount.abs(), netted, pl.when(is_invoice).then(amount)):
            ways += [way, pl.when(~pl.col("is_cancelled")).then(way)]
    return [pl.when(cells.is_document).then(way).fill_null(0) for way in ways]


def _unexplained_totals(cells: Cells, rows: pl.DataFrame, stated: pl.Series) -> Iterator[tuple[int, int, int]]:
    """Yield the row, the stated total and the sum as read, for each total that is not a sum of rows above it.

    A total may start at the top of the table, at a heading or after another total. Its sign does not matter.
    """
    boundaries = (~cells.has_no_role).arg_true()
    sums = rows.select(way.cum_sum().gather(boundaries).alias(str(n)) for n, way in enumerate(_ways_to_add(cells)))
    starts = [{0} for _ in sums.columns]
    previous = 0
    for index, running in zip(boundaries, sums.iter_rows(), strict=True):
        total = stated[index]
        if total is not None and not any(
            now - total in earlier or now + total in earlier for now, earlier in zip(running, starts, strict=True)
        ):
            nearest = min(
                (running[0] - previous or running[0], running[0]), key=lambda each: abs(abs(each) - abs(total))
            )
            yield rows["source_row"][index], total, nearest
        for now, earlier in zip(running, starts, strict=True):
            earlier.add(now)
        previous = running[0]


def check_totals(cells: Cells, rows: pl.DataFrame, decimal_mark: str | None) -> list[str]:
    """Return a warning if a row of totals differs from the documents above it, as they were read."""
    is_total = cells.roles.role.eq_missing(Role.TOTAL.value)
    base = cells.columns.base
    if not is_total.any() or base not in SUMMABLE or len(distinct(rows["currency"].filter(cells.is_document))) > 1:
        return []
    is_total &= ~total_labels(cells.table).str.replace(r"(?i)\b(for|incl?\w*\.?)\b.*", "").str.contains(
        TOTAL_OF_SOMETHING_ELSE
    ).fill_null(False)
    column = cells.columns[base]
    stated = replace(cells.numbers, usable=is_total, decimal_mark=decimal_mark).peek(column, PLACES[base])
    differences = list(_unexplained_totals(cells, rows, stated))
    if not differences:
        return []
    row, total, read = differences[0]
    others = f" ({counted(len(differences) - 1, 'further total')} differ too)" if len(differences) > 1 else ""
    return [
        f"row {row} gives a total of {money(total)} in {column.name!r}, but the documents above it were read as"
        f" {money(read)}{others}"
    ]


def check_prices(cells: Cells, rows: pl.DataFrame) -> list[str]:
    """Return a warning if documents' amounts are not their lines' quantities times prices, with or without tax."""
    priced = priced_cents(cells)
    if priced is None:
        return []
    table = cells.table
    taxes = table.find_usual(Field.TAX)
    is_discounted = table.nowhere
    for column in table.find_usual(Field.DISCOUNT, Field.DISCOUNT_RATE):
        is_discounted |= column.cells.str.contains("[1-9]").fill_null(False)
    tax = pl.col("tax")
    documents = (
        rows.with_columns(
            priced=priced,
            tax=cells.numbers.peek(taxes[0]) if taxes else pl.lit(None, pl.Int64),
            is_discounted=is_discounted,
        )
        .filter(cells.is_document)
        .group_by(first_row=pl.coalesce("part_of", "source_row"))
        .agg(
            pl.col("is_discounted").any(),
            amount=AMOUNT.sum().abs(),
            priced=pl.col("priced").cast(pl.Int128).sum().abs(),
            tax_of_lines=pl.when(tax.count() > 0).then(tax.sum().abs()),
            tax_once=tax.abs().max(),
            lines=pl.len(),
        )
    )
    amount = pl.col("amount").cast(pl.Float64)
    net = pl.col("priced").cast(pl.Float64)
    # A price may be shown with fewer decimals than it has.
    slack = pl.col("lines") + net / 1000
    fits = pl.any_horizontal(
        (amount - net - added).abs() <= slack for added in (0, pl.col("tax_of_lines"), pl.col("tax_once"))
    )
    has_unknown_tax = pl.col("tax_of_lines").is_null() & amount.is_between(net, net * MOST_WITH_TAX)
    has_discount = pl.col("is_discounted") & (amount <= net * MOST_WITH_TAX)
    differing = documents.filter(net > 0, amount > 0, ~(fits.fill_null(False) | has_unknown_tax | has_discount))
    if differing.is_empty():
        return []
    first = differing.sort("first_row").row(0, named=True)
    with_tax = f", and {money(first['tax_of_lines'])} of tax" if first["tax_of_lines"] else ""
    return [
        f"{counted(differing.height, 'document differs', 'documents differ')} from quantity x price: row"
        f" {first['first_row']} was read as {money(first['amount'])}, but its lines give"
        f" {money(first['priced'])}{with_tax}"
    ]
