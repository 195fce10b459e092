"""Chooses the identifier of a seller or a buyer, in the same way for every syntax.

That is its VAT id; else a legal or an electronic id; else its name. A number that only the other party knows it by is
never used, because each seller has its own customer 1.
"""

import re
from functools import lru_cache

from cca_platform.core.errors import InputError
from cca_platform.core.text import clean_name
from cca_platform.intake.einvoices.document import Firm
from cca_platform.intake.values.legal_ids import LegalId, squeezed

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


def _vat(value: str | None, country: str) -> str:
    """Return a VAT id with its country's code, or "" for a placeholder.

    Swiss and Norwegian ids may end with the tax's name, which is dropped. Greece has two codes, of which EL is used.
    """
    text = re.sub(r"(?<=[0-9])(MWST|TVA|IVA|MVA)$", "", squeezed(value))
    return re.sub("^GR", "EL", text if not text or text[:2].isalpha() else country + text)


def _national(value: str | None, country: str) -> str:
    """Return the VAT id that corresponds to a national company number, or "" if there is none."""
    is_one = country in NATIONAL_NUMBERS and re.fullmatch(f"({country})?{NATIONAL_NUMBERS[country]}", squeezed(value))
    return _vat(value, country) if is_one else ""


def _legal(scheme: str | None, value: str | None, country: str, name: str | None) -> str:
    """Return the identifier of a firm that has only a legal id, or "" for a placeholder.

    Without a scheme, a register's number means something only within its country. In Germany each court counts from 1,
    and the court is not given, so the name's first word goes with the number.
    """
    if not (text := squeezed(value)):
        return ""
    if not scheme and country == "DE" and name:
        return f"DE:{text}:{name.split()[0].upper()}"
    return _national(value, NATIONAL_SCHEMES.get(scheme or "", country)) or f"{scheme or country}:{text}"


def _electronic(scheme: str | None, value: str | None) -> str:
    """Return the identifier of a firm that has only an electronic address, or "" if that identifies nobody."""
    if "@" in (value or ""):
        return clean_name(value or "").lower()
    text = squeezed(value)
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
    """Return the firm that has these ids. `role` names it in the error that is raised if it has no id and no name."""
    name = " ".join(clean_name(name or "").split()) or None
    country = (country or "").upper()
    by_vat = _vat(vat, country)
    found = by_vat or _national(tax_number, country) or _legal(*legal, country, name)
    found = found or next(filter(None, (_electronic(*each) for each in electronic)), name or "")
    if not found:
        raise InputError(f"it names no {role}")
    country = country or by_vat[:2]
    # An Italian firm's tax number is its codice fiscale, which is also its number in the register.
    legal_id = LegalId.of(*legal, country) or (LegalId.of(None, tax_number, country) if country == "IT" else None)
    return Firm(found, name, bool(by_vat), legal_id, country)


def _is_another_by_id(seller: Firm, legal: Id, vat: str | None) -> bool | None:
    """Return whether a payee's ids show that it is not the seller, or None if they cannot be compared."""
    own = seller.legal_id
    theirs = LegalId.of(*legal, seller.country)
    if own and theirs and own.is_same_number(theirs):
        return False
    vat_id = _vat(vat, seller.country) or (_national(theirs.number, theirs.register) if theirs else "")
    repeats_sellers_id = theirs is not None and seller.id.rpartition(":")[2] == theirs.number
    if own and theirs and not repeats_sellers_id and (own.register == theirs.register or not legal[0]):
        return True
    if repeats_sellers_id or vat_id == seller.id:
        return False
    return True if vat_id and seller.is_known_by_vat else None


def is_another(seller: Firm, name: str | None, legal: Id = NO_ID, vat: str | None = None) -> bool:
    """Return whether the payee with this name and these ids is someone other than the seller.

    The ids decide if they can. Sellers often name themselves as the payee, with or without their legal form.
    """
    by_id = _is_another_by_id(seller, legal, vat)
    if by_id is not None:
        return by_id
    own, theirs = (re.sub(r"[\W_]", "", each or "").casefold() for each in (seller.name, name))
    if not own or not theirs:
        return bool(theirs or squeezed(legal[1]) or squeezed(vat))
    adds_a_legal_form = theirs.startswith(own) and len(theirs) - len(own) <= LONGEST_LEGAL_FORM
    return not own.startswith(theirs) and not adds_a_legal_form
