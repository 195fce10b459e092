"""Lists the headers that exports give to each field."""

from cca_platform.intake.lexicon.fields import FIRM_FIELDS, Confidence, Field
from cca_platform.intake.lexicon.words import words

CERTAIN, LIKELY, POSSIBLE, WEAK = Confidence.CERTAIN, Confidence.LIKELY, Confidence.POSSIBLE, Confidence.WEAK
Names = dict[Confidence, list[str]]

# In a German compound, these words take a linking sound.
LINKS = dict.fromkeys(words("rechnung, zahlung, ausstellung, falligkeit, faelligkeit, buchung, ausgleich"), "s")
LINKS |= dict.fromkeys(words("ursprung, bezug, position, wahrung, waehrung, gutschrift"), "s")
LINKS |= {"kunde": "n", "lieferant": "en", "debitor": "en", "kreditor": "en"}


def _joined(firsts: list[str], seconds: list[str]) -> list[str]:
    """Return each word of `firsts` joined to each of `seconds`, in either order."""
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
FIRM_NAME = words("name, display name, full name, nombre, nume, denumire, nom, nome, ragione sociale, denominazione")
INVOICE = words("invoice, inv, bill, factura, facturii, rechnung, facture, fattura")
DOCUMENT = words("document, doc, documento, documentului, beleg, piece, voucher, vch")
CREDIT_NOTE = words(
    "credit note, credit memo, credit, vendor credit, cn, abono, nota credito, nota credit, gutschrift, avoir"
)
PAYMENT = words("payment, receipt, pago, cobro, plata, platii, incasarii, zahlung, paiement, reglement, pagamento")
NO_INVOICE = words("quote, quotation, estimate, order, purchase order, sales order, po, angebot, devis, presupuesto")
LINE = words("line, item, linea, linie, position, ligne, riga")
NUMBER_BUT_ID = words("number, no, nr, num, n, numero, numar, numarul, nummer")
NUMBER = [*NUMBER_BUT_ID, "id"]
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
DISCOUNT = words("discount, disc, descuento, dto, reducere, rabatt, remise, sconto")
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


def _firm(party: Field, names: list[str], *codes: str) -> dict[Field, Names]:
    """Return the headers of one party's tax id, code, name and account."""
    fields = FIRM_FIELDS[party]
    return {
        fields.tax_id: {CERTAIN: _joined(names, TAX_ID)},
        fields.code: {CERTAIN: [*_joined(names, FIRM_ID), *codes]},
        fields.name: {CERTAIN: [party.value], LIKELY: names, POSSIBLE: _joined(names, FIRM_NAME)},
        fields.account: {WEAK: _joined(names, ["account"])},
    }


def _numbered(names: list[str]) -> list[str]:
    return [*names, *_joined(names, NUMBER)]


TOTALS_OF_A_DOCUMENT = words(
    "grand total, invoice total, total invoice amount, gross total, total factura, totale documento, totale fattura,"
    "total facture, document total, payable amount, amount payable, total payable, total a pagar, liquido a pagar,"
    "netto a pagare, totale da pagare, net a payer, zahlbetrag, total plata"
)
# An amount under one of these headers is the whole document's, and not that of one line.
OF_A_WHOLE_DOCUMENT = [*TOTALS_OF_A_DOCUMENT, *_joined(AMOUNT, [*INVOICE, *DOCUMENT])]

# If a header is listed twice, its first entry counts. Two columns with the same field and confidence are ambiguous.
HEADERS: dict[Field, Names] = {
    Field.UID: {CERTAIN: ["uid"], LIKELY: words("invoice uid, uuid, unique id")},
    Field.INVOICE_NUMBER: {
        CERTAIN: _joined(INVOICE, NUMBER_BUT_ID),
        LIKELY: _joined(INVOICE, ["id"]),
    },
    Field.INVOICE_REFERENCE: {CERTAIN: _joined(INVOICE, REFERENCE)},
    Field.DOCUMENT_NUMBER: {
        CERTAIN: [*INVOICE, *_joined(DOCUMENT, [*NUMBER_BUT_ID, *REFERENCE]), "belnr", "numero fattura documento"],
        LIKELY: _joined(DOCUMENT, ["id"]),
    },
    Field.PLAIN_NUMBER: {
        LIKELY: words("number, numero, numar, nummer"),
        POSSIBLE: words("supplier invoice no, supplier invoice number, vendor invoice no, vendor invoice number"),
        WEAK: ["num", *DOCUMENT],
    },
    Field.DOCUMENT: {
        LIKELY: _joined(["transaction", "trans", "tran", "txn"], NUMBER),
        POSSIBLE: ["id"],
        WEAK: words("no, nr"),
    },
    Field.SERIES: {CERTAIN: words("series, serie, seria, sezionale, invoice series, serie factura")},
    Field.REFERENCE: {CERTAIN: [*REFERENCE, *_joined(REFERENCE, NUMBER), "xblnr"]},
    Field.ORDER_NUMBER: {CERTAIN: _joined(NO_INVOICE, [*NUMBER, *DATE])},
    Field.TAX_ID: {CERTAIN: [name for name in TAX_ID if name != "vat"] + ["gstin uin"]},
    **_firm(Field.DEBTOR, DEBTORS, "kunnr"),
    **_firm(Field.CREDITOR, CREDITORS, "lifnr"),
    **_firm(Field.PARTNER, PARTNERS),
    Field.FIRM_NAME: {WEAK: words("particulars, name, razon social, ragione sociale, raison sociale, denominazione")},
    Field.COMPANY: {
        CERTAIN: words("company, company name, company code, entity, organisation, organization, body name, bukrs")
    },
    Field.BILLABLE: {
        CERTAIN: words(
            "billable, is billable, billable status, billing status, rebillable, rechargeable, recharge, recharged,"
            "refacturable, facturable, weiterberechnen, weiterberechenbar, rifatturabile"
        )
    },
    Field.AMOUNT_CENTS: {
        CERTAIN: ["amount cents"],
        LIKELY: words("cents, amount in cents, total cents, betrag in cent, importe centimos"),
    },
    Field.AMOUNT: {
        CERTAIN: TOTALS_OF_A_DOCUMENT,
        LIKELY: _joined(GROSS, ["", *AMOUNT, "rechnungsbetrag", "invoice amount"])
        + words(
            "total incl vat, amount incl vat, amount including vat, total incl tax, total cu tva, total inc vat,"
            "tax inclusive amount"
        ),
        # These do not say whether tax is included.
        POSSIBLE: [
            *AMOUNT,
            *_joined(AMOUNT, [*INVOICE, *DOCUMENT]),
            *words(
                "total amount, amount total, importe total, valoare totala, suma totala, gesamtbetrag, gesamtsumme,"
                "gesamt, montant total, importo totale, original amount, transaction amount, wrbtr"
            ),
        ],
    },
    Field.APPLIED_AMOUNT: {
        CERTAIN: words("amount applied, applied amount, amount applied to invoice, allocated amount, allocated")
    },
    Field.PAID_AMOUNT: {
        CERTAIN: _joined(AMOUNT, [*PAYMENT, "paid", *CREDIT_NOTE[:2]])
        + words("invoice amount paid, importe pagado, importo pagato")
    },
    Field.OPEN_AMOUNT: {
        CERTAIN: words(
            "balance, balance due, open balance, amount due, invoice amount due, open amount, outstanding, residual,"
            "outstanding amount, remaining amount, amount residual, saldo, pendiente, importe pendiente, rest plata,"
            "offener betrag, restbetrag, reste a payer, residuo"
        )
    },
    Field.LINE_AMOUNT: {
        CERTAIN: [*_joined(AMOUNT, LINE), *words("gesamtpreis, extended price, total price, importo rata")]
    },
    Field.LOCAL_AMOUNT: {CERTAIN: ["dmbtr"]},
    Field.NET_AMOUNT: {
        CERTAIN: [
            *_joined(AMOUNT, NET),
            *words("net, netto, ht, base imponible, imponibile, imponibile importo totale, baza impozitare"),
        ],
        LIKELY: words("subtotal, price subtotal"),
    },
    Field.QUANTITY: {CERTAIN: words("quantity, qty, cantidad, cantitate, menge, anzahl, quantite, qte, quantita, qta")},
    Field.UNIT_PRICE: {
        CERTAIN: words(
            "unit price, unit amount, price unit, item price, unit cost, precio unitario, pret unitar, einzelpreis,"
            "stuckpreis, prix unitaire, prix unitaire ht, prezzo unitario"
        ),
        LIKELY: words("price, precio, pret, preis, prix, prezzo, rate, item rate"),
    },
    Field.DISCOUNT: {CERTAIN: _joined(DISCOUNT, AMOUNT), LIKELY: DISCOUNT},
    Field.DISCOUNT_RATE: {CERTAIN: _joined(DISCOUNT, RATE)},
    Field.TAX: {
        CERTAIN: [*_joined(TAX, AMOUNT), *words("item tax amount, line tax, cuota iva, total taxes and charges")],
        LIKELY: TAX,
    },
    Field.TAX_PART: {CERTAIN: _joined(words("cgst, sgst, igst, utgst, cess"), ["", "amount"])},
    Field.TAX_RATE: {CERTAIN: [*_joined(TAX, RATE), "item tax percent"]},
    Field.TAX_NAME: {CERTAIN: words("tax name, tax type, tax code, item tax, item tax type, tax group")},
    Field.TAX_INCLUDED: {
        CERTAIN: words("is inclusive tax, tax inclusive, tax included, inclusive, line amount types, iva incluido")
    },
    Field.DEBIT: {CERTAIN: _joined(words("debit, debe, soll, dare"), ["", *AMOUNT])},
    Field.CREDIT: {CERTAIN: _joined(words("credit, haber, haben, avere"), ["", *AMOUNT])},
    Field.SIDE: {
        CERTAIN: words(
            "debit credit, debit credit ind, debit credit indicator, d c, dr cr, s h, soll haben, shkzg,"
            "soll haben kennzeichen, soll haben kz, debe haber, sens, dare avere"
        )
    },
    Field.ISSUE_DATE: {
        CERTAIN: ["issue date"],
        LIKELY: [
            *_joined(DATE, [*INVOICE, *ISSUE]),
            *words("issued, issued on, issued at, date facturation, invoiced on, invoice bill date"),
        ],
    },
    Field.PLAIN_DATE: {
        CERTAIN: [*_joined(DATE, DOCUMENT), "bldat"],
        LIKELY: DATE,
        POSSIBLE: _joined(DATE, words("transaction, txn, trans, tran")),
        WEAK: _joined(DATE, words("posting, pstng, accounting, buchung, comptable, registrazione, contabilizacion")),
    },
    Field.DUE_DATE: {
        CERTAIN: ["due date"],
        LIKELY: [
            *DUE,
            *_joined(DATE, DUE),
            *words("due on, due by, pay by, net due date, fallig, faellig, fallig am, faellig am, termen plata"),
            *words("zahlbar bis, date limite paiement, data scadenta plata, invoice date due, invoice due date"),
            *words("net due dt, nettofalligkeit, due in date, bill due date, data scadenza pagamento"),
        ],
    },
    Field.PAID_DATE: {
        CERTAIN: ["paid date"],
        LIKELY: [
            *_joined(DATE, PAID),
            *words("paid on, paid at, bezahlt am, zahldatum, paye le, payee le, pagato il, pagata il, pagado el"),
            *words("settled on, settled at, fully paid on date, fully paid on, invoice paid date, platit la, regle le"),
        ],
        POSSIBLE: [
            *_joined(DATE, words("clearing, clear, cleared, clrng, ausgleich, compensacion")),
            *words("cleared on, augdt"),
        ],
        WEAK: _joined(DATE, words("last payment, check, cheque")),
    },
    Field.PAID: {
        CERTAIN: words(
            "paid, is paid, settled, cleared, closed date, date closed, bezahlt, zahlungseingang, pagado, pagada, paye,"
            "pagato, pagata, platit"
        )
    },
    Field.CREDIT_NOTE_DATE: {CERTAIN: _joined(DATE, CREDIT_NOTE)},
    Field.CREDIT_NOTE_NUMBER: {CERTAIN: _joined(CREDIT_NOTE, NUMBER), LIKELY: CREDIT_NOTE[:2]},
    Field.PAYMENT_NUMBER: {CERTAIN: _joined(PAYMENT, NUMBER)},
    Field.APPLIES_TO: {
        CERTAIN: [
            *_numbered(_joined(ORIGINAL, [*INVOICE, "document"])),
            *words(
                "applies to, applied to, apply to, applies to doc no, applies to invoice, applied to invoice, against,"
                "return against, reversal, reversed entry id, reversed entry, billing reference, rechnungsbezug, bezug,"
                "invoice document reference, against voucher, agst ref, zu rechnung, for invoice, relates to,"
                "credit for, allocated to, paid invoice, invoice paid, refers to, rebzg,"
                "return against purchase invoice, return against sales invoice"
            ),
        ]
    },
    Field.STATUS: {CERTAIN: STATUS, LIKELY: _joined(STATUS, [*INVOICE, *DOCUMENT])},
    Field.PAYMENT_STATUS: {CERTAIN: _joined(STATUS, [*PAYMENT, "paid", "zahl"])},
    Field.TYPE: {
        CERTAIN: _joined(TYPE, [*INVOICE, *DOCUMENT, "transaction", "txn", "move"]),
        LIKELY: [*TYPE, "blart"],
    },
    Field.CURRENCY: {
        CERTAIN: _joined(CURRENCY, [*INVOICE, *DOCUMENT, "transaction"]),
        LIKELY: _joined(_joined(CURRENCY, ["code"]), [*INVOICE, *DOCUMENT, "transaction"]),
        POSSIBLE: [*CURRENCY, "waers"],
        WEAK: _joined(CURRENCY, ["code", "id", "iso", "original", "foreign"]),
    },
    Field.ITEM: {
        CERTAIN: [
            *LINE,
            *_joined(LINE, [*NUMBER, "name", "description"]),
            *words("product, article, articulo, produs, pos, artikel, produit, articolo"),
        ]
    },
    Field.DESCRIPTION: {
        CERTAIN: words(
            "description, label, descripcion, concepto, descriere, beschreibung, bezeichnung, libelle, designation,"
            "descrizione"
        )
    },
    Field.BOOKING_TEXT: {
        CERTAIN: words(
            "text, booking text, posting text, buchungstext, verwendungszweck, memo, memo description, narration,"
            "narrative, causale, explicatie"
        )
    },
}
