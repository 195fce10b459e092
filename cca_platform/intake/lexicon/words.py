"""The words of invoice files in English, Spanish, Romanian, German, French and Italian, without case or accents."""

import re
import unicodedata


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[º°]", "o", text)).replace("#", " no ").casefold()
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


FILLERS = {"de", "del", "della", "di", "da", "du", "la", "d", "l", "of", "the", "der", "des"}


def key(text: str) -> str:
    """Equal for headers that differ only in case, spacing, accents or small words."""
    return "".join(word for word in plain(text).split() if word not in FILLERS)


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


TOTAL = (
    r"(?i)^\W*((grand|sub|sous|gran)[ -]?)?"
    r"(total(s|e|es|i)?|totaux|(opening|closing) balance"
    r"|sum(a|me)?|somme|somma|gesamt(summe|betrag)?|(zwischen|end)summe|insgesamt)\b"
)
NOTHING = r"(?i)^(null|n/a|\\n|nan|-+|–|—)$"

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january jan enero ene ianuarie ian januar janner janvier janv gennaio gen",
            "february feb febrero februarie februar fevrier fevr fev febbraio",
            "march mar marzo martie mart marz maerz mrz mars",
            "april apr abril abr aprilie avril avr aprile",
            "may mayo mai maggio mag",
            "june jun junio iunie iun juni juin giugno giu",
            "july jul julio iulie iul juli juillet juil luglio lug",
            "august aug agosto ago aout",
            "september sep sept septiembre setiembre septembrie septembre settembre set",
            "october oct octubre octombrie oktober okt octobre ottobre ott",
            "november nov noviembre noiembrie noi novembre",
            "december dec diciembre dic decembrie dezember dez decembre dicembre",
        ),
        start=1,
    )
    for name in names.split()
}

# ISO 4217, with the codes that ledgers of the last decades still hold.
CURRENCY_CODES = frozenset(
    words(
        "AED, AFN, ALL, AMD, ANG, AOA, ARS, AUD, AWG, AZN, BAM, BBD, BDT, BGN, BHD, BIF, BMD, BND, BOB, BRL, BSD, BTN,"
        "BWP, BYN, BZD, CAD, CDF, CHF, CLP, CNH, CNY, COP, CRC, CUP, CVE, CZK, DJF, DKK, DOP, DZD, EEK, EGP, ERN, ETB,"
        "EUR, FJD, FKP, GBP, GEL, GHS, GIP, GMD, GNF, GTQ, GYD, HKD, HNL, HRK, HTG, HUF, IDR, ILS, INR, IQD, IRR, ISK,"
        "JMD, JOD, JPY, KES, KGS, KHR, KMF, KRW, KWD, KYD, KZT, LAK, LBP, LKR, LRD, LSL, LTL, LVL, LYD, MAD, MDL, MGA,"
        "MKD, MMK, MNT, MOP, MRU, MUR, MVR, MWK, MXN, MYR, MZN, NAD, NGN, NIO, NOK, NPR, NZD, OMR, PAB, PEN, PGK, PHP,"
        "PKR, PLN, PYG, QAR, RMB, RON, RSD, RUB, RWF, SAR, SBD, SCR, SDG, SEK, SGD, SHP, SKK, SLE, SOS, SRD, SSP, STN,"
        "SYP, SZL, THB, TJS, TMT, TND, TOP, TRY, TTD, TWD, TZS, UAH, UGX, USD, UYU, UZS, VES, VND, VUV, WST, XAF, XCD,"
        "XOF, XPF, YER, ZAR, ZMW, ZWG"
    )
)
CURRENCY_NUMBERS = dict(
    pair.split()
    for pair in words(
        "978 EUR, 840 USD, 826 GBP, 392 JPY, 756 CHF, 946 RON, 985 PLN, 203 CZK, 348 HUF, 752 SEK, 578 NOK, 208 DKK,"
        "975 BGN, 124 CAD, 036 AUD, 554 NZD, 156 CNY, 356 INR, 484 MXN, 986 BRL, 702 SGD, 344 HKD, 710 ZAR"
    )
)
CURRENCY_SIGNS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "LEI": "RON", "US$": "USD", "ZŁ": "PLN"}
CURRENCY_SIGNS |= {"KČ": "CZK", "₹": "INR", "R$": "BRL", "C$": "CAD", "A$": "AUD", "FT": "HUF", "RMB": "CNY"}
CURRENCY_SIGNS |= {"US DOLLAR": "USD", "US DOLLARS": "USD", "BRITISH POUND": "GBP", "POUND STERLING": "GBP"}
CURRENCY_SIGNS |= {"SWISS FRANC": "CHF", "JAPANESE YEN": "JPY", "YEN": "JPY", "LEU": "RON", "INDIAN RUPEE": "INR"}
# Signs that several currencies share count as the home's currency if it is one of them.
SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "ARS", "CLP", "COP"),
    "¥": ("JPY", "CNY"),
    "KR": ("SEK", "NOK", "DKK", "ISK"),
}
CURRENCY_IN_HEADER = (
    r"(?i)(?:\b(?:in|en)\s+)?(?<![a-z])"
    r"(€|£|\$|eur|euros?|usd|gbp|ron|lei|chf|pln|czk|huf|sek|nok|dkk|bgn|jpy|cny|cad|aud|inr|mxn|brl)(?![a-z])"
)


def spellings_of(currency: str) -> list[str]:
    """What a row may call the home's currency."""
    return [currency, *(sign for sign, codes in SHARED_SIGNS.items() if currency in codes)]
