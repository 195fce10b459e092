"""Writes a firm's statement as a workbook, with a cover sheet and a sheet for each table."""

from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from cca_platform.answers.export import CELL_CHARACTERS, SHEET_DIGITS, SHEET_ROWS
from cca_platform.answers.statements import Statement
from cca_platform.core.errors import InputError
from cca_platform.report import notice_content as content
from cca_platform.report.notice_content import Cell, Section

# In characters.
NARROWEST_COLUMN = 12
WIDEST_COLUMN = 50
COVER_COLUMN = 80


def _fits_a_cell(text: str) -> bool:
    """Return whether a cell holds the text. Excel counts a character outside the basic plane as two."""
    return len(text.encode("utf-16-le")) <= 2 * CELL_CHARACTERS


def _text(value: Cell) -> str:
    """Return a cell's text, with a whole list of invoices if that fits. Raises InputError rather than cut any text."""
    whole = content.cell_text(value, most_numbers=None)
    text = whole if _fits_a_cell(whole) else content.cell_text(value)
    if not _fits_a_cell(text):
        raise InputError(f"The text that starts with {text[:30]!r} is longer than a cell holds. Use .html or .json")
    return text


class _StatementBook:
    """Adds sheets to an xlsxwriter workbook, in which text stays text and amounts stay exact."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self.heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top"})
        self.amount_heading = book.add_format({"bold": True, "align": "right", "valign": "top"})
        self.text = book.add_format({"text_wrap": True, "valign": "top", "align": "left"})
        self.day = book.add_format({"num_format": "yyyy-mm-dd", "valign": "top", "align": "left"})
        self.amount = book.add_format({"num_format": "#,##0.00", "valign": "top", "align": "right"})

    def _write_cell(self, sheet: Any, row: int, column: int, value: Cell) -> None:
        if isinstance(value, int) and abs(value) < 10**SHEET_DIGITS:
            sheet.write_number(row, column, Decimal(value).scaleb(-2), self.amount)
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self.day)
        elif value is not None:
            sheet.write_string(row, column, _text(value), self.amount if isinstance(value, int) else self.text)

    def _write_table(self, sheet: Any, top: int, section: Section) -> None:
        for column, heading in enumerate(section.header):
            values = [row[column] for row in section.rows]
            has_amounts = any(isinstance(value, int) for value in values)
            sheet.write_string(top, column, heading, self.amount_heading if has_amounts else self.heading)
            for row, value in enumerate(values, start=top + 1):
                self._write_cell(sheet, row, column, value)
            longest = max(NARROWEST_COLUMN, len(heading), *(len(content.cell_text(value)) for value in values))
            sheet.set_column(column, column, min(longest + 2, WIDEST_COLUMN))

    def add_cover(self, statement: Statement) -> None:
        sheet = self.book.add_worksheet("Notice")
        warning, *notes = statement["notes"]
        summary = content.summary(statement)
        sheet.write_string(0, 0, _text(content.title(statement)), self.heading)
        sheet.write_string(1, 0, warning, self.text)
        sheet.write_string(3, 0, summary.title, self.heading)
        self._write_table(sheet, 4, summary)
        legend = [f"{term}: {meaning}" for term, meaning in content.LEGEND.items()]
        lines = [content.outcome(statement), *notes, None, *legend, content.provenance(statement)]
        for row, line in enumerate(lines, start=6 + len(summary.rows)):
            self._write_cell(sheet, row, 0, line)
        sheet.set_column(0, 0, COVER_COLUMN)

    def add_section(self, section: Section) -> None:
        if len(section.rows) > SHEET_ROWS:
            raise InputError(
                f"{section.title} has {len(section.rows):,} rows and a sheet holds {SHEET_ROWS:,}."
                " Choose a shorter period, or use .json"
            )
        sheet = self.book.add_worksheet(section.title)
        sheet.freeze_panes(1, 0)
        self._write_table(sheet, 0, section)


def write_workbook(statement: Statement, path: Path) -> None:
    """Write a firm's statement to `path` as xlsx. Raises InputError if it does not fit a workbook."""
    import xlsxwriter

    with xlsxwriter.Workbook(path) as workbook:
        book = _StatementBook(workbook)
        book.add_cover(statement)
        for section in content.sections(statement):
            book.add_section(section)
