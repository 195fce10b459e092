"""Lists words that hint at what a column holds, for headers that the lexicon does not know as a whole.

The patterns are searched in the `plain` form of a header or a cell. A hint only decides which columns are offered to
the user, or whether to ask. It never gives a column its field.
"""

from cca_platform.intake.lexicon.header_names import AMOUNT, CREDITORS, DEBTORS, PARTNERS


def _any_word(*words: str) -> str:
    return rf"\b({'|'.join(words)})\b"


DEBTOR = _any_word(*(f"{word}s?" for word in DEBTORS), r"kunden\w+", "receptor", "destinatario", "recipient")
CREDITOR = _any_word(
    *(f"{word}s?" for word in CREDITORS), r"lieferanten\w+", r"beneficia(ry|r|rio|ire)", "adjudicatario", "contractor"
)
FIRM = _any_word(
    *PARTNERS, "account", "names?", "firma?", "company", "business", "nombre", "nome?", "nume", "denumire", "empresa",
    "societe", "azienda", "ditta", "social", "sociale", "merchant", r"firmen\w+", "organi[sz]ation",
)  # fmt: skip
# A column with one of these words in its header says something about a firm or an invoice, but is no firm.
NOT_A_FIRM = _any_word(
    "type", "tipo", "typ", "status", "state", "estado", "stato", "method", "metodo", "mode", "forma", "modalita",
    "terms?", "category", "categoria", "group", "class", "address", "direccion", "adresse", "indirizzo", "street",
    "city", "country", "pais", "region", "zip", "post ?code", "e ?mail", "phone", "notes?", "comments?", "remarks?",
    "desc", r"descri\w+", "details?", "purpose", "items?", "products?", "services?", "project", "department",
    "expense", "expenditure", "cost", "tax", "currency", "bank", "iban", "user", "by", "sales ?(person|rep)", "rep",
    "template", "file", "unit", "nominal", "gl", "ledger", "area", "is", "flag", "zahlungsart", "oggetto", "objeto",
)  # fmt: skip
LEGAL_FORM = _any_word(
    "ltd", "limited", "llc", "llp", "inc", "corp", "plc", "co", "company", "gmbh", "ag", "kg", "ug", "s ?a", "s ?l",
    "s ?l ?u", "s ?a ?u", "s ?r ?l", "s ?p ?a", "s ?a ?s", "sarl", "snc", "b ?v", "n ?v", "oy", "ab", "aps", "s r o",
    "kft", "lda", "ltda", "pty", "pvt",
)  # fmt: skip
PAYMENT_METHOD = _any_word(
    "cash", "card", "credit card", "che(ck|que)", "transfer", "wire", "ach", "bacs", "direct debit", "paypal", "upi",
    "efectivo", "tarjeta", "transferencia", "domiciliacion", "contado", "bar", "uberweisung", "lastschrift", "virement",
    "especes", "carte", "prelevement", "bonifico", "contanti", "rid", "numerar", r"net ?\d+",
)  # fmt: skip

MONEY = _any_word(
    *AMOUNT, r"\w*betrag", r"\w*summe", r"importe?s?", "sum", "gross", "billed", "owed", "cost", "spend", "charges?",
    "balance", "eur", "euros?", "gbp", "usd",
)  # fmt: skip
NOT_THE_AMOUNT = _any_word(
    "id", "no", "nr", "nro", "num", r"\w*(number|nummer)", "numero", "numar", "code", "cod", "codigo", "codice", "key",
    "ref", r"refer\w+", r"regist\w+", "record", "expediente", r"protocol\w*", "account", "cuenta", r"\w*konto", "conto",
    "year", "ano", "anno", "ejercicio", "jahr", "month", "mes", "period", "days?", "dias", "giorni", "tage", "age",
    "aging", "zip", "phone", "rate", "percent", "qty", "quantity", "count", "weight", "score", "limit", "terms?",
    "discount", "shipping", "freight", "fees?",
)  # fmt: skip
TAX = _any_word("vat", "tax", "iva", "tva", "mwst", "ust", "gst")
WITH_TAX = _any_word(r"inc\w*", "with", "con", "cu", "mit", "ink\\w*", "after")
DEBIT = _any_word("debits?", "debe", "soll", "dare")
CREDIT = _any_word("credits?", "haber", "haben", "avere")
LEDGER_ACCOUNT = _any_word("account", r"\w*konto", "cuenta", "compte", "conto", "cont", "ledger", "gl", "nominal")

DUE = _any_word("due", r"venc\w*", r"scad\w*", r"\w*fa?e?llig\w*", r"echeance\w*", "deadline", "maturity", "limite")
# A date with one of these words is neither the issue date nor the due date.
OTHER_DATE = _any_word(
    "paid", "pay", "payment", r"pag\w+", r"\w*zahlung\w*", "cobro", r"updat\w+", "modified", r"ship\w*", r"deliver\w*",
    r"liefer\w+", "birth", r"approv\w+", r"export\w*", "start", "end", "period", "expected", "planned", "cleared",
)  # fmt: skip

STATUS = r"stat|estado|stare|etat|zustand"
# A status, type or currency with one of these words in its header may be that of a payment or a delivery.
OF_SOMETHING_ELSE = r"\b(pay\w*|order|deliver\w*|ship\w*|source|origin|ref\w*|against|related|bank|zahl\w*|pag\w*)\b"
# Its values may read like types of document, as the account `Sales` and the category `Returns` do.
BOOKKEEPING_CATEGORY = _any_word(
    "account", r"\w*konto", "cuenta", "compte", "conto", "cont", "ledger", "gl", "nominal", r"[ck]ategor\w+", "class",
    "department", "group", "terms", "method", "unit", "uom", "einheit", "unidad",
)  # fmt: skip
# These types are no invoices, and are not also ways to pay or categories of cost, as "Cheque" and "Delivery" are.
PLAIN_NON_INVOICE = r"payment|pago|plata|zahlung|paiement|pagamento|quote|quotation|estimate|(sales|purchase) order"
OF_A_PAYMENT = _any_word("ref", r"refer\w+", r"pay\w*", r"pag\w+", r"\w*zahl\w*", "paiement", "voucher", "che(ck|que)")
