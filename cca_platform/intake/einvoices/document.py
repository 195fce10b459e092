"""What an e-invoice states, whatever its syntax. Values that cannot be read raise `InputError`."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS

AMOUNT = re.compile(rf"[-+]?0*[0-9]{{0,{MAX_AMOUNT_DIGITS - 2}}}(\.[0-9]{{0,12}})?(?<=[0-9.])")
DAY = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8})(T[0-9:.]+)?(Z|[-+][0-9:]+)?")
FIRST_YEAR, LAST_YEAR = 1950, 2199


class Firm(NamedTuple):
    id: str
    name: str | None
    is_known_by_vat: bool


class Instalment(NamedTuple):
    due: date | None
    amount: Decimal | None


class Document(NamedTuple):
    """`amount` is what is payable, as signed. `names` are the numbers and days of earlier invoices that it names."""

    syntax: str
    type: str
    number: str
    issued: date
    currency: str
    amount: Decimal
    seller: Firm
    buyer: Firm
    terms: list[Instalment]
    names: list[tuple[str, date | None]]
    has_other_payee: bool


def required(text: str | None, what: str) -> str:
    if not text:
        raise InputError(f"it gives no {what}")
    return text


def amount(text: str | None, what: str) -> Decimal | None:
    if not text:
        return None
    if not AMOUNT.fullmatch(text) or not text.strip("+-."):
        raise InputError(f"its {what}, {text[:60]!r}, is not an amount")
    return Decimal(text)


@lru_cache(maxsize=4096)
def day(text: str | None, what: str) -> date | None:
    if not text:
        return None
    try:
        found = date.fromisoformat(written[1] if (written := DAY.fullmatch(text)) else "")
    except ValueError:
        found = date.min
    if not FIRST_YEAR <= found.year <= LAST_YEAR:
        raise InputError(f"its {what}, {text[:60]!r}, is not a date from {FIRST_YEAR} to {LAST_YEAR}")
    return found


def issue_day(text: str | None) -> date:
    if found := day(text, "issue date"):
        return found
    raise InputError("it gives no issue date")


def payable(text: str | None) -> Decimal:
    if (found := amount(text, "payable amount")) is None:
        raise InputError("it gives no payable amount")
    return found
