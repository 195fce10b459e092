"""Formats a firm's statement (its set-off notice) as text, a printable page or a workbook, or writes it as JSON."""

import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from cca_platform.answers.export import SHEET_DIGITS
from cca_platform.answers.statements import Statement
from cca_platform.core.files import replacing
from cca_platform.core.text import firm_label, json_text, money, printable, terminal_table
from cca_platform.report.templates import environment

# The columns of each section, as mappings from heading to field.
INVOICE = {
    "Number": "number",
    "Partner": "partner",
    "Issued": "issue_date",
    "Due": "due_date",
    "Paid": "paid_date",
    "Amount": "amount_cents",
    "Earlier": "earlier_cents",
    "Adjusted": "adjusted_cents",
    "Set off": "set_off_cents",
    "Redirected": "redirected_cents",
    "Remainder": "remainder_cents",
    "Overpaid": "overpaid_cents",
}
PARTNER = {
    "Partner": "partner",
    "Payables cleared": "payable_cleared_cents",
    "Receivables cleared": "receivable_cleared_cents",
    "You owe": "payable_cents",
    "You are owed": "receivable_cents",
    "To pay": "to_pay_cents",
    "To receive": "to_receive_cents",
    "Net, to you": "net_cents",
}
INSTRUCTION = {"In place of": "in_place_of", "Your invoices": "invoices", "Amount": "amount_cents"}
SECTIONS = {
    "Payables": ("payables", INVOICE),
    "Receivables": ("receivables", INVOICE),
    "Net by partner": ("partners", PARTNER),
    "Instructions to pay": ("to_pay", {"Date": "date", "Pay": "partner", **INSTRUCTION}),
    "Instructions to receive": ("to_receive", {"Date": "date", "From": "partner", **INSTRUCTION}),
}
LEGEND = (
    "Set off: cancelled against other debts, with no payment. Earlier: set off, redirected or adjusted before this"
    " period. Adjusted: credited or paid. Redirected: replaced by a payment to or from another firm. Overpaid: credited"
    " or paid although it is also set off or redirected here, and so owed back; the net includes it. Cleared: set off"
    " or redirected."
)


@dataclass(frozen=True)
class Section:
    """Holds one table of a statement. Every integer in it is an amount in cents, and its last row is the total."""

    title: str
    header: list[str]
    rows: list[list[Any]]


def _cell(statement: Statement, row: dict[str, Any], field: str) -> Any:
    if field in ("firm", "partner", "in_place_of"):
        return firm_label(row[field], statement["names"].get(row[field]))
    return ", ".join(row[field]) if field == "invoices" else row[field]


def _sections(statement: Statement) -> Iterator[Section]:
    """Yield the tables of a statement. The columns "Paid" and "Overpaid" appear only where they have a value."""
    for title, (side, columns) in SECTIONS.items():
        records = statement[side]
        shown = {
            name: field
            for name, field in columns.items()
            if field not in ("paid_date", "overpaid_cents") or any(row[field] for row in records)
        }
        rows = [[_cell(statement, row, field) for field in shown.values()] for row in records]
        total = [sum(row[field] for row in records) if field.endswith("_cents") else None for field in shown.values()]
        yield Section(title, list(shown), [*rows, ["Total", *total[1:]]] if rows else [])


def _heading(statement: Statement) -> list[str]:
    """Return the opening lines of a statement: its title, its notes, and a sentence with the amount set off."""
    totals = statement["totals"]
    currency = statement["currency"]
    set_off = money(totals["payables"]["set_off_cents"])
    outcome = f"{set_off} {currency} of your payables is set off against the same amount of your receivables."
    if totals["payables"]["redirected_cents"] or totals["receivables"]["redirected_cents"]:
        less = money(totals["pays_less_cents"])
        outcome += f" With the redirected payments, you would pay {less} {currency} less and receive that much less."
    title = f"Set-off notice for {_cell(statement, statement, 'firm')}, {statement['from']} to {statement['to']}"
    return [title, *statement["notes"], outcome]


def _footer(statement: Statement) -> str:
    return f"{LEGEND} Amounts are in {statement['currency']}, from revision {statement['revision']} of the ledger."


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    return money(value) if isinstance(value, int) else str(value)


def as_text(statement: Statement) -> str:
    """Return a firm's statement as plain text that is safe to print in a terminal."""
    lines = list(map(printable, _heading(statement)))
    for section in _sections(statement):
        cells = [list(map(_cell_text, row)) for row in section.rows]
        lines += ["", section.title, terminal_table(section.header, cells) if cells else "None."]
    return "\n".join([*lines, "", _footer(statement)])


def _write_html(statement: Statement, path: Path) -> None:
    template = environment().get_template("notice.html")
    page = template.render(
        heading=_heading(statement), sections=_sections(statement), footer=_footer(statement), shown=_cell_text
    )
    path.write_text(page, encoding="utf-8")


def _write_xlsx(statement: Statement, path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        bold = book.add_format({"bold": True})
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        amount = book.add_format({"num_format": "#,##0.00"})
        cover = book.add_worksheet("Notice")
        cover.set_column(0, 0, 110, book.add_format({"text_wrap": True}))
        for row, line in enumerate([*_heading(statement), _footer(statement)]):
            cover.write_string(row, 0, line)
        for section in _sections(statement):
            sheet = book.add_worksheet(section.title)
            sheet.set_column(0, len(section.header), 18)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, section.header, bold)
            for row, values in enumerate(section.rows, start=1):
                for column, value in enumerate(values):
                    if isinstance(value, int) and abs(value) < 10**SHEET_DIGITS:
                        sheet.write_number(row, column, Decimal(value).scaleb(-2), amount)
                    elif isinstance(value, date):
                        sheet.write_datetime(row, column, value, day)
                    elif value is not None:
                        sheet.write_string(row, column, _cell_text(value))


WRITERS: dict[str, Callable[[Statement, Path], object]] = {
    "html": _write_html,
    "xlsx": _write_xlsx,
    "json": lambda statement, path: path.write_text(json_text(statement) + "\n", encoding="utf-8"),
    "txt": lambda statement, path: path.write_text(as_text(statement) + "\n", encoding="utf-8"),
}


def write_notice(statement: Statement, target: Path) -> None:
    """Write a firm's statement to `target`, in the format of its suffix: .html, .xlsx, .json or .txt."""
    with replacing(target) as scratch:
        WRITERS[target.suffix.lower()[1:]](statement, scratch)


def file_stem(statement: Statement) -> str:
    """Return a file name for a firm's statement, without a suffix, that is safe on any file system.

    It includes a hash of the firm's name, so that names which differ only in case or punctuation get different files.
    """
    firm = statement["firm"]
    words = re.sub(r"\W+", "-", firm).strip("-")[:50]
    digest = hashlib.sha256(firm.encode()).hexdigest()[:8]
    return f"{words or 'firm'}-{digest}_{statement['from']}_{statement['to']}"
