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


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _joined(firsts: list[str], seconds: list[str]) -> list[str]:
    pairs = [(first, second) for first in firsts for second in seconds]
    return [
        f"{a}{joint}{b}"
        for one, other in pairs
        for a, b in ((one, other), (other, one))
        for joint in (" ", "en", "n", "s")
    ]


DEBTORS = _words(
    "debtor, buyer, customer, payer, client, purchaser, bill to, billed to, sold to, deudor, comprador, cliente,"
    "pagador, cumparator, platitor, schuldner, kaufer, kaeufer, kunde, zahler, rechnungsempfanger, debiteur, acheteur,"
    "payeur, debitore, acquirente, compratore, cessionario, committente, pagatore, debitor"
)
CREDITORS = _words(
    "creditor, supplier, vendor, seller, payee, issuer, acreedor, proveedor, vendedor, emisor, furnizor, vanzator,"
    "glaubiger, glaeubiger, lieferant, verkaufer, verkaeufer, kreditor, rechnungssteller, creancier, crediteur,"
    "fournisseur, vendeur, creditore, fornitore, venditore, cedente"
)
OF_A_FIRM = _words(
    "name, id, no, nr, number, code, vat, vat id, vat number, tax id, account, nombre, codigo, nif, cif, nume,"
    "denumire, cod, cui, cod fiscal, nummer, nom, siren, siret, nome, codice, ragione sociale, partita iva"
)
INVOICE = _words("invoice, inv, bill, factura, facturii, rechnung, facture, fattura")
DOCUMENT = _words("document, doc, documento, documentului, beleg, piece, voucher")
NUMBER = _words("number, no, nr, num, n, id, ref, reference, numero, numar, numarul, nummer")
DATE = _words("date, fecha, data, datum")
AMOUNT = _words("amount, total, importe, monto, suma, valoare, betrag, summe, montant, importo, totale, value, valor")
TYPE = _words("type, tipo, tip, typ, art")
STATUS = _words("status, estado, stare, statut, stato, etat")
CURRENCY = _words("currency, ccy, curr, crcy, moneda, divisa, valuta, wahrung, waehrung, devise, monnaie")
ISSUE = _words("issue, issued, emision, expedicion, emitere, emiterii, ausstellung, emission, emissione")
DUE = _words(
    "due, maturity, payment due, vencimiento, scadenta, scadentei, falligkeit, faelligkeit, echeance, scadenza"
)
PAID = _words(
    "paid, payment, settlement, pago, cobro, plata, platii, incasarii, zahlung, paiement, reglement, pagamento"
)

# For each field, its names from the most to the least certain. Two columns at the same level are ambiguous.
HEADERS: dict[str, list[list[str]]] = {
    "uid": [["uid"], _words("invoice uid, uuid, unique id")],
    "invoice_number": [
        _joined(INVOICE, NUMBER),
        [*INVOICE, *_joined(DOCUMENT, NUMBER)],
        _words("number, numero, numar, nummer"),
    ],
    "debtor": [["debtor"], DEBTORS, _joined(DEBTORS, OF_A_FIRM)],
    "creditor": [["creditor"], CREDITORS, _joined(CREDITORS, OF_A_FIRM)],
    "amount_cents": [["amount cents"], _words("cents, amount in cents, total cents, betrag in cent, importe centimos")],
    "amount": [
        [
            *AMOUNT,
            *_joined(AMOUNT, [*INVOICE, *DOCUMENT]),
            *_words(
                "total amount, gross, gross amount, grand total, total incl vat, amount incl vat, total invoice amount,"
                "importe total, valoare totala, suma totala, total cu tva, total plata, gesamtbetrag, gesamtsumme,"
                "gesamt, brutto, bruttobetrag, montant ttc, total ttc, montant total, importo totale"
            ),
        ]
    ],
    "issue_date": [
        ["issue date"],
        [*_joined(DATE, [*INVOICE, *ISSUE]), *_words("issued, issued on, issued at, date facturation, invoiced on")],
        _joined(DATE, DOCUMENT),
        DATE,
    ],
    "due_date": [
        ["due date"],
        [
            *DUE,
            *_joined(DATE, DUE),
            *_words("due on, due by, pay by, net due date, fallig, faellig, fallig am, faellig am, termen plata"),
            *_words("zahlbar bis, date limite paiement, data scadenta plata"),
        ],
    ],
    "paid_date": [
        ["paid date"],
        [*_joined(DATE, PAID), *_words("paid on, paid at, bezahlt am, zahldatum, paye le, payee le, pagato il")],
    ],
    "status": [STATUS, _joined(STATUS, [*INVOICE, *DOCUMENT])],
    "type": [_joined(TYPE, [*INVOICE, *DOCUMENT, "transaction"]), TYPE],
    "currency": [CURRENCY, _joined(CURRENCY, [*INVOICE, *DOCUMENT, "transaction", "code", "id", "iso"])],
}

CREDIT_NOTE = (
    r"^(c|cn|cr|crn|cm|nc|gs|av|kg|dg|381|td04|td08|credit|credito)$"
    r"|credit ?(note|memo|invoice)|not[ae] (de |di )?(credit|accredito)|factura de credit"
    r"|(vendor|supplier|customer|bill|acc(pay|rec)) ?credit|credit adjustment|^returns?$"
    r"|^(factura )?abono$|de abono|rectificativa|storn|gutschrift|rechnungskorrektur|\bavoir|refund"
)
TOTAL = (
    r"(?i)^\W*((grand|sub|sous|gran)[ -]?)?"
    r"(total(s|e|es|i)?|totaux|sum(a|me)?|somme|somma|gesamt(summe|betrag)?|(zwischen|end)summe|insgesamt)\b"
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

CURRENCY_SIGNS = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "LEI": "RON", "US$": "USD", "ZŁ": "PLN"}
CURRENCY_SIGNS |= {"KČ": "CZK", "₹": "INR", "R$": "BRL", "C$": "CAD", "A$": "AUD", "FT": "HUF"}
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
