"""The rows of one document become one: its first row takes the amount, and the others say whose lines they are."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cca_platform.core.repeats import may_repeat
from cca_platform.core.text import counted
from cca_platform.intake import guesses
from cca_platform.intake.figures import BASES, OF_A_LINE, OF_THE_DOCUMENT, Figures, at_a_usual_rate
from cca_platform.intake.remedies import SettingNeededError, either
from cca_platform.intake.table import Table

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
    def scope(self) -> str | None:
        return self.figures.scope(self.rows["amount_cents"])

    @cached_property
    def has_line_columns(self) -> bool:
        return any(map(self.table.offered, SIGNS_OF_LINES))

    def _document(self) -> tuple[pl.Expr, bool] | None:
        """What the rows of a document share, and whether that is sure enough to add them up."""
        table, rows = self.table, self.rows
        is_continued = rows["continues"].any()
        number = pl.coalesce("invoice_number", table.text("document"))
        has_number = table.has("invoice_number") or table.has("document")
        if table.has("uid"):
            if is_continued or (
                (self.has_line_columns or table.rules.lines) and may_repeat(rows.select("uid").drop_nulls())
            ):
                return pl.col("uid"), True
            return (number, False) if has_number else None
        if has_number or is_continued:
            return pl.coalesce(number, pl.format("row {}", "head")), True
        return AMOUNT.cast(pl.String), False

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
        amounts, largest = AMOUNT.count(), AMOUNT.abs().max()
        groups = (
            lines.with_columns(described=described)
            .group_by("group")
            .agg(
                is_single=amounts <= 1,
                varies=AMOUNT.drop_nulls().n_unique() > 1,
                are_twins=pl.col("raw").n_unique() == 1,
                holds_its_total=(amounts > 2) & (AMOUNT.cast(pl.Int128).sum().abs() == 2 * largest),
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

    def _way(self, lines: pl.DataFrame, groups: pl.DataFrame, may_add: bool) -> str:
        """`sum`, `total` or `separate`, as the setting `lines` has them."""
        varying, repeating = groups.filter("varies"), groups.filter("repeats")

        def doubt(example: pl.DataFrame, *ways: str) -> SettingNeededError:
            label = self.table.label(next(filter(self.table.has, BASES)))
            cause = (
                f"several rows belong to one document, as from row {example['first_row'][0]}, and the file does not"
                f" say whether {label!r} is each line's part (sum) or the document's total"
            )
            return SettingNeededError(cause, *either("lines", *ways))

        if self.scope == OF_A_LINE or not (varying.height or repeating.height):
            return "sum" if self.scope == OF_A_LINE and may_add else "separate"
        is_whole = (
            self.scope == OF_THE_DOCUMENT and (may_add or self.has_line_columns) and repeating["is_described"].any()
        )
        if repeating.height >= varying.height and (
            is_whole or self._shares_add_up(lines.join(repeating, on="group", how="semi"))
        ):
            return "total"
        if not may_add:
            return "separate"
        if varying.height and varying["holds_its_total"].all():
            if varying.height >= 3 or self.scope == OF_THE_DOCUMENT:
                return "total"
            raise doubt(varying, "total", "sum")
        doubtful = pl.concat([varying, repeating])
        if self.scope == OF_THE_DOCUMENT or not doubtful["is_described"].any():
            if doubtful.height <= RARE_SHARE * self.rows.height:
                return "separate"
            raise doubt(
                doubtful, "sum" if varying.height else "total", "total" if varying.height else "sum", "separate"
            )
        if not varying.height or repeating.height > 2 * varying.height + 1:
            raise doubt(repeating, "total", "sum", "separate")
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
        is_first = pl.col("source_row") == first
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
        )

    def _spoiled(self, rows: pl.DataFrame) -> pl.DataFrame:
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

    def merge(self) -> pl.DataFrame:
        rows = self.rows.with_columns(pl.lit(None, dtype).alias(name) for name, dtype in NEW_COLUMNS.items())
        if (shared := self._document()) is None:
            return rows
        document, may_add = shared
        rows = rows.with_row_index("index")
        keyed = rows.with_columns(document=document).filter("is_readable_row", pl.col("document").is_not_null())
        if not may_repeat(keyed.select("document")):
            return rows
        keyed = keyed.filter(pl.col("document").is_duplicated())
        lines = self._grouped(keyed.filter(pl.col("fault").is_null(), pl.col("issue_date").is_not_null()))
        groups = self._groups(lines)
        way = self.table.rules.lines or self._way(lines, groups, may_add)
        way = "separate" if way == "sum" and not may_add else way
        merged = self._merged(lines, groups, way).select(rows.columns)
        rows = pl.concat([rows.join(merged, on="index", how="anti"), merged]).sort("index")
        could_be_lines = self.has_line_columns and self.scope != OF_THE_DOCUMENT and not self.table.rules.lines
        if may_add and (way == "sum" or (way == "separate" and could_be_lines)):
            rows = rows.update(self._spoiled(keyed), on="index")
        return rows
