"""Makes one document of its several rows. Its first row takes the amount, and the others say whose lines they are."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from cca_platform.core.repeats import may_repeat
from cca_platform.core.text import counted
from cca_platform.intake.columns.column_map import Scope
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import INVOICE
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.rows.line_evidence import (
    COLUMNS_OF_LINES,
    STATED,
    Groups,
    Way,
    decide_way,
    tax_is_per_document,
)
from cca_platform.intake.values.text import constant, first_filled, only_where

SAME_DOCUMENT = ("key", "series", "debtor", "creditor", "issue_date", "read_as", "status", "currency")
NEW_COLUMNS = {"part_of": pl.Int64, "line_cents": pl.Int64, "part": pl.String, "line_fault": pl.String}
CHANGED_COLUMNS = (
    "amount_cents",
    "extra_mills",
    "local_cents",
    "due_date",
    "paid_date",
    "paid_cents",
    "applies_to",
    *NEW_COLUMNS,
)
AMOUNT = pl.col("amount_cents")
TAX = pl.col("tax_cents")
LOCAL = pl.col("local_cents")


class _Key(NamedTuple):
    """Holds what the rows of one document have in common."""

    values: pl.Series
    may_add: bool  # whether that is sure enough to add the rows up
    is_uid: bool = False


def _keys(cells: Cells, rows: pl.DataFrame) -> Iterator[_Key]:
    """Yield the keys by which rows are grouped. A later key applies only to rows that no earlier one has merged."""
    has_continuations = cells.roles.continues.any()
    number = first_filled([rows["invoice_number"], cells.text(Field.DOCUMENT)])
    if Field.UID in cells.columns:
        if has_continuations or cells.rules.lines or cells.table.find_usual(*COLUMNS_OF_LINES, Field.DESCRIPTION):
            yield _Key(rows["uid"], may_add=True, is_uid=True)
        yield _Key(number, may_add=False)
        return
    by_position = "row " + cells.roles.head.cast(pl.String) if has_continuations else cells.table.nulls
    yield _Key(first_filled([number, by_position]), may_add=True)
    if number.has_nulls():
        # Without a number, only a repeated total can show that rows belong together.
        yield _Key(only_where(rows["amount_cents"].cast(pl.String), number.is_null()), may_add=False)


def _grouped(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that share a document, each with its `group`. A document that stands twice is two groups."""
    index = pl.col("index")
    copies = pl.col("copies")
    rows = rows.with_columns(group=index.min().over(SAME_DOCUMENT)).filter(pl.col("group").is_duplicated())
    rows = rows.with_columns(copies=pl.len().over("group", "raw"), copy=pl.int_range(pl.len()).over("group", "raw"))
    are_adjacent_copies = (copies.min() == pl.len()) & (index.max() - index.min() + 1 == pl.len())
    stands_twice = ((copies.min() == copies.max()) & ~are_adjacent_copies).over("group")
    rows = rows.with_columns(group=index.min().over("group", pl.when(stands_twice).then("copy")))
    return rows.filter(pl.col("group").is_duplicated())


def _local_is_per_document(lines: pl.DataFrame) -> bool:
    """Return whether the local amount is the same on all lines of each document whose lines differ."""
    groups = lines.group_by("group").agg(LOCAL.first(), differ=AMOUNT.n_unique() > 1, same=LOCAL.n_unique() == 1)
    telling = groups.filter("differ", LOCAL.fill_null(0).ne(0) | ~pl.col("same"))
    return telling.height > 0 and telling["same"].all()


def _added_up(lines: pl.DataFrame, tax: pl.Expr) -> pl.DataFrame:
    """Add the lines up. Each instalment, and each invoice that a payment names, is a part with its own amount."""
    lines = lines.with_columns(
        pl.col(name).fill_null(pl.col(name).min().over("group")) for name in ("due_date", "applies_to")
    )
    part = pl.when(pl.col("read_as") == INVOICE).then(pl.col("due_date").cast(pl.String)).otherwise("applies_to")
    lines = lines.with_columns(part=pl.when(part != part.min().over("group")).then(part))
    local = LOCAL.first() if _local_is_per_document(lines) else LOCAL.sum()
    mills = (pl.col("extra_mills") * AMOUNT.sign()).sum() * AMOUNT.sum().sign()
    return lines.with_columns(
        whole=pl.when(AMOUNT.count() > 0).then(STATED.sum() + tax).over("group", "part"),
        extra_mills=pl.when(mills != 0).then(mills).over("group", "part"),
        local_cents=pl.when(LOCAL.count() == AMOUNT.count()).then(local).over("group", "part"),
    )


def _counted_once(lines: pl.DataFrame, tax: pl.Expr, has_tax_column: bool) -> pl.DataFrame:
    """Take each document's largest amount, which the other lines repeat or add up to."""
    largest = STATED.abs().fill_null(0).arg_max()
    repeats = STATED.drop_nulls().n_unique() == 1
    names_several = (pl.col("applies_to").drop_nulls().n_unique() > 1) & (pl.col("read_as").first() != INVOICE)
    has_several_rates = repeats & (TAX.drop_nulls().n_unique() > 1) & (not has_tax_column)
    fault = (
        pl.when(names_several)
        .then(pl.lit("it names several invoices, but has one amount"))
        .when(has_several_rates)
        .then(pl.lit("its lines have several rates of tax, but only the whole document's net amount"))
    )
    return lines.with_columns(
        whole=(STATED.get(largest) + pl.when(repeats).then(tax).otherwise(TAX.get(largest)).fill_null(0)).over("group"),
        extra_mills=pl.col("extra_mills").get(largest).over("group"),
        local_cents=LOCAL.get(largest).over("group"),
        due_date=pl.col("due_date").min().over("group"),
        applies_to=pl.col("applies_to").min().over("group"),
        line_fault=fault.over("group"),
    )


def _merged(groups: Groups, way: Way, facts: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that `way` makes lines of one document, with their new values."""
    is_single = pl.col("has_one_amount") & ~pl.col("are_copies")
    are_lines = {
        Way.SUM: ~pl.col("are_copies") | groups.has_line_columns,
        Way.TOTAL: pl.col("repeats") | pl.col("holds_its_total") | is_single,
        Way.SEPARATE: is_single,
    }
    lines = groups.lines.join(facts.filter(are_lines[way]), on="group", how="semi", maintain_order="left")
    tax = TAX.drop_nulls().first().fill_null(0) if tax_is_per_document(groups, lines, way) else TAX.sum()
    lines = _added_up(lines, tax) if way == Way.SUM else _counted_once(lines, tax, Field.TAX in groups.cells.columns)
    first_row = pl.col("source_row").min().over("group", "part")
    is_first = pl.col("source_row") == first_row
    # Each line may repeat what was paid, or each row may be one payment.
    paid = pl.col("paid_cents")
    paid_sum = paid.sum() if way == Way.SUM else paid.filter(pl.struct("paid_date", paid).is_first_distinct()).sum()
    return lines.with_columns(
        part_of=pl.when(~is_first).then(first_row),
        line_cents=AMOUNT,
        amount_cents=pl.when(is_first).then("whole"),
        extra_mills=pl.when(is_first).then("extra_mills"),
        local_cents=pl.when(is_first).then(LOCAL),
        paid_date=pl.col("paid_date").max().over("group", "part"),
        paid_cents=pl.when(paid.count() > 0).then(paid_sum).over("group", "part"),
    )


def _with_bad_line(keyed: pl.DataFrame) -> pl.DataFrame:
    """Return the `index` and a `line_fault` of each row whose invoice has an unreadable line, and so is too small."""
    is_lost = pl.col("fault").is_not_null() | pl.any_horizontal(pl.col("issue_date", "debtor", "creditor").is_null())
    is_lost &= (pl.col("read_as") == INVOICE) & ~pl.col("is_cancelled")
    facts = ("creditor", "issue_date")
    lost = keyed.filter(is_lost).select("key", "source_row", *facts)
    pairs = keyed.filter(~is_lost, read_as=INVOICE).select("index", "key", *facts).join(lost, on="key")
    pairs = pairs.filter((pl.col(name) == pl.col(f"{name}_right")).fill_null(True) for name in facts)
    return pairs.group_by("index").agg(
        line_fault=pl.format("its line in row {} cannot be read", pl.col("source_row").min())
    )


def _merge_by(cells: Cells, rows: pl.DataFrame, key: _Key) -> tuple[pl.DataFrame, list[str]]:
    """Return `rows` with the documents that share `key` merged, and a note on them."""
    is_free = cells.has_no_role & rows["line_cents"].is_null() & rows["part_of"].is_null()
    keyed = rows.with_columns(key=key.values).filter(is_free & key.values.is_not_null())
    keyed = keyed.filter(pl.col("key").is_duplicated())
    lines = _grouped(keyed.filter(pl.col("fault").is_null(), pl.col("issue_date").is_not_null()))
    groups = Groups(cells, lines, key.may_add, key.is_uid)
    way, facts = decide_way(groups)
    merged = _merged(groups, way, facts)
    rows = pl.concat([rows.join(merged, on="index", how="anti"), merged.select(rows.columns)]).sort("index")
    could_be_lines = groups.has_line_columns and cells.columns.scope != Scope.DOCUMENT and not cells.rules.lines
    if key.may_add and (way == Way.SUM or (way == Way.SEPARATE and could_be_lines)):
        rows = rows.update(_with_bad_line(keyed), on="index")
    if merged.is_empty():
        return rows, []
    documents = counted(merged["group"].n_unique(), "document")
    how = "added up" if way == Way.SUM else "counted once"
    return rows, [f"{counted(merged.height, 'row')} are the lines of {documents}, each {how}"]


def merge_lines(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return the values that change when lines are merged, with `part_of`, `line_cents`, `part` and `line_fault`."""
    empty = {name: constant(None, rows.height, dtype) for name, dtype in NEW_COLUMNS.items()}
    keys = [key for key in _keys(cells, rows) if key.values.count() and may_repeat(key.values.drop_nulls().to_frame())]
    if not keys:
        return Step(empty)
    rows = rows.with_columns(**empty, continues=cells.roles.continues).with_row_index("index")
    notes = []
    for key in keys:
        rows, new_notes = _merge_by(cells, rows, key)
        notes += new_notes
    return Step(rows.select(CHANGED_COLUMNS).to_dict(), tuple(notes))
