"""The rows of one document become one: its first row takes the amount, and the others say whose lines they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cca_platform.core.repeats import may_repeat
from cca_platform.core.text import counted
from cca_platform.intake.columns import guesses
from cca_platform.intake.columns.table import Table
from cca_platform.intake.rows.figures import BASES, OF_A_LINE, OF_THE_DOCUMENT, Figures, at_a_usual_rate
from cca_platform.intake.suggestions import SettingNeededError, either

SAME_DOCUMENT = ("document", "debtor", "creditor", "issue_date", "kind", "status", "currency")
SIGNS_OF_LINES = ("description", "quantity", "unit_price", "line_amount")
# So few repeated numbers are more likely corrections than lines. They stay apart, and show as conflicts.
RARE_SHARE = 0.05
AMOUNT = pl.col("amount_cents")
NEW_COLUMNS = {"part_of": pl.Int64, "line_cents": pl.Int64, "part": pl.String, "line_fault": pl.String}


@dataclass
class Lines:
    """`rows` has a `head` for each row: its own index, or that of the row that it continues."""

    table: Table
    figures: Figures
    rows: pl.DataFrame

    @cached_property
    def has_line_columns(self) -> bool:
        return any(map(self.table.offered, SIGNS_OF_LINES))

    def _keys(self) -> Iterator[tuple[pl.Expr, bool]]:
        """What the rows of a document share, and whether that is sure enough to add them up."""
        table, rows = self.table, self.rows
        is_continued = rows["continues"].any()
        number = pl.coalesce("invoice_number", table.text("document"))
        has_number = table.has("invoice_number") or table.has("document")
        if table.has("uid"):
            may_have_lines = self.has_line_columns or table.rules.lines
            if is_continued or (may_have_lines and may_repeat(rows.select("uid").drop_nulls())):
                yield pl.col("uid"), True
            elif has_number:
                yield number, False
            return
        if has_number or is_continued:
            yield pl.coalesce(number, pl.format("row {}", "head") if is_continued else None), True
        # Without a number, only a repeated total shows that rows belong together.
        yield pl.when(number.is_null() & pl.col("line_cents").is_null()).then(AMOUNT.cast(pl.String)), False

    def _grouped(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows that share a document, each with its `group`. A document that stands twice is two groups."""
        index, copies = pl.col("index"), pl.col("copies")
        rows = rows.with_columns(group=index.min().over(SAME_DOCUMENT)).filter(pl.col("group").is_duplicated())
        rows = rows.with_columns(copies=pl.len().over("group", "raw"), copy=pl.int_range(pl.len()).over("group", "raw"))
        are_twins = (copies.min() == pl.len()) & (index.max() - index.min() + 1 == pl.len())
        is_repeated = ((copies.min() == copies.max()) & ~are_twins).over("group")
        rows = rows.with_columns(group=index.min().over("group", pl.when(is_repeated).then("copy")))
        return rows.filter(pl.col("group").is_duplicated())

    def _groups(self, lines: pl.DataFrame) -> pl.DataFrame:
        """For each group, how its amounts stand to each other."""
        table = self.table
        others = [table.cells(place).gather(lines["index"]) for place in table.unused()]
        described = pl.concat_str(pl.lit(""), "applies_to", "continues", *others, separator="\n", ignore_nulls=True)
        stated, largest = AMOUNT.filter(AMOUNT != 0), AMOUNT.abs().max()
        groups = (
            lines.with_columns(described=described)
            .group_by("group")
            .agg(
                is_single=stated.len() <= 1,
                varies=stated.n_unique() > 1,
                has_parts=pl.struct("due_date", "applies_to").n_unique() > 1,
                are_twins=pl.col("raw").n_unique() == 1,
                holds_its_total=(stated.len() > 2) & (AMOUNT.cast(pl.Int128).sum().abs() == 2 * largest),
                is_described=pl.col("described").n_unique() > 1,
                first_row=pl.col("source_row").min(),
            )
        )
        return groups.with_columns(repeats=~pl.any_horizontal("is_single", "varies", "are_twins")).sort("group")

    def _shares_add_up(self, lines: pl.DataFrame) -> bool:
        """Whether some other column splits the repeated amount between the lines."""
        table = self.table
        taxes = [self.figures.peek(place).fill_null(0) for place in table.offered("tax")[:2]]
        for position in guesses.figure_columns(table)[:12]:
            net = self.figures.peek(position)
            for shares in (net, *(net + tax for tax in taxes)):
                share = pl.col("share")
                sums = (
                    lines.with_columns(share=shares.gather(lines["index"]))
                    .group_by("group")
                    .agg(fits=(share.sum().abs() - AMOUNT.abs().max()).abs() <= pl.len(), differs=share.n_unique() > 1)
                )
                if sums["fits"].sum() > 0.9 * sums.height and sums["differs"].any():
                    return True
        return False

    def _way(self, lines: pl.DataFrame, groups: pl.DataFrame, scope: str | None, may_add: bool) -> str:
        """`sum`, `total` or `separate`, as the setting `lines` has them."""
        varying, repeating = groups.filter("varies"), groups.filter("repeats")

        def doubt(example: pl.DataFrame, *ways: str) -> SettingNeededError:
            label = self.table.label(next(filter(self.table.has, BASES)))
            cause = (
                f"several rows belong to one document, as from row {example['first_row'][0]}, and the file does not"
                f" say whether {label!r} is each line's part (sum) or the document's total"
            )
            return SettingNeededError(cause, *either("lines", *ways))

        if scope == OF_A_LINE or not (varying.height or repeating.height):
            return "sum" if scope == OF_A_LINE and may_add else "separate"
        differ = (repeating["is_described"] | (repeating["has_parts"] & may_add)).any()
        is_whole = scope == OF_THE_DOCUMENT and (may_add or self.has_line_columns) and differ
        if repeating.height >= varying.height and (
            is_whole or self._shares_add_up(lines.join(repeating, on="group", how="semi"))
        ):
            return "total"
        if not may_add:
            return "separate"
        if varying.height and varying["holds_its_total"].all():
            if varying.height >= 3 or scope == OF_THE_DOCUMENT:
                return "total"
            raise doubt(varying, "total", "sum")
        doubtful = pl.concat([varying, repeating])
        likely = (
            ("sum", "total") if varying.height > repeating.height or repeating["has_parts"].all() else ("total", "sum")
        )
        if scope == OF_THE_DOCUMENT or not doubtful["is_described"].any():
            if doubtful.height <= RARE_SHARE * self.rows.height:
                return "separate"
            raise doubt(doubtful, *likely, "separate")
        if not varying.height or repeating.height > max(2, varying.height):
            raise doubt(repeating, *likely, "separate")
        return "sum"

    def _repeated(self, lines: pl.DataFrame, name: str) -> pl.DataFrame:
        """The groups whose lines differ, if in every one of them this column still has a single value."""
        own = pl.col(name)
        varied = lines.group_by("group").agg(
            own.first(), differ=AMOUNT.n_unique() > 1, same=own.n_unique() == 1, net=(AMOUNT - own).sum()
        )
        varied = varied.filter("differ", own.fill_null(0).ne(0) | ~pl.col("same"))
        return varied if varied["same"].all() else varied.clear()

    def _tax_is_the_documents(self, lines: pl.DataFrame) -> bool:
        table = self.table
        if table.rules.tax_per or not table.has("tax") or (groups := self._repeated(lines, "tax_cents")).is_empty():
            return table.rules.tax_per == "document"
        if "total" in table.label("tax").lower() or at_a_usual_rate(groups["tax_cents"], groups["net"]):
            return True
        cause = f"{table.label('tax')!r} is the same on lines that differ, so it may be the whole document's"
        raise SettingNeededError(cause, *either("tax_per", "document", "line"))

    def _added(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Each instalment, and each invoice that a payment names, is a part with an amount of its own."""
        lines = lines.with_columns(
            pl.col(name).fill_null(pl.col(name).min().over("group")) for name in ("due_date", "applies_to")
        )
        part = pl.when(pl.col("kind") == "invoice").then(pl.col("due_date").cast(pl.String)).otherwise("applies_to")
        lines = lines.with_columns(part=pl.when(part != part.min().over("group")).then(part))
        own = ["group", "part"]
        tax, local = pl.col("tax_cents"), pl.col("local_cents")
        repeated_tax = tax.sum() - tax.first().fill_null(0) if self._tax_is_the_documents(lines) else pl.lit(0)
        local_sum = local.first() if self._repeated(lines, "local_cents").height else local.sum()
        return lines.with_columns(
            whole=pl.when(AMOUNT.count() > 0).then(AMOUNT.sum() - repeated_tax).over(own),
            local_cents=pl.when(local.count() == AMOUNT.count()).then(local_sum).over(own),
        )

    def _counted_once(self, lines: pl.DataFrame) -> pl.DataFrame:
        several = (pl.col("applies_to").drop_nulls().n_unique() > 1) & (pl.col("kind").first() != "invoice")
        largest = AMOUNT.abs().fill_null(0).arg_max()
        return lines.with_columns(
            whole=AMOUNT.get(largest).over("group"),
            local_cents=pl.col("local_cents").get(largest).over("group"),
            due_date=pl.col("due_date").min().over("group"),
            applies_to=pl.col("applies_to").min().over("group"),
            line_fault=pl.when(several).then(pl.lit("it names several invoices, but has one amount")).over("group"),
        )

    def _merged(self, lines: pl.DataFrame, groups: pl.DataFrame, way: str) -> pl.DataFrame:
        twins = pl.col("are_twins")
        joins = {
            "sum": ~twins | self.has_line_columns,
            "total": pl.col("repeats") | pl.col("holds_its_total") | (pl.col("is_single") & ~twins),
            "separate": pl.col("is_single") & ~twins,
        }
        lines = lines.join(groups.filter(joins[way]), on="group", how="semi", maintain_order="left")
        lines = self._added(lines) if way == "sum" else self._counted_once(lines)
        first = pl.col("source_row").min().over("group", "part")
        is_first, paid = pl.col("source_row") == first, pl.col("paid_cents")
        is_new_payment = pl.struct("paid_date", "paid_cents").is_first_distinct()
        if documents := lines["group"].n_unique():
            how = "added up" if way == "sum" else "counted once"
            self.table.notes.append(
                f"{counted(lines.height, 'row')} are the lines of {counted(documents, 'document')}, each {how}"
            )
        return lines.with_columns(
            part_of=pl.when(~is_first).then(first),
            line_cents=AMOUNT,
            amount_cents=pl.when(is_first).then("whole"),
            local_cents=pl.when(is_first).then("local_cents"),
            paid_date=pl.col("paid_date").max().over("group", "part"),
            # Each line may repeat what was paid, or each row may be one payment.
            paid_cents=(paid.sum() if way == "sum" else paid.filter(is_new_payment).sum()).over("group", "part"),
        )

    def _with_bad_line(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A document with a line that cannot be read would be too small."""
        lost = (
            pl.col("fault").is_not_null()
            | pl.col("issue_date").is_null()
            | pl.any_horizontal(pl.col("debtor", "creditor").is_null())
        )
        lost = lost & (pl.col("kind") == "invoice") & ~pl.col("is_cancelled")
        facts = ("creditor", "issue_date")
        pairs = rows.filter(~lost, kind="invoice").join(
            rows.filter(lost).select("document", "source_row", *facts), on="document"
        )
        pairs = pairs.filter((pl.col(name) == pl.col(f"{name}_right")).fill_null(True) for name in facts)
        return pairs.group_by("index").agg(
            line_fault=pl.format("its line in row {} cannot be read", pl.col("source_row_right").min())
        )

    def _merge_by(
        self, rows: pl.DataFrame, document: pl.Expr, may_add: bool, way: str | None
    ) -> tuple[pl.DataFrame, str | None]:
        keyed = rows.with_columns(document=document).filter("is_readable_row", pl.col("document").is_not_null())
        if not may_repeat(keyed.select("document")):
            return rows, way
        keyed = keyed.filter(pl.col("document").is_duplicated())
        lines = self._grouped(keyed.filter(pl.col("fault").is_null(), pl.col("issue_date").is_not_null()))
        groups, scope = self._groups(lines), self.figures.scope(lines)
        could_be_lines = self.has_line_columns and scope != OF_THE_DOCUMENT and not way
        way = way or self._way(lines, groups, scope, may_add)
        way = "separate" if way == "sum" and not may_add else way
        merged = self._merged(lines, groups, way).select(rows.columns)
        rows = pl.concat([rows.join(merged, on="index", how="anti"), merged]).sort("index")
        if may_add and (way == "sum" or (way == "separate" and could_be_lines)):
            rows = rows.update(self._with_bad_line(keyed), on="index")
        return rows, self.table.rules.lines or (None if way == "separate" else way)

    def merge(self) -> pl.DataFrame:
        rows = self.rows.with_columns(pl.lit(None, dtype).alias(name) for name, dtype in NEW_COLUMNS.items())
        rows = rows.with_row_index("index")
        way: str | None = self.table.rules.lines
        for document, may_add in self._keys():
            rows, way = self._merge_by(rows, document, may_add, way)
        return rows
