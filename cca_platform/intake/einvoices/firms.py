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
NATIONAL_NUMBERS = {
    "IT": r"[0-9]{11}",
    "RO": r"[0-9]{2,10}",
    "NO": r"[0-9]{9}",
    "BE": r"[01][0-9]{9}",
    "DK": r"[0-9]{8}",
}
NATIONAL_SCHEMES = {"0184": "DK", "0192": "NO", "0208": "BE"}
LONGEST_LEGAL_FORM = 8


def _squeezed(value: str | None) -> str:
    """Empty for a placeholder: one without a digit, or a run of zeros or nines."""
    text = re.sub(r"[\W_]", "", value or "").upper()
    return "" if re.fullmatch(r"\D*(0*|9{6,})\D*", text) else text


def _vat(value: str | None, country: str) -> str:
    """Swiss and Norwegian ids may end with the tax's name, and Greece has two codes."""
    text = re.sub(r"(?<=[0-9])(MWST|TVA|IVA|MVA)$", "", _squeezed(value))
    return re.sub("^GR", "EL", text if not text or text[:2].isalpha() else country + text)


def _national(value: str | None, country: str) -> str:
    is_one = country in NATIONAL_NUMBERS and re.fullmatch(f"({country})?{NATIONAL_NUMBERS[country]}", _squeezed(value))
    return _vat(value, country) if is_one else ""


def _legal(scheme: str | None, value: str | None, country: str, name: str | None) -> str:
    """Without a scheme, a register's number means something only within its country.

    In Germany each court counts from 1, and the court is not given. So the name's first word goes with it.
    """
    if not (text := _squeezed(value)):
        return ""
    if not scheme and country == "DE" and name:
        return f"DE:{text}:{name.split()[0].upper()}"
    return _national(value, NATIONAL_SCHEMES.get(scheme or "", country)) or f"{scheme or country}:{text}"


def _electronic(scheme: str | None, value: str | None) -> str:
    if "@" in (value or ""):
        return clean_name(value or "").lower()
    text = _squeezed(value)
    if scheme and VAT_SCHEMES.fullmatch(scheme) and re.match("[A-Z]{2}", text):
        return _vat(text, "")
    if national := _national(text, NATIONAL_SCHEMES.get(scheme or "", "")):
        return national
    return f"{scheme}:{text}" if scheme and text and scheme != "SEPA" else ""


@lru_cache(maxsize=65_536)
def firm(
    role: str,
    name: str | None,
    country: str | None,
    vat: str | None,
    tax_number: str | None,
    legal: Id,
    *electronic: Id,
) -> Firm:
    name, country = " ".join(clean_name(name or "").split()) or None, (country or "").upper()
    by_vat = _vat(vat, country)
    found = by_vat or _national(tax_number, country) or _legal(*legal, country, name)
    found = found or next(filter(None, (_electronic(*each) for each in electronic)), name or "")
    if not found:
        raise InputError(f"it names no {role}")
    return Firm(found, name, bool(by_vat))


def is_another(seller: Firm, name: str | None, *ids: Id) -> bool:
    """Whether a payee is someone else. Sellers often name themselves, with or without their legal form."""
    own, theirs = (re.sub(r"[\W_]", "", each or "").casefold() for each in (seller.name, name))
    values = [text for _, value in ids if (text := _squeezed(value))]
    if any(seller.id.rpartition(":")[2] == value for value in values):
        return False
    if not own or not theirs:
        return bool(theirs or values)
    return not own.startswith(theirs) and not (theirs.startswith(own) and len(theirs) - len(own) <= LONGEST_LEGAL_FORM)
