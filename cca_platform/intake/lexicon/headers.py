"""What exports call each field."""

import re
from functools import cache

from cca_platform.intake.lexicon.words import CURRENCY_IN_HEADER, key, plain, words

# In a German compound, these words take a linking sound.
LINKS = dict.fromkeys(words("rechnung, zahlung, ausstellung, falligkeit, faelligkeit, buchung, ausgleich"), "s")
LINKS |= dict.fromkeys(words("ursprung, bezug, position, wahrung, waehrung, gutschrift"), "s")
LINKS |= {"kunde": "n", "lieferant": "en", "debitor": "en", "kreditor": "en"}


def _joined(firsts: list[str], seconds: list[str]) -> list[str]:
    """In either order."""
    pairs = [pair for one in firsts for other in seconds for pair in ((one, other), (other, one))]
    return [a + b for a, b in pairs] + [a + LINKS[a] + b for a, b in pairs if a in LINKS]


DEBTORS = words(
    "debtor, buyer, customer, cust, payer, client, purchaser, bill to, billed to, sold to, deudor, comprador, cliente,"
    "pagador, cumparator, platitor, schuldner, kaufer, kaeufer, kunde, zahler, rechnungsempfanger, debiteur, acheteur,"
    "payeur, debitore, acquirente, compratore, cessionario, committente, pagatore, debitor"
)
CREDITORS = words(
    "creditor, supplier, vendor, seller, payee, issuer, acreedor, proveedor, vendedor, emisor, furnizor, vanzator,"
    "glaubiger, glaeubiger, lieferant, verkaufer, verkaeufer, kreditor, rechnungssteller, creancier, crediteur,"
    "fournisseur, vendeur, creditore, fornitore, venditore, cedente"
)
PARTNERS = words(
    "partner, contact, party, counterparty, business partner, customer vendor, customer supplier, tercero, partener,"
    "geschaftspartner, tiers, partenaire, controparte, invoice partner"
)
TAX_ID = words(
    "vat, vat id, vat no, vat number, tax id, tax number, gstin, nif, cif, cui, cod fiscal, ust id, ust idnr, siren,"
    "siret, partita iva, p iva, codice fiscale"
)
FIRM_ID = words("id, identificativo, no, nr, num, number, code, codigo, cod, nummer, numero, codice")
FIRM_NAME = words("name, display name, nombre, nume, denumire, nom, nome, ragione sociale, denominazione")
INVOICE = words("invoice, inv, bill, factura, facturii, rechnung, facture, fattura")
DOCUMENT = words("document, doc, documento, documentului, beleg, piece, voucher, vch")
CREDIT_NOTE = words(
    "credit note, credit memo, credit, vendor credit, cn, abono, nota credito, nota credit, gutschrift, avoir"
)
PAYMENT = words("payment, receipt, pago, cobro, plata, platii, incasarii, zahlung, paiement, reglement, pagamento")
NO_INVOICE = words("quote, quotation, estimate, order, purchase order, sales order, po, angebot, devis, presupuesto")
LINE = words("line, item, linea, linie, position, ligne, riga")
NUMBER = words("number, no, nr, num, n, id, numero, numar, numarul, nummer")
REFERENCE = words("ref, reference, referenz, referencia, referinta, riferimento")
DATE = words("date, dt, fecha, data, datum")
AMOUNT = words(
    "amount, amt, total, importe, monto, suma, valoare, betrag, summe, montant, importo, totale, value, valor"
)
NET = words("net, netto, neto, neta, untaxed, ht, taxable, excl vat, excl tax, ex vat, fara tva, sin iva")
GROSS = words("gross, brutto, ttc, bruto, lordo")
TAX = words(
    "tax, sales tax, vat, gst, iva, tva, mwst, ust, steuer, umsatzsteuer, mehrwertsteuer, imposta, impuesto, taxes"
)
DISCOUNT = words("discount, disc, descuento, reducere, rabatt, remise, sconto")
RATE = words("percent, percentage, pct, rate, satz, taux, cota, aliquota, tipo, porcentaje")
TYPE = words("type, tipo, tip, typ, art, type code, kind")
STATUS = words("status, state, estado, stare, statut, stato, etat")
CURRENCY = words("currency, ccy, cur, curr, crcy, moneda, divisa, valuta, wahrung, waehrung, devise, monnaie, wkz")
ISSUE = words("issue, issued, emision, expedicion, emitere, emiterii, ausstellung, emission, emissione")
DUE = words("due, maturity, payment due, vencimiento, scadenta, scadentei, falligkeit, faelligkeit, echeance, scadenza")
PAID = [*PAYMENT, *words("paid, settlement, settled, fully paid, paid in full, incasso, encaissement, achitarii")]
ORIGINAL = words(
    "original, related, referenced, reference, applied, associated, linked, credited, corrected, preceding, source,"
    "against, orig, ursprung, bezug, origine, rectificada, initiala, stornata, collegata, riferimento, originale"
)
# The first levels of a firm's names are identifiers, and the others are what people call it.
ID_LEVELS = 2


def _firm(exact: str, names: list[str], *codes: str) -> list[list[str]]:
    by_tax_id, by_id, by_name = (_joined(names, ending) for ending in (TAX_ID, FIRM_ID, FIRM_NAME))
    return [by_tax_id, [*by_id, *codes], [exact], names, by_name, _joined(names, ["account"])]


def _numbered(names: list[str]) -> list[str]:
    return [*names, *_joined(names, NUMBER)]


# For each field, its names from the most to the least certain. Two columns at the same level are ambiguous.
HEADERS: dict[str, list[list[str]]] = {
    "uid": [["uid"], words("invoice uid, uuid, unique id")],
    "invoice_number": [
        _joined(INVOICE, [name for name in NUMBER if name != "id"]),
        _joined(INVOICE, ["id"]),
        _joined(INVOICE, REFERENCE),
        [*INVOICE, *_joined(DOCUMENT, [*NUMBER, *REFERENCE]), "belnr", "numero fattura documento"],
        words("number, numero, numar, nummer"),
        words("supplier invoice no, supplier invoice number, vendor invoice no, vendor invoice number"),
        ["num", *DOCUMENT],
    ],
    "document": [_joined(["transaction", "trans", "txn"], NUMBER), ["id"], words("no, nr")],
    "series": [words("series, serie, seria, sezionale, invoice series")],
    "reference": [[*REFERENCE, *_joined(REFERENCE, NUMBER), "xblnr"]],
    "other_number": [_joined(NO_INVOICE, [*NUMBER, *DATE])],
    "tax_id": [[name for name in TAX_ID if name != "vat"] + ["gstin uin"]],
    "debtor": _firm("debtor", DEBTORS, "kunnr"),
    "creditor": _firm("creditor", CREDITORS, "lifnr"),
    "partner": [*_firm("partner", PARTNERS), words("particulars, name")],
    "company": [words("company, company name, company code, entity, organisation, organization, body name, bukrs")],
    "amount_cents": [["amount cents"], words("cents, amount in cents, total cents, betrag in cent, importe centimos")],
    "amount": [
        words(
            "grand total, invoice total, total invoice amount, gross total, total factura, totale documento,"
            "totale fattura, total facture, document total, payable amount, amount payable, total payable,"
            "total a pagar, liquido a pagar, netto a pagare, totale da pagare, net a payer, zahlbetrag, total plata"
        ),
        _joined(GROSS, ["", *AMOUNT, "rechnungsbetrag", "invoice amount"])
        + words(
            "gross, gross amount, total incl vat, amount incl vat, amount including vat, total incl tax, total cu tva,"
            "brutto, bruttobetrag, betrag brutto, montant ttc, total ttc, ttc, importe bruto,"
            "tax inclusive amount, importo lordo, total inc vat"
        ),
        [
            *AMOUNT,
            *_joined(AMOUNT, [*INVOICE, *DOCUMENT]),
            *words(
                "total amount, amount total, importe total, valoare totala, suma totala, gesamtbetrag, gesamtsumme,"
                "gesamt, montant total, importo totale, original amount, transaction amount, wrbtr"
            ),
        ],
    ],
    "applied_amount": [words("amount applied, applied amount, amount applied to invoice, allocated amount, allocated")],
    "paid_amount": [
        _joined(AMOUNT, [*PAYMENT, "paid", *CREDIT_NOTE[:2]])
        + words("invoice amount paid, importe pagado, importo pagato")
    ],
    "open_amount": [
        words(
            "balance, balance due, open balance, amount due, invoice amount due, open amount, outstanding, residual,"
            "outstanding amount, remaining amount, amount residual, saldo, pendiente, importe pendiente, rest plata,"
            "offener betrag, restbetrag, reste a payer, residuo"
        )
    ],
    "line_amount": [[*_joined(AMOUNT, LINE), *words("gesamtpreis, extended price, total price, importo rata")]],
    "local_amount": [["dmbtr"]],
    "net_amount": [
        [
            *_joined(AMOUNT, NET),
            *words("net, netto, ht, base imponible, imponibile, imponibile importo totale, baza impozitare"),
        ],
        words("subtotal, price subtotal"),
    ],
    "quantity": [words("quantity, qty, cantidad, cantitate, menge, anzahl, quantite, qte, quantita, qta")],
    "unit_price": [
        words(
            "unit price, unit amount, price unit, item price, unit cost, precio unitario, pret unitar, einzelpreis,"
            "stuckpreis, prix unitaire, prix unitaire ht, prezzo unitario"
        ),
        words("price, precio, pret, preis, prix, prezzo, rate, item rate"),
    ],
    "discount": [_joined(DISCOUNT, AMOUNT), DISCOUNT],
    "discount_rate": [_joined(DISCOUNT, RATE)],
    "tax": [[*_joined(TAX, AMOUNT), *words("item tax amount, line tax, cuota iva, total taxes and charges")], TAX],
    "tax_part": [_joined(words("cgst, sgst, igst, utgst, cess"), ["", "amount"])],
    "tax_rate": [[*_joined(TAX, RATE), "item tax percent"]],
    "debit": [_joined(words("debit, debe, soll, dare"), ["", *AMOUNT])],
    "credit": [_joined(words("credit, haber, haben, avere"), ["", *AMOUNT])],
    "side": [
        words(
            "debit credit, debit credit ind, debit credit indicator, d c, dr cr, s h, soll haben, shkzg,"
            "soll haben kennzeichen, soll haben kz, debe haber, sens, dare avere"
        )
    ],
    "issue_date": [
        ["issue date"],
        [
            *_joined(DATE, [*INVOICE, *ISSUE]),
            *words("issued, issued on, issued at, date facturation, invoiced on, invoice bill date"),
        ],
        [*_joined(DATE, DOCUMENT), "bldat"],
        DATE,
        _joined(DATE, words("transaction, txn, trans")),
        _joined(DATE, words("posting, pstng, accounting, buchung, comptable, registrazione, contabilizacion")),
    ],
    "due_date": [
        ["due date"],
        [
            *DUE,
            *_joined(DATE, DUE),
            *words("due on, due by, pay by, net due date, fallig, faellig, fallig am, faellig am, termen plata"),
            *words("zahlbar bis, date limite paiement, data scadenta plata, invoice date due, invoice due date"),
            *words("net due dt, nettofalligkeit, due in date, bill due date, data scadenza pagamento"),
        ],
    ],
    "paid_date": [
        ["paid date"],
        [
            *_joined(DATE, PAID),
            *words("paid on, paid at, bezahlt am, zahldatum, paye le, payee le, pagato il, pagata il, pagado el"),
            *words("settled on, settled at, fully paid on date, fully paid on, invoice paid date, platit la, regle le"),
        ],
        [*_joined(DATE, words("clearing, clear, cleared, clrng, ausgleich, compensacion")), "cleared on", "augdt"],
        _joined(DATE, words("last payment, check, cheque")),
    ],
    "perhaps_paid_date": [
        words(
            "paid, settled, cleared, closed date, date closed, bezahlt, zahlungseingang, pagado, paye, pagato, platit"
        )
    ],
    "credit_note_date": [_joined(DATE, CREDIT_NOTE)],
    "credit_note_number": [_joined(CREDIT_NOTE, NUMBER), CREDIT_NOTE[:2]],
    "payment_number": [_joined(PAYMENT, NUMBER)],
    "applies_to": [
        [
            *_numbered(_joined(ORIGINAL, [*INVOICE, "document"])),
            *words(
                "applies to, applied to, apply to, applies to doc no, applies to invoice, applied to invoice, against,"
                "return against, reversal, reversed entry id, reversed entry, billing reference, rechnungsbezug, bezug,"
                "invoice document reference, against voucher, agst ref, zu rechnung, for invoice, relates to,"
                "credit for, allocated to, paid invoice, invoice paid, refers to, rebzg,"
                "return against purchase invoice, return against sales invoice"
            ),
        ]
    ],
    "status": [STATUS, _joined(STATUS, [*INVOICE, *DOCUMENT])],
    "type": [_joined(TYPE, [*INVOICE, *DOCUMENT, "transaction", "txn", "move"]), [*TYPE, "blart"]],
    "currency": [
        _joined(CURRENCY, [*INVOICE, *DOCUMENT, "transaction"]),
        _joined(_joined(CURRENCY, ["code"]), [*INVOICE, *DOCUMENT, "transaction"]),
        [*CURRENCY, "waers"],
        _joined(CURRENCY, ["code", "id", "iso", "original", "foreign"]),
    ],
    "description": [
        [
            *LINE,
            *_joined(LINE, [*NUMBER, "name", "description"]),
            *words(
                "description, product, article, label, descripcion, concepto, articulo, descriere, produs, pos,"
                "beschreibung, bezeichnung, artikel, libelle, designation, produit, descrizione, articolo"
            ),
        ]
    ],
}
# An amount under one of these names is the whole document's.
WHOLE_DOCUMENT = {key(name) for name in (*HEADERS["amount"][0], *_joined(AMOUNT, [*INVOICE, *DOCUMENT]))}

_CURRENCY = f"({'|'.join(CURRENCY)})"
_LOCAL = "(local|loc|company|base|home|functional|accounting|reporting|domestic|locale|locala|societe|nationala)"
LOCAL_MARK = rf"\b((in|en) )?({_LOCAL} {_CURRENCY}|{_CURRENCY} {_LOCAL}|(haus|landes|basis)wahrung|lcy?|lcurr|hw|mst)\b"
FOREIGN_MARK = rf"\b((in|en) )?((doc|document|transaction|foreign|original) {_CURRENCY}|(beleg|fremd)wahrung|fcy?)\b"
OF_A_LINE = r"(?i)^\s*(invoice[ _])?(lines?|items?)(_ids)?\s*[/.]|\((\w+ )*items?\)\s*$"
DATE_PATTERN = r"(?i)\(?\b[dmyjta]{2,4}([-/. ][dmyjta]{2,4}){2}\b\)?"
Meaning = tuple[str, int]


@cache
def _known() -> dict[str, Meaning]:
    known: dict[str, Meaning] = {}
    for field, levels in HEADERS.items():
        for level, names in enumerate(levels):
            for name in names:
                known.setdefault(name.replace(" ", ""), (field, level))
    return known


def _listed(label: str) -> Meaning | None:
    spelled = label.replace("%", " percent ")
    return _known().get(key(spelled)) or _known().get(plain(spelled).replace(" ", ""))


def _of_a_currency(label: str) -> Meaning | None:
    """Such as `Amount in local currency`, `Company currency` or Odoo's `Total Signed`."""
    bare = plain(label)
    for field, mark in (
        ("foreign_amount", rf"{FOREIGN_MARK}|\bin currency( signed)?$|^foreign\b"),
        (
            "local_amount",
            rf"{LOCAL_MARK}|\bsigned$|^(local|home|functional)\b|\b(local|home)$|^base(?= (grand )?total)",
        ),
    ):
        rest = re.sub(mark, " ", bare)
        if rest != bare and (found := _listed(rest)) and found[0] == "amount":
            return field, found[1]
    return ("local_currency", 0) if re.fullmatch(rf"{LOCAL_MARK}( code| id)?", bare) else None


@cache
def meaning(label: str) -> Meaning | None:
    """The field that a header usually holds, and how certain that is: 0 is the most."""
    if (own := re.sub(OF_A_LINE, " ", label)) != label:
        field, level = _listed(own) or ("description", 0)
        if field == "amount":
            return "line_amount", 0
        is_figure = field in ("net_amount", "quantity", "unit_price", "discount", "discount_rate", "tax", "tax_rate")
        return (field, level + 2) if is_figure else ("description", 0)
    if found := _listed(label) or _of_a_currency(label):
        return found
    if re.fullmatch(rf"({'|'.join(TAX)}) ?[0-9.,]+ ?%", label.lower()):
        return "tax_part", 0
    bare = re.sub(CURRENCY_IN_HEADER, " ", label)
    found = _listed(bare) or _of_a_currency(bare)
    if found and ("amount" in found[0] or found[0] in ("unit_price", "tax", "debit", "credit")):
        return found
    found = _listed(re.sub(DATE_PATTERN, " ", label))
    return found if found and found[0].endswith("_date") else None
