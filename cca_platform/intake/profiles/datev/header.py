"""Reads the first two lines of a DATEV file: the facts about the whole batch, and the labels of its columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.lexicon.words import plain

# Positions in the first line, from 0.
CATEGORY, ADVISER, CLIENT, YEAR_START, ACCOUNT_DIGITS, LAST_DAY, CURRENCY, CHART = 2, 10, 11, 12, 13, 15, 21, 26
CATEGORY_OF_BOOKINGS = "21"


class Label(NamedTuple):
    """Holds DATEV's name for a column, and a pattern for the ways in which programs spell it, in plain words."""

    name: str
    pattern: str
    is_required: bool = False


LABELS = {
    "amount": Label("Umsatz", r"umsatz( ohne.*)?", is_required=True),
    "side": Label("Soll/Haben-Kennzeichen", r"soll haben (kennzeichen|kz)", is_required=True),
    "account": Label("Konto", r"konto", is_required=True),
    "contra_account": Label("Gegenkonto", r"gegenkonto.*", is_required=True),
    "issue_date": Label("Belegdatum", r"belegdatum", is_required=True),
    "invoice_number": Label("Belegfeld 1", r"belegfeld 1"),
    "second_number": Label("Belegfeld 2", r"belegfeld 2"),
    "due_date": Label("Fälligkeit", r"falligkeit"),
    "currency": Label("WKZ Umsatz", r"wkz umsatz"),
    "rate": Label("Kurs", r"kurs"),
    "local_amount": Label("Basis-Umsatz", r"basis ?umsatz"),
    "local_currency": Label("WKZ Basis-Umsatz", r"wkz basis ?umsatz"),
    "cash_discount": Label("Skonto", r"skonto"),
    "posting_key": Label("BU-Schlüssel", r"bu( schlue?ssel)?"),
    "reversal_mark": Label("Generalumkehr", r"generalumkehr.*"),
    "address_number": Label("Diverse Adressnummer", r"diverse adressnummer"),
}


@dataclass(frozen=True)
class Header:
    """Holds what the first two lines of a DATEV file say."""

    client: str | None  # whose books these are: the tax adviser's number and the client's
    year_start: date
    last_day: date
    account_digits: int  # of a general ledger account; a customer's or a supplier's account has one more
    currency: str | None  # of a booking that names none
    chart: str | None  # the standard chart of accounts, such as "03"
    labels: tuple[str, ...]  # of all columns, as written
    positions: Mapping[str, int]  # of the columns of `LABELS` that the file has


def _day(text: str | None, what: str) -> date:
    try:
        return datetime.strptime(text or "", "%Y%m%d").date()
    except ValueError:
        raise InputError(f"line 1 of the DATEV file has {text!r} as {what}, not a date such as 20250131") from None


def _positions(labels: tuple[str, ...]) -> dict[str, int]:
    """Return the position of each known column. Raise InputError if a required one is missing."""
    spellings = [plain(label) for label in labels]
    positions = {}
    for field, label in LABELS.items():
        found = [position for position, words in enumerate(spellings) if re.fullmatch(label.pattern, words)]
        if found:
            positions[field] = found[0]
    missing = [label.name for field, label in LABELS.items() if label.is_required and field not in positions]
    if missing:
        raise InputError(f"line 2 of the DATEV file has no column {', '.join(missing)}")
    return positions


def read_header(grid: Grid) -> Header:
    """Return the header of the DATEV file in `grid`. Raise InputError if the file is not a batch of bookings."""
    facts: dict[int, str | None] = dict(enumerate(grid.cells.row(0)))
    if facts.get(CATEGORY) != CATEGORY_OF_BOOKINGS or grid.cells.height < 2:
        raise InputError("it is a DATEV file, but holds no bookings; export the Buchungsstapel")
    labels = tuple(label or "" for label in grid.cells.row(1))
    adviser, client = ((facts.get(position) or "").lstrip("0") for position in (ADVISER, CLIENT))
    digits = facts.get(ACCOUNT_DIGITS) or ""
    chart = facts.get(CHART)
    return Header(
        client=f"{adviser}/{client}" if client else None,
        positions=_positions(labels),
        year_start=_day(facts.get(YEAR_START), "the start of the year"),
        last_day=_day(facts.get(LAST_DAY), "the last day"),
        account_digits=int(digits) if re.fullmatch("[4-8]", digits) else 4,
        currency=facts.get(CURRENCY),
        chart=chart and chart.zfill(2),
        labels=labels,
    )
