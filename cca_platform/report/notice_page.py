"""Writes a firm's statement as a web page that fits a phone and prints on A4."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cca_platform.answers.statements import Statement
from cca_platform.core.text import printable
from cca_platform.report import notice_content as content
from cca_platform.report.notice_content import Cell, Section
from cca_platform.report.templates import environment

# All widths are in characters of a table's font. A table that needs more than a page's width is shown as cards.
PAGE_WIDTH = 150
CELL_PADDING = 1.5
# An invoice number up to this length stays on one line, and a longer one wraps at no less than this.
NUMBER_WIDTH = 24
NAME_WIDTH = 16
# The head of a printed page has room for this much of the firm's name.
RUNNING_NAME_WIDTH = 100


@dataclass(frozen=True)
class PageColumn:
    """Holds a column's heading, its CSS class, and the least width in which its cells can be read."""

    heading: str
    kind: str
    width: int


@dataclass(frozen=True)
class PageTable:
    """Holds a section with the layout of its columns."""

    section: Section
    columns: list[PageColumn]

    @property
    def amount_width(self) -> int:
        return max(column.width for column in self.columns if column.kind == "money")

    @property
    def is_too_wide(self) -> bool:
        return sum(column.width + CELL_PADDING for column in self.columns) > PAGE_WIDTH


def _column(heading: str, values: list[Cell]) -> PageColumn:
    longest = max((len(printable(content.cell_text(value))) for value in values), default=0)
    if any(isinstance(value, int) for value in values):
        kind = "money"
    elif any(isinstance(value, date) for value in values):
        kind = "day"
    elif heading == "Number" and longest <= NUMBER_WIDTH:
        kind = "number"
    else:
        kind = "text"
        longest = min(longest, NUMBER_WIDTH if heading in ("Number", "Your invoices", "Note") else NAME_WIDTH)
    return PageColumn(heading, kind, max(longest, *map(len, heading.split())))


def _table(section: Section) -> PageTable:
    columns = [_column(name, [row[index] for row in section.rows]) for index, name in enumerate(section.header)]
    return PageTable(section, columns)


def _css_string(text: str) -> str:
    """Return `text` as a CSS string. Every character is escaped, so that none can end the string or the style sheet."""
    return '"' + "".join(f"\\{ord(character):06x}" for character in text) + '"'


def write_page(statement: Statement, path: Path) -> None:
    """Write a firm's statement to `path` as HTML that needs no script and no other file."""
    firm = printable(content.label(statement, statement["firm"]))
    running_name = firm if len(firm) <= RUNNING_NAME_WIDTH else firm[:RUNNING_NAME_WIDTH] + "…"
    template = environment().get_template("notice.html")
    page = template.render(
        title=content.title(statement),
        firm=firm,
        running_name=_css_string(running_name),
        period=content.period(statement),
        notes=statement["notes"],
        summary=content.summary(statement),
        outcome=content.outcome(statement),
        tables=map(_table, content.sections(statement)),
        legend=content.LEGEND,
        provenance=content.provenance(statement),
        cell_text=content.cell_text,
        most_numbers=content.MOST_NUMBERS,
        number_width=NUMBER_WIDTH,
    )
    path.write_text(page, encoding="utf-8")
