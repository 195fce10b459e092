"""One identifier for a party, whichever syntax names it.

That is its VAT id; else a legal or an electronic id; else its name. A number that only the other party knows it by is
never used, because each seller has its own customer 1.
"""

import re
from functools import lru_cache

from cca_platform.core.errors import InputError
from cca_platform.core.text import clean_name
from cca_platform.intake.einvoices.document import Firm

Id = tuple[str | None, str | None]  # a scheme and a value
NO_ID: Id = (None, None)
# Electronic addresses that are a VAT id: Peppol's national schemes, and Italy's.
VAT_SCHEMES = re.compile(r"99[0-9]{2}|0211")
# In these countries a company's VAT id is its national number, of this form, after the country's code.
NATIONAL_NUMBERS = {"IT": r"[0-9]{11}", "RO": r"[0-9]{2,10}"}


def _squeezed(value: str | None) -> str:
    """Empty for a placeholder: one without a digit, or a run of zeros or nines."""
    text = re.sub(r"[\W_]", "", value or "").upper()
    return "" if re.fullmatch(r"\D*(0*|9{6,})\D*", text) else text


def _vat(value: str | None, country: str) -> str:
    text = _squeezed(value)
    return text if not text or text[:2].isalpha() else country + text


def _legal(scheme: str | None, value: str | None, country: str) -> str:
    """Without a scheme, a register's number means something only within its country."""
    text = _squeezed(value)
    if text and country in NATIONAL_NUMBERS and re.fullmatch(f"({country})?{NATIONAL_NUMBERS[country]}", text):
        return _vat(text, country)
    return text and f"{scheme or country}:{text}"


def _electronic(scheme: str | None, value: str | None) -> str:
    if "@" in (value or ""):
        return clean_name(value or "").lower()
    text = _squeezed(value)
    if scheme and VAT_SCHEMES.fullmatch(scheme) and re.match("[A-Z]{2}", text):
        return text
    return f"{scheme}:{text}" if scheme and text and scheme != "SEPA" else ""


@lru_cache(maxsize=65_536)
def firm(role: str, name: str | None, country: str | None, vat: str | None, legal: Id, *electronic: Id) -> Firm:
    name, country = " ".join(clean_name(name or "").split()) or None, (country or "").upper()
    by_vat = _vat(vat, country)
    found = by_vat or _legal(*legal, country) or next(filter(None, (_electronic(*each) for each in electronic)), name)
    if not found:
        raise InputError(f"it names no {role}")
    return Firm(found, name, bool(by_vat))


def is_another(seller: Firm, name: str | None, *ids: Id) -> bool:
    """Whether a payee is someone else. Sellers often name themselves, with or without their legal form."""
    own, theirs = (re.sub(r"[\W_]", "", each or "").casefold() for each in (seller.name, name))
    values = [text for _, value in ids if (text := _squeezed(value))]
    if any(seller.id.rpartition(":")[2] == value for value in values):
        return False
    return not (own.startswith(theirs) or theirs.startswith(own)) if own and theirs else bool(theirs or values)
