"""Lays out what a statement says, in every format: its title, its summary, its tables and its legend."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from cca_platform.answers.statements import INSTRUCTION_LISTS, Row, Statement
from cca_platform.core.text import counted, firm_label, money

# An integer is an amount in cents, and a list holds invoice numbers.
Cell = str | int | date | list[str] | None

LEFT_TO_RIGHT_MARK = "\u200e"
# On a page or in a terminal, an instruction's row names this many invoices. A table of its own lists any more.
MOST_NUMBERS = 6
PARTS_TITLE = "Invoices of the instructions"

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
    "Without clearing": "open_cents",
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
OVERDUE = {
    heading: INVOICE[heading]
    for heading in ("Number", "Partner", "Issued", "Due", "Amount", "Remainder", "Without clearing")
}
SET_OFF = {
    "Date": "date",
    "Number": "number",
    "Partner": "partner",
    "Payable": "payable_cents",
    "Receivable": "receivable_cents",
}
INSTRUCTION = {"In place of": "in_place_of", "Your invoices": "invoices", "Amount": "amount_cents", "Note": "note"}
INSTRUCTION_PART = {
    "Date": "date",
    "Pay": "payee",
    "From": "payer",
    "In place of": "in_place_of",
    "Number": "number",
    "Due": "due_date",
    "To pay": "to_pay_cents",
    "To receive": "to_receive_cents",
    "Note": "note",
}
# These columns appear only where they have a value.
OPTIONAL_FIELDS = ("paid_date", "overpaid_cents", "note", "payee", "payer")
FIRM_FIELDS = ("partner", "in_place_of", "payee", "payer")
LEGEND = {
    "Set off": "cancelled against other debts, with no payment.",
    "Redirected": "replaced by a payment to or from another firm.",
    "Cleared": "set off or redirected.",
    "Adjusted": "credited or paid.",
    "Earlier": "cleared or adjusted before this period.",
    "Remainder": "left at the end of the period, with the simulated clearing.",
    "Overpaid": "credited or paid although nothing was left of the invoice, so it would be owed back.",
    "Without clearing": "what the loaded files show as unpaid at the end of the period.",
}


@dataclass(frozen=True)
class Section:
    """Holds one table of a statement. Except in the summary, its last row is the total."""

    title: str
    header: list[str]
    rows: list[list[Cell]]


def has_right_to_left(text: str) -> bool:
    """Return whether the text has a letter of a script such as Arabic or Hebrew."""
    return not text.isascii() and any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def _keeping_order(text: str) -> str:
    """Return `text`, followed by an invisible mark if its script would reverse a date or number after it."""
    return text + LEFT_TO_RIGHT_MARK if has_right_to_left(text) else text


def cell_text(value: Cell, most_numbers: int | None = MOST_NUMBERS) -> str:
    """Format a cell. A list of more than `most_numbers` invoices is replaced by a pointer to the table of them."""
    if isinstance(value, list):
        if most_numbers is not None and len(value) > most_numbers:
            return f'{counted(len(value), "invoice")}: see "{PARTS_TITLE}"'
        return ", ".join(map(_keeping_order, value))
    if value is None:
        return ""
    return money(value) if isinstance(value, int) else str(value)


def label(statement: Statement, firm: str) -> str:
    """Return the name under which the statement shows `firm`."""
    name = statement["names"].get(firm)
    return firm_label(firm, name and _keeping_order(name))


def period(statement: Statement) -> str:
    return f"{statement['from']} to {statement['to']}"


def title(statement: Statement) -> str:
    return f"Simulated statement for {_keeping_order(label(statement, statement['firm']))}, {period(statement)}"


def summary(statement: Statement) -> Section:
    """Return what the firm owes and is owed at the period's end, without the simulated clearing and with it."""
    totals = statement["totals"]

    def both_sides(field: str, prefix: str = "") -> list[int]:
        return [totals[prefix + side][field] for side in ("payables", "receivables")]

    parts = {
        "Of that, left on invoices": both_sides("remainder_cents"),
        "Of that, redirected payments": [totals["to_pay_cents"], totals["to_receive_cents"]],
        "Of that, overpaid (taken off)": [-cents for cents in both_sides("overpaid_cents")],
    }
    # What was overpaid with no clearing lowers both totals. Otherwise it would look like a gain from the clearing.
    real_parts = {
        "Of that, unpaid invoices": both_sides("open_cents"),
        "Of that, really overpaid (taken off)": [-cents for cents in both_sides("really_overpaid_cents")],
    }
    amounts = {"Without clearing": [sum(side) for side in zip(*real_parts.values(), strict=True)]}
    if any(both_sides("really_overpaid_cents")):
        amounts |= real_parts
    amounts["With the simulated clearing"] = [sum(side) for side in zip(*parts.values(), strict=True)]
    if statement["to_pay"] or statement["to_receive"] or any(both_sides("overpaid_cents")):
        amounts |= {name: cents for name, cents in parts.items() if any(cents)}
    if any(overdue := both_sides("open_cents", "overdue_")):
        amounts["Also unpaid: older overdue invoices"] = overdue
    return Section(
        f"At the end of {statement['to']}",
        [f"In {statement['currency']}", "You owe", "Owed to you"],
        [[name, *cents] for name, cents in amounts.items()],
    )


def outcome(statement: Statement) -> str:
    """Return a sentence or two on how much the simulation would have cleared in the period."""
    totals = statement["totals"]
    currency = statement["currency"]
    set_off = money(totals["payables"]["set_off_cents"])
    text = f"In this period, {set_off} {currency} of your payables would have been set off against your receivables."
    if totals["payables"]["redirected_cents"] or totals["receivables"]["redirected_cents"]:
        less = money(totals["pays_less_cents"])
        text += f" With the redirected payments, you would have paid {less} {currency} less, and received as much less."
    return text


def provenance(statement: Statement) -> str:
    return f"Amounts are in {statement['currency']}, from revision {statement['revision']} of the ledger."


def _note(day: date, parts: list[Row]) -> str | None:
    """Say whether the instruction of `day`, or a part of it, is for invoices that were really paid, or not yet due."""
    sentences = []
    settled_dates = {part["settled_date"] for part in parts}
    already_paid = sum(part["already_paid_cents"] for part in parts)
    if None not in settled_dates:
        last = max(settled_dates)
        when = f"by {last}" if len(settled_dates) > 1 else "on the same day" if last == day else f"later, on {last}"
        sentences.append(f"Really paid or credited {when}.")
    elif already_paid:
        sentences.append(f"{money(already_paid)} of it was really paid or credited by the period's end.")
    days_early = {part["days_early"] for part in parts}
    if max(days_early):
        days = counted(max(days_early), "day")
        sentences.append(f"The instruction is {'' if len(days_early) == 1 else 'up to '}{days} before the due date.")
    return " ".join(sentences) or None


def _section(statement: Statement, name: str, records: list[Row], columns: dict[str, str]) -> Section:
    def cell(row: Row, field: str) -> Cell:
        value: Cell = row[field]
        return label(statement, row[field]) if value and field in FIRM_FIELDS else value

    shown = {
        heading: field
        for heading, field in columns.items()
        if field not in OPTIONAL_FIELDS or any(row[field] for row in records)
    }
    rows = [[cell(row, field) for field in shown.values()] for row in records]
    total = [sum(row[field] for row in records) if field.endswith("_cents") else None for field in shown.values()]
    return Section(name, list(shown), [*rows, ["Total", *total[1:]]] if rows else [])


def _instruction_parts(statement: Statement) -> Iterator[Row]:
    """Yield a row for each of the firm's invoices in each of its instructions."""
    empty = {"payee": None, "payer": None, "to_pay_cents": 0, "to_receive_cents": 0}
    for side, role in (("to_pay", "payee"), ("to_receive", "payer")):
        for row in statement[side]:
            shared = empty | {"date": row["date"], role: row["partner"], "in_place_of": row["in_place_of"]}
            for part in row["parts"]:
                yield shared | part | {f"{side}_cents": part["amount_cents"], "note": _note(row["date"], [part])}


def sections(statement: Statement) -> Iterator[Section]:
    """Yield the tables of a statement. The first five are always there, and the others only when they are needed."""
    yield _section(statement, "Payables", statement["payables"], INVOICE)
    yield _section(statement, "Receivables", statement["receivables"], INVOICE)
    yield _section(statement, "Net by partner", statement["partners"], PARTNER)
    for name, side, heading in (
        ("Instructions to pay", "to_pay", "Pay"),
        ("Instructions to receive", "to_receive", "From"),
    ):
        records = [row | {"note": _note(row["date"], row["parts"])} for row in statement[side]]
        yield _section(statement, name, records, {"Date": "date", heading: "partner", **INSTRUCTION})
    if any(len(row["parts"]) > MOST_NUMBERS for side in INSTRUCTION_LISTS for row in statement[side]):
        yield _section(statement, PARTS_TITLE, list(_instruction_parts(statement)), INSTRUCTION_PART)
    for name, side, columns in (
        ("Set-offs", "set_offs", SET_OFF),
        ("Older overdue payables", "overdue_payables", OVERDUE),
        ("Older overdue receivables", "overdue_receivables", OVERDUE),
    ):
        if statement[side]:
            yield _section(statement, name, statement[side], columns)
