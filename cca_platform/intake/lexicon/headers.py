"""Looks up which field a header usually stands for."""

import re
from functools import cache, lru_cache

from cca_platform.intake.lexicon.currencies import CURRENCY_IN_HEADER
from cca_platform.intake.lexicon.fields import MONEY_FIELDS, Confidence, Field, Meaning
from cca_platform.intake.lexicon.header_names import CURRENCY, HEADERS, OF_A_WHOLE_DOCUMENT, TAX
from cca_platform.intake.lexicon.words import key, plain

LONGEST_HEADER = 200
_CURRENCY = f"({'|'.join(CURRENCY)})"
_LOCAL = "(local|loc|company|base|home|functional|accounting|reporting|domestic|locale|locala|societe|nationala)"
LOCAL_MARK = rf"\b((in|en) )?({_LOCAL} {_CURRENCY}|{_CURRENCY} {_LOCAL}|(haus|landes|basis)wahrung|lcy?|lcurr|hw|mst)\b"
FOREIGN_MARK = rf"\b((in|en) )?((doc|document|transaction|foreign|original) {_CURRENCY}|(beleg|fremd)wahrung|fcy?)\b"
AMOUNT_MARKS = {
    Field.FOREIGN_AMOUNT: rf"{FOREIGN_MARK}|\bin currency( signed)?$|^foreign\b",
    Field.LOCAL_AMOUNT: rf"{LOCAL_MARK}|\bsigned$|^(local|home|functional)\b|\b(local|home)$|^base(?= (grand )?total)",
}
LINE_MARK = r"(?i)^\s*(invoice[ _])?(lines?|items?)(_ids)?\s*[/.]|\((\w+ )*items?\)\s*$"
DATE_PATTERN = r"(?i)\(?\b[dmyjta]{2,4}([-/. ][dmyjta]{2,4}){2}\b\)?"
DATE_FIELDS = (Field.ISSUE_DATE, Field.PLAIN_DATE, Field.DUE_DATE, Field.PAID_DATE, Field.CREDIT_NOTE_DATE)
NUMBERS_OF_A_LINE = (
    Field.NET_AMOUNT,
    Field.QUANTITY,
    Field.UNIT_PRICE,
    Field.DISCOUNT,
    Field.DISCOUNT_RATE,
    Field.TAX,
    Field.TAX_RATE,
)


@cache
def _known() -> dict[str, Meaning]:
    known: dict[str, Meaning] = {}
    for field, levels in HEADERS.items():
        for confidence, names in levels.items():
            for name in names:
                known.setdefault(name.replace(" ", ""), Meaning(field, confidence))
    return known


@cache
def _whole_document_keys() -> frozenset[str]:
    return frozenset(map(key, OF_A_WHOLE_DOCUMENT))


def _listed(label: str) -> Meaning | None:
    return _known().get(key(label)) or _known().get(plain(label.replace("%", " percent ")).replace(" ", ""))


def _with_currency_mark(label: str) -> Meaning | None:
    """Look up a header such as `Amount in local currency`, `Company currency` or `Total Signed`."""
    bare = plain(label)
    for field, mark in AMOUNT_MARKS.items():
        rest = re.sub(mark, " ", bare)
        if rest != bare and (found := _listed(rest)) and found.field == Field.AMOUNT:
            return Meaning(field, found.confidence)
    if re.fullmatch(rf"{LOCAL_MARK}( code| id)?", bare):
        return Meaning(Field.LOCAL_CURRENCY, Confidence.CERTAIN)
    return None


def _of_a_line(rest: str) -> Meaning:
    """Look up what is left of a header such as `Invoice lines/Quantity` without its mark of a line."""
    found = _listed(rest)
    if found and found.field == Field.AMOUNT:
        return Meaning(Field.LINE_AMOUNT, Confidence.CERTAIN)
    if found and found.field in NUMBERS_OF_A_LINE:
        return Meaning(found.field, Confidence.POSSIBLE if found.confidence == Confidence.CERTAIN else Confidence.WEAK)
    return Meaning(Field.ITEM, Confidence.CERTAIN)


@lru_cache(maxsize=65_536)
def meaning(label: str) -> Meaning | None:
    """Return the field that a header usually stands for, or None if the header is unknown."""
    if len(label) > LONGEST_HEADER:
        return None
    if (rest := re.sub(LINE_MARK, " ", label)) != label:
        return _of_a_line(rest)
    if found := _listed(label) or _with_currency_mark(label):
        return found
    if re.fullmatch(rf"({'|'.join(TAX)})[ _]?([0-9.,]+ ?%|[1-3]([ _]amount)?)", label.lower()):
        return Meaning(Field.TAX_PART, Confidence.CERTAIN)
    without_currency = re.sub(CURRENCY_IN_HEADER, " ", label)
    found = _listed(without_currency) or _with_currency_mark(without_currency)
    if found and found.field in (*MONEY_FIELDS, Field.TAX):
        return found
    found = _listed(re.sub(DATE_PATTERN, " ", label))
    return found if found and found.field in DATE_FIELDS else None


def names_a_whole_document(label: str) -> bool:
    """Return whether the header says that its amount is a whole document's, as `Invoice total` does."""
    return key(label) in _whole_document_keys()
