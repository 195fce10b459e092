"""Choosing the columns that a row's amount comes from."""

import polars as pl

from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.table import Table
from cca_platform.intake.rows.figures import Figures


def _take_largest(table: Table) -> None:
    """Of two rivals, one may be the other plus the tax. If not, the larger is offered first."""
    rivals = next(level for level in table.candidates["amount"].values() if set(level) & set(table.offered("amount")))
    if len(rivals) > 1:
        figures = Figures(table, pl.repeat(True, table.height, eager=True))
        rivals.sort(key=lambda place: -figures.peek(place).abs().cast(pl.Float64).sum())
        gap = figures.peek(rivals[0]) - figures.peek(rivals[1])
        if len(rivals) == 2 and any(
            (gap == figures.peek(place)).sum() > 0.9 * gap.count() for place in table.offered("tax")
        ):
            del rivals[1]
            table.settled.add("amount")
    table.take("amount")


def _take_stated(table: Table) -> bool:
    """The amount, and beside it any column that gives it in the currency of the firm's own books."""
    offered = table.offered("amount")
    if table.offered("foreign_amount") and (offered or table.offered("local_amount") or table.has("currency")):
        table.take("local_amount", "local_amount" if table.offered("local_amount") else "amount")
        return table.take("amount", "foreign_amount")
    labelled = [position for position in offered if table.currency_in_label(position)]
    if table.has("currency") and len(labelled) == 1 and len(offered) == 2:
        offered.remove(labelled[0])
        table.positions["local_amount"], table.positions["amount"] = labelled[0], offered[0]
        return True
    local, lines = table.offered("local_amount"), table.offered("line_amount")
    is_whole = local and (not lines or table.cells(local[0]).count() >= table.text("issue_date").count())
    if is_whole and not offered and not table.is_set("amount"):
        table.take("amount", "local_amount")
        # The documents' own currency is not that of these figures.
        table.positions.pop("currency", None)
        table.settled.add("currency")
        if not table.has("local_currency") and not table.currency_in_label(table.positions["amount"]):
            table.notes.append(f"{table.label('amount')!r} is taken to be in the home's currency")
        return True
    if offered and (table.has("currency") or table.is_set("local_amount") or not table.is_set("amount")):
        table.take("local_amount")
    if offered:
        _take_largest(table)
    return bool(offered)


def _take_tax(table: Table) -> None:
    if table.offered("tax"):
        table.take("tax")
    elif parts := table.offered("tax_part"):
        table.positions |= {f"tax {number}": place for number, place in enumerate(parts, start=1)}
    elif table.offered("tax_rate"):
        table.take("tax_rate")


def take_amounts(table: Table, of_adjustments: bool) -> None:
    has = table.offered
    if of_adjustments and has("applied_amount"):
        table.take("amount", "applied_amount")
    elif table.take("amount_cents") or _take_stated(table):
        table.take("side")
    elif has("line_amount") or (
        has("net_amount") and (has("tax") or has("tax_rate") or has("tax_part") or table.is_set("net_amount"))
    ):
        table.take("net_amount" if has("net_amount") and not has("line_amount") else "line_amount")
        table.take("local_amount")
        _take_tax(table)
    elif has("unit_price") and has("quantity"):
        for field in ("quantity", "unit_price", "discount", "discount_rate"):
            if has(field):
                table.take(field)
        _take_tax(table)
    elif has("debit") or has("credit"):
        table.take("debit")
        table.take("credit")
    elif not (of_adjustments and table.take("amount", "paid_amount")) and not table.take("amount"):
        raise guesses.missing(table, "amount", guesses.choices(table, "amount", guesses.figure_columns(table)))
