"""Declares what an e-invoice says about a document in any syntax, and parses its amounts and dates.

A value that cannot be read raises `InputError`.
"""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS
from cca_platform.intake.values.legal_ids import LegalId

AMOUNT = re.compile(rf"[-+]?0*[0-9]{{0,{MAX_AMOUNT_DIGITS - 2}}}(\.[0-9]{{0,12}})?(?<=[0-9.])")
DAY = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8})(T[0-9:.]+)?(Z|[-+][0-9:]+)?")
FIRST_YEAR = 1950
LAST_YEAR = 2199
# The types, of UNCL 1001, of documents that the buyer writes and numbers.
SELF_BILLED_TYPES = ("261", "389", "471", "473", "500", "501", "502", "527")


class Firm(NamedTuple):
    """Describes a seller or a buyer. `id` is the best identifier that the e-invoice gives."""

    id: str
    name: str | None
    is_known_by_vat: bool
    legal_id: LegalId | None
    country: str


class Instalment(NamedTuple):
    """Holds one payment that a document asks for."""

    due: date | None
    amount: Decimal | None


class Reference(NamedTuple):
    """Names an earlier invoice."""

    number: str
    issued: date | None


class Document(NamedTuple):
    """Holds one invoice, credit note or other business record. An e-invoice may have several."""

    syntax: str
    type: str
    number: str
    issued: date
    currency: str
    amount: Decimal  # what the buyer pays to the seller, with the sign that the document gives it
    seller: Firm
    buyer: Firm
    terms: list[Instalment]
    references: list[Reference]
    has_other_payee: bool
    is_self_billed: bool
    discrepancy: str | None = None  # two of its own figures that should agree and do not


def required(text: str | None, what: str) -> str:
    """Return `text`, which the document must give. Here and below, `what` names the value in a message."""
    if not text:
        raise InputError(f"it gives no {what}")
    return text


def amount(text: str | None, what: str) -> Decimal | None:
    """Parse a decimal number as XML writes it. An empty text gives None."""
    if not text:
        return None
    if not AMOUNT.fullmatch(text) or not text.strip("+-."):
        raise InputError(f"its {what}, {text[:60]!r}, is not an amount")
    return Decimal(text)


def sum_of(texts: Iterable[str | None], what: str) -> Decimal:
    """Parse some amounts and add them up."""
    return sum((amount(text, what) or Decimal(0) for text in texts), Decimal(0))


@lru_cache(maxsize=4096)
def day(text: str | None, what: str) -> date | None:
    """Parse an ISO date, ignoring any time and zone. An empty text gives None."""
    if not text:
        return None
    written = DAY.fullmatch(text)
    try:
        found = date.fromisoformat(written[1] if written else "")
    except ValueError:
        found = date.min
    if not FIRST_YEAR <= found.year <= LAST_YEAR:
        raise InputError(f"its {what}, {text[:60]!r}, is not a date from {FIRST_YEAR} to {LAST_YEAR}")
    return found


def issue_day(text: str | None) -> date:
    """Parse the issue date, which a document must give."""
    if found := day(text, "issue date"):
        return found
    raise InputError("it gives no issue date")


def payable(text: str | None) -> Decimal:
    """Parse the payable amount, which a document must give."""
    if (found := amount(text, "payable amount")) is None:
        raise InputError("it gives no payable amount")
    return found
