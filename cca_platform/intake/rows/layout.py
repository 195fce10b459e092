"""The rows that are no document of their own: totals, notes, headings, and rows that continue the one above."""

import re

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.columns.header import PARTIES, main_fields, recognised_fields
from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon.words import TOTAL
from cca_platform.intake.rows.figures import BASES
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.dates import likely_dates

OTHER_DELIMITERS = r"([;,|\t][^;,|\t]+){3}"  # a row that was split wrongly is no note
COUNTED = r" \([0-9]+\)$"  # Odoo's groups: "Elm Freight (3)"
PAGE = r"(?i)^(page|seite|p[aá]gina) +[0-9]|continued\W*$"
NUMBERS = ("uid", "invoice_number", "document")
OF_THE_DOCUMENT = (*NUMBERS, *PARTIES, "due_date", "paid_date", "type", "status")
ROLES = {
    "total": ("totals_row", "a total, not an invoice"),
    "header": ("note_row", "the header again"),
    "heading": ("note_row", "a heading"),
    "note": ("note_row", "a note below the table"),
}


def _misshapen(table: Table) -> pl.Series:
    """An unquoted delimiter shifts every later cell, which might still parse."""
    rows, width = table.grid.rows, table.header.fields
    usual = max(width, rows["fields"].mode().min() or 0)
    beyond = [pl.lit(column).is_not_null() for column in table.grid.cells.get_columns()[width:]]
    shifted = pl.any_horizontal(pl.col("fields") > usual, *beyond)
    wrong = pl.format("{} fields where the header has {}", pl.col("fields"), pl.lit(width))
    return rows.select(pl.coalesce("fault", pl.when(shifted).then(wrong))).to_series()


def nested_headings(headings: pl.Series, totals: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The innermost and the outermost heading over each row. A total closes the one that it names, or the innermost."""
    marked = (headings.is_not_null() | totals.is_not_null()).arg_true()
    stack: list[str] = []
    found: list[tuple[str, str]] = []
    previous = -1
    for index, heading, total in zip(marked, headings.gather(marked), totals.gather(marked), strict=True):
        if heading is None:
            named = [depth for depth, name in enumerate(stack) if total.endswith(name)]
            del stack[named[-1] if named else -1 :]
        elif not re.search(PAGE, heading):
            follows_rows = bool(stack) and index > previous + 1
            stack[len(stack) - follows_rows :] = [heading]
        previous = index
        found.append((stack[-1], stack[0]) if stack else ("", ""))
    inner, outer = (
        headings.clear(len(headings)).scatter(marked, list(names)).forward_fill().replace("", None)
        for names in zip(*found, strict=True)
    )
    return inner, outer


class Layout:
    """`role` names a row's entry in ROLES. `continues` marks a further line of the row at `head`."""

    def __init__(self, table: Table) -> None:
        self.table, self.misshapen = table, _misshapen(table)
        self.index = self.head = pl.int_range(table.height, eager=True)
        self.role = self.heading = self.outer_heading = pl.repeat(None, table.height, dtype=pl.String, eager=True)
        self.continues = self.mentions_total = pl.repeat(False, table.height, eager=True)
        self.dated = table.text("issue_date").str.contains(r"^\d{4}-\d\d-\d\d").fill_null(False)
        if not self.dated.all():
            self.dated = likely_dates(table.text("issue_date")).is_not_null()
        if not self.dated.all():
            self._find_roles()
            self._find_continuations()
        if not (table.has("debtor") and table.has("creditor")):
            party = pl.select(pl.coalesce(map(table.text, PARTIES))).to_series()
            self._mark("total", party.str.contains(f"{TOTAL}\\W*$") & ~self._any(*NUMBERS))

    def _any(self, *fields: str) -> pl.Series:
        return pl.select(pl.any_horizontal(self.table.text(field).is_not_null() for field in fields)).to_series()

    def _mark(self, role: str, rows: pl.Series) -> None:
        self.role = self.role.fill_null(pl.select(pl.when(rows).then(pl.lit(role))).to_series())

    @property
    def _below_last(self) -> pl.Series:
        return self.index > (self.dated.arg_true().max() if self.dated.any() else self.table.height)

    def _refuse_second_header(self) -> None:
        """The rows below it would be read by the first, perhaps with buyer and supplier swapped."""
        table = self.table
        suspects = table.grid.keep(~self.dated & self.role.is_null() & self._any("issue_date"))
        for row, cells in zip(suspects.rows["source_row"].head(1000), suspects.cells.iter_rows(), strict=False):
            words = [cell for cell in cells if cell and not cell[0].isdigit()]
            if (
                table.header.has_labels
                and recognised_fields(words, table.rules) >= main_fields(table.candidates) - 1 >= 2
            ):
                raise InputError(f"row {row} starts a second table with another header; save each in a file of its own")

    def _headings(self) -> pl.Series:
        """The table starts with one, and the others fill the same cells."""
        cells = self.table.grid.cells
        shape = cells.select(pl.concat_str(pl.all().is_not_null().cast(pl.UInt8))).to_series()
        text = cells.select(pl.coalesce(pl.all())).to_series()
        is_bare = ~self.dated & ~self._any(*BASES) & (shape.str.count_matches("1") <= 2) & self.misshapen.is_null()
        is_bare &= ~self.table.grid.rows["raw"].str.contains(OTHER_DELIMITERS)
        is_counted = ~self.dated & text.str.contains(COUNTED)
        leading = shape.filter(is_bare & (self.dated.cum_sum() == 0))
        found = ((is_bare & shape.is_in(leading.to_list())) | is_counted) & ~self._below_last
        return pl.select(pl.when(found).then(text.str.replace(COUNTED, ""))).to_series()

    def _find_roles(self) -> None:
        table, undated = self.table, ~self.dated
        same = [table.text(field).eq_missing(table.label(field)) for field in table.positions]
        self._mark("header", pl.select(pl.all_horizontal(same)).to_series())
        self._refuse_second_header()
        headings = self._headings()
        self._mark("heading", headings.is_not_null())
        # Among descriptions, "Total Quartz oil" is a line, unless its amount shows otherwise.
        described, labels = table.offered("description"), []
        for place, column in enumerate(table.grid.cells):
            labels.append(column.str.contains(rf"{TOTAL}\W*$" if place in described else rf"{TOTAL}|\btotal$"))
            if place in described:
                self.mentions_total |= column.str.contains(TOTAL).fill_null(False)
        is_total = undated & pl.select(pl.any_horizontal(labels)).to_series()
        self._mark("total", is_total & ~(self._any("debtor") & self._any("creditor")))
        if headings.count():
            closings = table.grid.cells.select(pl.when(self.role == "total").then(pl.coalesce(pl.all()))).to_series()
            self.heading, self.outer_heading = nested_headings(headings, closings)

    def _find_continuations(self) -> None:
        table = self.table
        previous = pl.select(pl.when(self.dated).then(self.index)).to_series().forward_fill()
        agrees = [
            (cells := table.text(field)).is_null() | (cells == cells.gather(previous)) for field in OF_THE_DOCUMENT
        ]
        is_same = pl.select(pl.all_horizontal(agrees)).to_series().fill_null(False) & self._any(*NUMBERS)
        follows = ~self._any("issue_date") & (~self._any(*OF_THE_DOCUMENT) | is_same) & self.role.is_null()
        follows &= self.misshapen.is_null() & ~table.grid.cells.to_series().str.contains(OTHER_DELIMITERS).fill_null(
            False
        )
        self.head = pl.select(pl.when(~follows).then(self.index)).to_series().forward_fill()
        self.continues = follows & self.head.is_not_null() & self.role.gather(self.head).is_null()

    def _are_sums(self, cents: pl.Series) -> pl.Series:
        """The rows whose amount is the sum of the dated rows since the last undated one."""
        rows = pl.DataFrame({"cents": cents.cast(pl.Int128), "dated": self.dated})
        block = (~pl.col("dated") & pl.col("cents").is_not_null()).shift(fill_value=False).cum_sum()
        above = (pl.col("cents") * pl.col("dated").cast(pl.Int128)).sum().over(block)
        return rows.select((above == pl.col("cents")) & ~pl.col("dated")).to_series().fill_null(False)

    def settle(self, cents: pl.Series, of_lines: bool) -> None:
        """With the amounts known, tell a further line from a total that is not called one."""
        if not self.dated.all():
            self._tell_lines_from_totals(cents, of_lines)
        self.head = self.index.zip_with(~self.continues, self.head)

    def _tell_lines_from_totals(self, cents: pl.Series, of_lines: bool) -> None:
        table, below_last = self.table, self._below_last
        filled = table.grid.cells.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
        texts = [table.cells(position).str.contains(r"\p{L}") for position in table.unused()]
        worded = self._any(*NUMBERS, "quantity") | pl.select(pl.any_horizontal(False, *texts)).to_series().fill_null(
            False
        )
        wide = cents.cast(pl.Int128)
        priced, is_sum = self.continues & cents.is_not_null(), self._are_sums(cents)
        is_grand = below_last & (wide + wide == wide.cum_sum()) & (self.dated.sum() > 1)
        all_are_sums = (priced & ~is_grand).sum() > 1 and (is_sum | is_grand).filter(priced).all()
        is_grand |= self.mentions_total & (is_sum | below_last)
        is_line = priced & (worded | of_lines) & ~is_grand & (not all_are_sums) & (table.rules.lines != "separate")
        if is_line.any() and not (is_line & ~below_last).any() and not of_lines and not table.rules.lines:
            row = table.grid.rows["source_row"].filter(is_line)[0]
            cause = f"row {row} may be a further line of the last invoice, or a total"
            raise SettingNeededError(cause, *either("lines", "sum", "separate"))
        is_total = (below_last | is_sum) & cents.is_not_null() & ~self._any(*PARTIES) & ~is_line
        self._mark("total", is_total & ~self.dated & (self.continues | below_last))
        has_lines = (self.continues & ~below_last & cents.is_null()).any() or is_line.any()
        is_plain = ~table.grid.rows["raw"].str.contains(OTHER_DELIMITERS)
        self._mark("note", below_last & (filled == 1) & is_plain & ~is_line & ~(self.continues & has_lines))
        self.continues &= self.role.is_null() & (is_line | cents.is_null())
