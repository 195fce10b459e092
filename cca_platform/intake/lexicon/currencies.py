"""Lists the codes and signs of currencies."""

from cca_platform.intake.lexicon.words import words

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
    r"(€|£|\$|eur|euros?|usd|gbp|ron|lei|chf|pln|czk|huf|sek|nok|dkk|bgn|jpy|cny"
    r"|cad|aud|inr|mxn|brl|kwd|bhd|omr|jod|tnd)(?![a-z])"
)
# A title or a file's name is searched only for the common codes, because it may hold a word such as ALL or TOP.
_COMMON = "|".join(CURRENCY_NUMBERS.values())
CURRENCY_IN_NAME = rf"(?<![A-Za-z])({_COMMON})(?![A-Za-z])"
CURRENCY_IN_TITLE = rf"(?:^|\b(?i:in|en|currency|währung|moneda|valuta|devise):? +|\()({_COMMON}|€|£)(?:\)|\W*$)"
# These codes are also units or ordinary words, so they do not prove that a column holds currencies.
CODES_THAT_ARE_WORDS = {"ALL", "KGS", "TOP", "CUP", "PEN", "TRY", "MAD", "BOB", "GEL", "MOP", "SOS", "KR"}


def spellings_of(currency: str) -> list[str]:
    """Return what a row may call the home's currency: its code, and any sign that it shares with others."""
    return [currency, *(sign for sign, codes in SHARED_SIGNS.items() if currency in codes)]
