"""Checks a reading against what the file says of itself: its totals, and its quantities times prices.

A difference is a warning that gives both figures. It is no refusal, because a file that was filtered or cut still has
its old total, and because an invoice may have charges that no line shows.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from cca_platform.core.text import counted, money
from cca_platform.intake.columns.offers import holds_numbers, says
from cca_platform.intake.lexicon import hints
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, PAYMENT
from cca_platform.intake.lexicon.layout import TOTAL_OF_SOMETHING_ELSE
from cca_platform.intake.rows.amounts import PLACES, priced_cents
from cca_platform.intake.rows.cells import Cells
from cca_platform.intake.rows.line_evidence import MOST_WITH_TAX
from cca_platform.intake.rows.roles import Role, total_labels
from cca_platform.intake.values.text import distinct, rows_where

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


def _sums_by_firm(cells: Cells, rows: pl.DataFrame) -> set[int]:
    """Return the size of what each firm's documents add up to, wherever in the table they stand."""
    sums = rows.filter(cells.is_document).group_by("debtor", "creditor").agg(AMOUNT.sum().abs())
    return set(sums["amount_cents"])


def _unexplained_totals(
    cells: Cells, rows: pl.DataFrame, stated: pl.Series, is_checked: pl.Series
) -> Iterator[tuple[int, int, int]]:
    """Yield the row, the stated total and the sum as read, for each checked total that no sum of documents explains.

    A total may cover the whole table, one firm, or the rows since the top, a heading or another total. It may start
    from a balance that another row states, or count the documents. Its sign does not matter.
    """
    boundaries = (~cells.has_no_role).arg_true()
    sums = rows.select(way.cum_sum().alias(str(number)) for number, way in enumerate(_ways_to_add(cells)))
    count_as_cents = 100 * int((cells.is_document & rows["part_of"].is_null()).sum())
    anywhere = {*map(abs, sums.row(-1)), *_sums_by_firm(cells, rows), count_as_cents}
    starts = [{0} for _ in sums.columns]
    previous = 0
    for index, running in zip(boundaries, sums[boundaries].iter_rows(), strict=True):
        total = stated[index]
        pairs = list(zip(running, starts, strict=True))
        is_open = total is not None and is_checked[index] and abs(total) not in anywhere
        if is_open and not any(now - total in earlier or now + total in earlier for now, earlier in pairs):
            covered = {running[0] - previous, running[0]} - {0} or {sums.item(-1, 0)}
            yield rows["source_row"][index], total, min(covered, key=lambda each: abs(abs(each) - abs(total)))
        for now, earlier in pairs:
            earlier.update([now] if total is None or is_checked[index] else [now, now - total])
        previous = running[0]


def _is_a_sum_of_amounts(cells: Cells, rows: pl.DataFrame) -> pl.Series:
    """Return for each row whether its label, if it has one, allows it to be a sum of the documents' amounts."""
    groups = (cells.roles.heading, cells.roles.outer_heading, *rows.select("^(debtor|creditor)(_name)?$"))
    names = tuple(name for group in groups for name in distinct(group.filter(cells.is_document)))

    def is_of_something_else(label: str) -> bool:
        rest = re.sub(r"(?i)\b(incl?|inkl|with)\w*\b.*", "", label)
        return not label.endswith(names) and bool(re.search(TOTAL_OF_SOMETHING_ELSE, rest))

    return ~rows_where(total_labels(cells.table), is_of_something_else)


def check_totals(cells: Cells, rows: pl.DataFrame, decimal_mark: str | None) -> list[str]:
    """Return a warning if a row of totals differs from the documents that it covers, as they were read."""
    is_total = cells.roles.role.eq_missing(Role.TOTAL.value)
    base = cells.columns.base
    if not is_total.any() or base not in SUMMABLE or len(distinct(rows["currency"].filter(cells.is_document))) > 1:
        return []
    column = cells.columns[base]
    stated = replace(cells.numbers, usable=is_total, decimal_mark=decimal_mark).peek(column, PLACES[base])
    differences = list(_unexplained_totals(cells, rows, stated, _is_a_sum_of_amounts(cells, rows)))
    if not differences:
        return []
    row, total, read = differences[0]
    others = counted(len(differences) - 1, "further total differs", "further totals differ")
    return [
        f"row {row} gives a total of {money(total)} in {column.name!r}, but its documents were read as {money(read)}"
        + (f" ({others} too)" if len(differences) > 1 else "")
    ]


def check_prices(cells: Cells, rows: pl.DataFrame) -> list[str]:
    """Return a warning if documents' amounts are not their lines' quantities times prices, with or without tax.

    A document with a charge that cca cannot allow for, such as shipping, is not checked.
    """
    priced = priced_cents(cells)
    if priced is None:
        return []
    table = cells.table
    taxes = table.find_usual(Field.TAX)
    is_discounted = table.nowhere
    for column in table.find_usual(Field.DISCOUNT, Field.DISCOUNT_RATE):
        is_discounted |= column.cells.str.contains("[1-9]").fill_null(False)
    is_adjusted = table.nowhere
    for column in cells.columns.others:
        if column.usual_field is None and says(column, hints.CHANGES_THE_AMOUNT) and holds_numbers(column):
            is_adjusted |= column.cells.str.contains("[1-9]").fill_null(False)
    tax = pl.col("tax")
    documents = (
        rows.with_columns(
            priced=priced,
            tax=cells.numbers.peek(taxes[0]) if taxes else pl.lit(None, pl.Int64),
            is_discounted=is_discounted,
            is_adjusted=is_adjusted,
        )
        .filter(cells.is_document)
        .group_by(first_row=pl.coalesce("part_of", "source_row"))
        .agg(
            pl.col("is_discounted", "is_adjusted").any(),
            taxed_by_rate=(pl.col("priced") * tax / 10_000).sum().abs(),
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
        (amount - net - added).abs() <= slack
        for added in (pl.lit(0), pl.col("tax_of_lines"), pl.col("tax_once"), pl.col("taxed_by_rate"))
    )
    has_unknown_tax = pl.col("tax_of_lines").is_null() & amount.is_between(net, net * MOST_WITH_TAX)
    has_discount = pl.col("is_discounted") & (amount <= net * MOST_WITH_TAX)
    differing = documents.filter(
        net > 0, amount > 0, ~(fits.fill_null(False) | has_unknown_tax | has_discount), ~pl.col("is_adjusted")
    )
    if differing.is_empty():
        return []
    first = differing.sort("first_row").row(0, named=True)
    with_tax = f", and {money(first['tax_of_lines'])} of tax" if first["tax_of_lines"] else ""
    return [
        f"{counted(differing.height, 'document differs', 'documents differ')} from quantity x price: row"
        f" {first['first_row']} was read as {money(first['amount'])}, but its lines give"
        f" {money(first['priced'])}{with_tax}"
    ]
