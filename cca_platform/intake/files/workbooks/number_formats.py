"""Finds the currency that a spreadsheet's number format shows, such as BRL for `"R$" #,##0.00`.

A format may carry a locale. In `[$kr-414]` the locale belongs to the sign, and says which krone is meant. In `[$-414]`
it only says how the author's program writes numbers, and so tells nothing about the currency.
"""

import re
from functools import lru_cache

from cca_platform.intake.lexicon.currencies import CURRENCY_CODES


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split() for pair in text.split(","))


# The signs that stand for one currency, in capitals and without full stops.
SIGNS = _pairs(
    "€ EUR, EURO EUR, £ GBP, ₹ INR, ₽ RUB, ₺ TRY, ₩ KRW, ₪ ILS, ฿ THB, ₫ VND, ₴ UAH, ₦ NGN, ₱ PHP, ₸ KZT, LEI RON,"
    "ZŁ PLN, KČ CZK, FT HUF, ЛВ BGN, ГРН UAH, РУБ RUB, SFR CHF, NKR NOK, SKR SEK, DKR DKK, RM MYR, RP IDR, TL TRY,"
    "E£ EGP, R$ BRL, C$ CAD, CA$ CAD, CAN$ CAD, CDN$ CAD, $CA CAD, A$ AUD, AU$ AUD, $A AUD, HK$ HKD, S$ SGD, SG$ SGD,"
    "NZ$ NZD, US$ USD, U$S USD, U$ USD, $US USD, MX$ MXN, MEX$ MXN, AR$ ARS, CL$ CLP, COL$ COP, NT$ TWD, RD$ DOP,"
    "J$ JMD, TT$ TTD, BZ$ BZD, $U UYU, CN¥ CNY, JP¥ JPY, FR CHF, S/ PEN"
)
# For a sign that several currencies share, the currency by the locale's Windows number or by its country.
BY_LOCALE = {
    "$": _pairs(
        "409 USD, 540A USD, 300A USD, 440A USD, 500A USD, US USD, 1009 CAD, C0C CAD, CA CAD, C09 AUD, AU AUD, 1409 NZD,"
        "481 NZD, NZ NZD, 4809 SGD, 1004 SGD, SG SGD, 3C09 HKD, C04 HKD, HK HKD, 80A MXN, MX MXN, 2C0A ARS, AR ARS,"
        "340A CLP, CL CLP, 240A COP, CO COP, 380A UYU, UY UYU, 1C0A DOP, DO DOP, 2009 JMD, JM JMD, 2C09 TTD, TT TTD,"
        "2809 BZD, BZ BZD, 404 TWD, TW TWD, 83E BND, BN BND"
    ),
    "KR": _pairs(
        "414 NOK, 814 NOK, 43B NOK, NO NOK, 41D SEK, 83B SEK, SE SEK, 406 DKK, 438 DKK, 46F DKK, DK DKK, FO DKK,"
        "GL DKK, 40F ISK, IS ISK"
    ),
    "¥": _pairs("411 JPY, JP JPY, 804 CNY, CN CNY"),
    "C$": _pairs("4C0A NIO, NI NIO"),
    "R": _pairs("1C09 ZAR, 436 ZAR, ZA ZAR"),
    "RS": _pairs("4009 INR, 439 INR, IN INR, 420 PKR, PK PKR"),
}
_TOKEN = re.compile(
    r"""\[\$(?P<sign>[^\]-]*)(?:-(?P<locale>[^\]]*))?\]
    | "(?P<quoted>[^"]*)"
    | \\(?P<escaped>.)
    | (?P<digits>[0\#?]|(?i:General))
    | \[[^\]]*\] | [_*]. | ;    # A colour, a condition, padding, or the next section: none of them shows a sign.
    | (?P<bare>.)""",
    re.VERBOSE | re.DOTALL,
)
_WORD = re.compile(r"S/|(?:[^\W\d_]|[$£¥])+|[^\w\s]")


def _normalised(text: str) -> str:
    return text.replace("￥", "¥").replace("＄", "$").replace("￡", "£").replace(".", "").strip()


def _currency_of_tag(sign: str, locale: str) -> str:
    """Return the currency of a tag such as `[$kr-414]` or `[$$-en-CA]`, or its sign if the tag does not decide."""
    # The digits before the last four choose a calendar and a script for numerals.
    place = locale[-4:].lstrip("0") if re.fullmatch("[0-9A-Fa-f]+", locale) else locale.rpartition("-")[2]
    return BY_LOCALE.get(sign.upper(), {}).get(place.upper()) or SIGNS.get(sign.upper(), sign)


def _currency_of_word(word: str) -> str | None:
    """Return the currency for which a word of a format's text stands, or the word if it is an undecided sign."""
    if word.upper() in SIGNS:
        return SIGNS[word.upper()]
    if word.upper() == "KR" or re.fullmatch("[A-Z]{0,3}[$£¥][A-Z]{0,2}", word):
        return word
    sign = re.search("[$£¥]", word)
    return SIGNS.get(sign[0], sign[0]) if sign else None


@lru_cache(maxsize=1024)
def currency_of_format(code: str) -> str | None:
    """Return the ISO code of the currency that the number format `code` shows, or None if it shows none.

    If the format does not decide between currencies, as with a plain `$` or `kr`, return its sign.
    """
    tokens = list(_TOKEN.finditer(code))
    if not any(token["digits"] for token in tokens):
        return None
    text = _normalised("".join(token["quoted"] or token["escaped"] or token["bare"] or " " for token in tokens))
    words = _WORD.findall(text)
    tags = [(_normalised(token["sign"]), token["locale"] or "") for token in tokens if token["sign"]]
    # The most explicit comes first, so that `"$"0.00 "CAD"` is Canadian. The last may be a former currency, as DEM.
    candidates = [
        *(word for word in re.findall(r"[^\W\d_]+", text) if word in CURRENCY_CODES),
        *(_currency_of_tag(sign, locale) for sign, locale in tags),
        *map(_currency_of_word, words),
        *re.findall(r'"\s*([A-Z]{3})\s*"', code),
    ]
    return next(filter(None, candidates), None)
