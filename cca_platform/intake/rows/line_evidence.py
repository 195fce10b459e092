"""Decides what the amounts mean when several rows have the same document number: parts, or a repeated total.

Each document is judged by its own rows and the header. The documents that prove nothing follow those that do. If none
does, or if they disagree, the user is asked. So a part of a file is read like the whole, or refused.
"""

from dataclasses import dataclass
from enum import StrEnum, auto
from functools import cached_property

import polars as pl

from cca_platform.intake.columns import offers
from cca_platform.intake.columns.column_map import Scope
from cca_platform.intake.columns.numeric import FINE_PLACES, ONE, is_at_a_usual_rate
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.rows.amounts import priced_cents
from cca_platform.intake.rows.cells import Cells
from cca_platform.intake.suggestions import SettingNeededError, either

COLUMNS_OF_LINES = (Field.ITEM, Field.QUANTITY, Field.UNIT_PRICE, Field.LINE_AMOUNT)
# If so few rows repeat a number, and nothing suggests lines, they are corrections. They stay apart as conflicts.
RARE_SHARE = 0.05
# An amount may exceed quantity times price by its tax, up to this factor.
MOST_WITH_TAX = 1.3
MOST_SHARE_COLUMNS = 12
# The amount that the file states in a row, without any tax that cca added.
STATED = pl.col("amount_cents") - pl.col("tax_cents").fill_null(0)


class Way(StrEnum):
    """Says what the rows with one number are. These are the values of the setting `lines`."""

    SUM = auto()  # lines, each with its own part of the amount
    TOTAL = auto()  # lines that each repeat the document's amount
    SEPARATE = auto()  # copies or competing versions of one document


@dataclass(frozen=True)
class Groups:
    """Holds the rows that share a document with another row. `lines` has each one's `index` and its `group`."""

    cells: Cells
    lines: pl.DataFrame
    may_add: bool  # whether the key that the rows share is sure enough to add them up
    is_by_uid: bool

    @cached_property
    def has_item_columns(self) -> bool:
        return bool(self.cells.table.find_usual(*COLUMNS_OF_LINES))

    @cached_property
    def has_line_columns(self) -> bool:
        return self.has_item_columns or bool(self.cells.table.find_usual(Field.DESCRIPTION))

    @cached_property
    def describing(self) -> list[pl.Series]:
        """Return the cells of the columns in which lines can differ apart from their amounts."""
        columns = self.cells.columns
        others = (*columns.others, *columns.all(Field.REFERENCE, Field.PAID_AMOUNT, Field.OPEN_AMOUNT))
        return [column.cells.gather(self.lines["index"]) for column in others]

    @cached_property
    def facts(self) -> pl.DataFrame:
        """Return one row for each group, which says how its rows stand to each other."""
        description = pl.concat_str(
            pl.lit(""), "applies_to", "continues", *self.describing, separator="\n", ignore_nulls=True
        )
        stated = STATED.filter(STATED != 0)
        facts = (
            self.lines.with_columns(description=description)
            .group_by("group")
            .agg(
                has_one_amount=stated.len() <= 1,
                varies=stated.n_unique() > 1,
                are_copies=pl.col("raw").n_unique() == 1,
                has_parts=pl.struct("due_date", "applies_to").n_unique() > 1,
                holds_its_total=(stated.len() > 2) & (STATED.cast(pl.Int128).sum().abs() == 2 * STATED.abs().max()),
                is_described=pl.col("description").n_unique() > 1,
                first_row=pl.col("source_row").min(),
            )
        )
        return facts.with_columns(repeats=~pl.any_horizontal("has_one_amount", "varies", "are_copies")).sort("group")

    def where(self, test: pl.Expr, **values: pl.Series) -> pl.Series:
        """Return `test` for each group, in the order of `facts`. `values` are further columns of the whole table."""
        lines = self.lines.with_columns(**{name: each.gather(self.lines["index"]) for name, each in values.items()})
        return lines.group_by("group").agg(result=test).sort("group")["result"].fill_null(False)


def _is_price_with_tax(amount: pl.Expr, price: pl.Expr) -> pl.Expr:
    return (amount / price).abs().is_between(0.995, MOST_WITH_TAX)


def _shares_add_up(groups: Groups, priced: pl.Series | None) -> pl.Series:
    """Return for each group whether another column splits its repeated amount between its lines."""
    cells = groups.cells
    share = pl.col("share")
    amount = STATED.abs().max()
    is_split = ((share != 0).sum() > 1) & ((share.sum().abs() - amount).abs() <= pl.len())
    found = groups.facts["repeats"] & False
    if priced is not None:
        found |= groups.where(((share != 0).sum() > 1) & _is_price_with_tax(amount, share.sum()), share=priced)
    taxes = [cells.numbers.peek(column).fill_null(0) for column in cells.table.find(Field.TAX)[:2]]
    numeric = sorted(filter(offers.holds_numbers, cells.columns.others), key=lambda each: not offers.has_cents(each))
    for column in numeric[:MOST_SHARE_COLUMNS]:
        # Equal shares prove nothing unless the header says that they are amounts.
        is_telling = (share.n_unique() > 1) | (column.usual_field in (Field.NET_AMOUNT, Field.LINE_AMOUNT))
        net = cells.numbers.peek(column)
        for shares in (net, *(net + tax for tax in taxes)):
            found |= groups.where(is_split & is_telling, share=shares)
    return found


def _has_a_row_for_each_rate(groups: Groups) -> pl.Series:
    """Return for each group whether its rows have different rates of tax, each applied to the row's own amount."""
    cells = groups.cells
    rates = cells.table.find_usual(Field.TAX_RATE)
    if not rates or Field.TAX not in cells.columns:
        return groups.facts["repeats"] & False
    rate = pl.col("rate")
    fits = (pl.col("tax_cents") - STATED * (rate / (100 * ONE))).abs() <= 1.5
    return groups.where(fits.all() & (rate.n_unique() > 1), rate=cells.numbers.peek(rates[0], FINE_PLACES))


def _with_proofs(groups: Groups) -> pl.DataFrame:
    """Return the groups' facts, with whether each `proves_sum` or `proves_total`."""
    facts = groups.facts
    is_whole = groups.cells.columns.scope == Scope.DOCUMENT
    priced = priced_cents(groups.cells)
    nowhere = facts["repeats"] & False
    is_priced = nowhere
    if priced is not None and not is_whole:
        is_priced = groups.where(_is_price_with_tax(STATED, pl.col("price")).fill_null(STATED == 0).all(), price=priced)
    if not is_whole:
        is_priced |= _has_a_row_for_each_rate(groups)
    adds_up = _shares_add_up(groups, priced) if facts["repeats"].any() else nowhere
    differ = pl.col("is_described") | (pl.col("has_parts") & groups.may_add)
    is_said = differ & (is_whole and (groups.may_add or groups.has_line_columns))
    has_own_amounts = pl.col("varies") & pl.col("is_described") & ~pl.col("holds_its_total")
    return facts.with_columns(
        proves_total=(pl.col("repeats") & (is_said | (adds_up & ~is_priced))) | (pl.col("holds_its_total") & is_whole),
        proves_sum=(has_own_amounts | (is_priced & ~pl.col("has_one_amount"))) & (groups.may_add and not is_whole),
    )


def _question(groups: Groups, example: pl.DataFrame, *ways: Way) -> SettingNeededError:
    columns = groups.cells.columns
    cause = (
        f"several rows belong to one document, as from row {example['first_row'][0]}, and the file does not say whether"
        f" {columns.label(columns.base)!r} is each line's part (sum) or the document's total"
    )
    return SettingNeededError(cause, *either("lines", *(way.value for way in ways)))


def _copies_question(copies: pl.DataFrame, *ways: Way) -> SettingNeededError:
    cause = (
        f"row {copies['first_row'][0]} stands twice. Its copy may be an equal line of the same invoice (sum), or the"
        " invoice again (separate)"
    )
    return SettingNeededError(cause, *either("lines", *(way.value for way in ways)))


def _way_without_proof(groups: Groups, facts: pl.DataFrame, copies: pl.DataFrame) -> Way:
    is_whole = groups.cells.columns.scope == Scope.DOCUMENT
    varying = facts.filter("varies")
    repeating = facts.filter("repeats")
    doubtful = pl.concat([varying, repeating])
    if varying.height and varying["holds_its_total"].all():
        raise _question(groups, varying, Way.TOTAL, Way.SUM)
    could_be_lines = groups.describing and not is_whole
    if doubtful.height and (could_be_lines or doubtful.height > RARE_SHARE * groups.cells.table.height):
        are_parts = varying.height > repeating.height or repeating["has_parts"].all()
        raise _question(groups, doubtful, *((Way.SUM, Way.TOTAL) if are_parts else (Way.TOTAL, Way.SUM)), Way.SEPARATE)
    if copies.height and groups.has_item_columns and not groups.is_by_uid and not is_whole:
        raise _copies_question(copies, Way.SEPARATE, Way.SUM)
    return Way.SEPARATE


def decide_way(groups: Groups) -> tuple[Way, pl.DataFrame]:
    """Return how the groups are read, and the facts of those that this applies to. The others stay separate rows."""
    setting = groups.cells.rules.lines
    if setting or groups.cells.columns.scope == Scope.LINE:
        way = Way(setting or Way.SUM)
        return Way.SEPARATE if way == Way.SUM and not groups.may_add else way, groups.facts
    facts = _with_proofs(groups)
    sums = facts.filter("proves_sum")
    totals = facts.filter("proves_total")
    if not groups.may_add:
        return (Way.TOTAL, totals) if totals.height else (Way.SEPARATE, facts)
    if sums.height and totals.height:
        likely = (Way.SUM, Way.TOTAL) if sums.height > totals.height else (Way.TOTAL, Way.SUM)
        raise _question(groups, totals if likely[0] == Way.SUM else sums, *likely)
    if totals.height:
        return Way.TOTAL, facts
    copies = facts.filter("are_copies", ~pl.col("has_one_amount"), ~pl.col("proves_sum"))
    if sums.is_empty():
        return _way_without_proof(groups, facts, copies), facts
    repeating = facts.filter("repeats", ~pl.col("proves_sum"))
    says_total = "total" in groups.cells.columns.label(groups.cells.columns.base).lower()
    doubtful = pl.concat([repeating, facts.filter("holds_its_total", ~pl.col("proves_sum"))])
    if doubtful.height > max(0 if says_total else 2, sums.height - says_total):
        raise _question(groups, doubtful, Way.TOTAL, Way.SUM, Way.SEPARATE)
    if copies.height and groups.has_line_columns and (groups.is_by_uid or not groups.has_item_columns):
        raise _copies_question(copies, Way.SUM, Way.SEPARATE)
    return Way.SUM, facts


def tax_is_per_document(groups: Groups, lines: pl.DataFrame, way: Way) -> bool:
    """Return whether each of the `lines` repeats its whole document's tax, and does not give its own."""
    cells = groups.cells
    if Field.TAX not in cells.columns:
        return way != Way.SUM
    if cells.rules.tax_per:
        return cells.rules.tax_per == "document"
    tax = pl.col("tax_cents")
    net = STATED.sum() if way == Way.SUM else STATED.abs().max()
    priced = priced_cents(cells) if way != Way.SUM else None
    own_net = STATED if priced is None else pl.lit(priced).gather(pl.col("index"))
    facts = (
        lines.with_columns(own_net=own_net)
        .group_by("group")
        .agg(
            differs=tax.drop_nulls().n_unique() > 1,
            repeats=(tax.n_unique() == 1) & (tax.first() != 0),
            nets_differ=pl.col("own_net").n_unique() > 1,
            fits_once=is_at_a_usual_rate(tax.first(), net),
            fits_each=is_at_a_usual_rate(tax.sum(), net),
        )
    )
    repeating = facts.filter("repeats")
    if facts["differs"].any() or repeating.is_empty():
        return False
    says_total = "total" in cells.columns.label(Field.TAX).lower()
    fits_each = repeating["fits_each"] & ~repeating["nets_differ"]
    is_documents = (repeating["fits_once"] & ~fits_each) | (repeating["nets_differ"] & says_total)
    is_lines = fits_each & ~is_documents & (not says_total) & (~repeating["fits_once"] | (way == Way.SUM))
    if is_documents.any() or is_lines.all():
        return is_documents.any()
    cause = (
        f"{cells.columns.label(Field.TAX)!r} is the same on each line of a document, so it may be the whole document's"
    )
    likely = ("line", "document") if fits_each.all() and not says_total else ("document", "line")
    raise SettingNeededError(cause, *either("tax_per", *likely))
