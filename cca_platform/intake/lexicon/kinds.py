"""What the words and codes of a type or a status mean."""

import re
from typing import NamedTuple

from cca_platform.intake.lexicon.words import FILLERS, plain, words

INVOICE, CREDIT_NOTE, PAYMENT, OTHER, UNKNOWN = "invoice", "credit_note", "payment", "other", "unknown"
PAYABLES, RECEIVABLES = "payables", "receivables"


class Kind(NamedTuple):
    """`direction` is given where the type says whose debt it is."""

    name: str
    direction: str | None = None


def _codes(kind: str, codes: str, direction: str | None = None) -> dict[str, Kind]:
    return dict.fromkeys(codes.split(), Kind(kind, direction))


# UNCL 1001. A corrected invoice (384, 471 to 473) may replace or add to an earlier one, so the user must say.
UNCL = (
    _codes(INVOICE, "71 80 82 84 102 218 219 326 331 380 382 383 385 386 387 388 389 390 393 394 395 456 457 527")
    | _codes(INVOICE, "202 203 204 211 295 500 501 553 575 623 633 780 817 870 875 876 877 935")
    | _codes(CREDIT_NOTE, "81 83 261 262 296 308 381 396 420 458 502 503 532")
    | _codes(OTHER, "105 130 220 221 226 227 230 231 270 310 311 325 351 481 493 751")
)
# The short codes of SAP, Sage, NetSuite, Xero, Odoo, FatturaPA and Spain's SII.
CODES = (
    UNCL
    | _codes(INVOICE, "i f inv re rg fa fv ft fac fact fatt td01 td02 td03 td06 td07 td24 td25 f1 f2 f3 standard")
    | _codes(INVOICE, "kr rn vendbill accpay ininvoice", PAYABLES)
    | _codes(INVOICE, "dr rv si custinvc accrec outinvoice", RECEIVABLES)
    | _codes(CREDIT_NOTE, "c cn cr crn cm nc gs av td04 td08 r1 r2 r3 r4 r5 credit credito")
    | _codes(CREDIT_NOTE, "kg pc vendcred accpaycredit inrefund", PAYABLES)
    | _codes(CREDIT_NOTE, "dg sc custcred accreccredit outrefund", RECEIVABLES)
    | _codes(PAYMENT, "pay pmt pymt zv")
    | _codes(PAYMENT, "kz zp pp vendpymt", PAYABLES)
    | _codes(PAYMENT, "dz sr custpymt", RECEIVABLES)
    | _codes(OTHER, "ab sa ka da we wa po so je entry inreceipt outreceipt")
)
INVOICE_WORDS = r"invoices?|bills?|factur(a|as|e|es|i)|\w*rechnung(en)?|fattur[ae]"
# Words that leave an invoice an invoice. With any other, such as "write-off", the type is not known.
QUALIFIERS = set(
    words(
        "sales, sale, purchase, purchases, customer, vendor, supplier, client, clients, tax, vat, gst, commercial,"
        "standard, regular, normal, final, partial, service, services, goods, export, import, domestic, recurring,"
        "advance, down, payment, prepayment, deposit, self, billed, billing, electronic, e, ap, ar, a, p, r, in, out,"
        "payable, receivable, incoming, outgoing,"
        " intercompany, simplified, po, non, venta, ventas, compra, compras, proveedor, cliente,"
        "ordinaria, simplificada, completa, recibida, emitida, recibidas, emitidas, anticipo, fiscala, avans, furnizor,"
        "vanzare, achizitie, intrare, iesire, fournisseur, fournisseurs, vente, achat, acompte, solde, vendita,"
        "acquisto, fornitore, acconto, differita, immediata, accompagnatoria, elettronica, semplificata, attiva,"
        "passiva"
    )
)
CANCELLED = (
    r"\b(cancell?ed|cancel|void(ed)?|draft|deleted|reversed|(anulad|cancelad)[oa]s?|borrador|anulat[ae]?|ciorna|schita"
    r"|stornat[aeo]?|storno|storniert|entwurf|annulliert|ungultig|geloscht|abgebrochen|annulee?s?|brouillon"
    r"|annullat[aeio]|cancellat[aeio]|bozza|drafts|rejected|rechazad[oa]s?|respins[ae]?|abgelehnt|(rejet|refus)ee?s?"
    r"|(rifiutat|scartat)[aeio])\b"
)
# "Not cancelled", "cancellation requested" and "payment cancelled" leave the invoice standing.
STILL_STANDING = r"\b(not?|non|nicht|nu|part\w*|teil\w*|request\w*|pending|payment|pago|zahlung|paiement|pagamento)\b"
USUAL_STATUSES = (
    r"open|posted|paid|unpaid|overdue|sent|approved|authori[sz]ed|submitted|active|closed|issued|booked|pending|valid"
    r"|accepted|confirmed|ok|due|final|settled|awaiting \w+|(not|partially|partly) paid|offen|gebucht|bezahlt|aktiv"
    r"|(pagad|emitid|contabilizad|cobrad|abiert|publicad)[oa]|pendiente|vigente|(ne)?(platit|achitat)a?|emisa?|deschisa?"
    r"|(paye|valide|comptabilise|impaye)e?|ouverte?|emise|(pagat|apert|emess|registrat|confermat)[oa]"
)
# In order: the first that is found decides.
PATTERNS = {
    OTHER: rf"pro ?forma|^credit card|(sales|goods|item|purchase) receipt|receipt note|template|{CANCELLED}(?<!storno)",
    CREDIT_NOTE: (
        r"credit ?(note|memo|invoice)|not[ae]s? (de |di )?(credit|accredito)|factura de credit|^credits$"
        r"|(vendor|supplier|customer|bill|purchase|sales) ?credit|credit adjustment|^((sales|purchase) )?returns?$"
        r"|^(factura )?abonos?$|de abono|rectificativa|storn|gutschrift|rechnungskorrektur|\bavoirs?\b|refund|reversal"
    ),
    PAYMENT: (
        r"\b((over|pre)?payments?|pmt|receipts?|che(ck|que)s?|remittance|pagos?|cobros?|plata|plati|incasar[ei]|chitanta"
        r"|\w*zahlung(en|seingang|sausgang)?|paiements?|reglements?|encaissements?|virement|pagament[io]|incass[io])\b"
    ),
}
NO_DEBT = (
    r"\b(orders?|quot(e|es|ation|ations)|estimates?|offers?|rfq"
    r"|journal|deposit|transfer|contra|delivery|statement|reminder"
    r"|expense|(opening|closing) balance|pedidos?|presupuestos?|albaran|ofert[ae]|comanda|comenzi|aviz"
    r"|bestellung(en)?"
    r"|auftrag|auftrage|auftragsbestatigung|angebote?|lieferschein|mahnung|commandes?|devis|livraison|ordin[ei]"
    r"|preventiv[io]|offert[ae]|ddt)\b"
)
DIRECTIONS = {
    PAYABLES: r"\b(bills?|vendor|supplier|purchases?|ap|payables?|compras?|proveedor"
    r"|furnizor|fournisseurs?|achat|acquisto"
    r"|fornitore|(eingangs|lieferanten|kreditoren)\w+)\b",
    RECEIVABLES: r"\b(sales?|customer|clients?|ar|receivables?|ventas?|cliente|vanzare|vente|vendita"
    r"|(ausgangs|kunden|debitoren)\w+)\b",
}


def _is_an_invoice(bare: str) -> bool:
    own = [word for word in bare.split() if word not in FILLERS]
    others = [word for word in own if not re.fullmatch(INVOICE_WORDS, word)]
    is_named = len(others) < len(own) or bare in ("sales", "sale", "purchase", "purchases")
    return is_named and set(others) <= QUALIFIERS and own[-1] != "payment" and own[0] != "payment"


def kind_of(text: str) -> Kind:
    bare = plain(text)
    if known := CODES.get(bare.replace(" ", "")) or UNCL.get(bare.partition(" ")[0]):
        return known
    direction = next((name for name, pattern in DIRECTIONS.items() if re.search(pattern, bare)), None)
    name = next((name for name, pattern in PATTERNS.items() if re.search(pattern, bare)), None)
    if name in (None, PAYMENT) and _is_an_invoice(bare):
        name = INVOICE
    return Kind(name or (OTHER if re.search(NO_DEBT, bare) else UNKNOWN), direction)


def kind_in_name(name: str) -> str | None:
    """What a sheet or a file holds, if its name says that and little else, such as `Credit notes 2025`."""
    bare = re.sub(
        r"\b(q?\d+|list|report|details?|export|all|open|register|received|made|issued|and|csv|xlsx?|ods|gz)\b",
        " ",
        plain(name),
    )
    own = [
        word
        for word in bare.split()
        if word not in FILLERS and not any(re.search(p, word) for p in DIRECTIONS.values())
    ]
    rest = " ".join(own)
    is_whole = len(own) == 1 or re.fullmatch(
        r"credit (notes?|memos?)|not[ae]s? credit[oe]?|facturas rectificativas", rest
    )
    kind = (
        kind_of(rest).name
        if is_whole and len(rest) > 4 and not re.match("journal|statement|expense|transfer", rest)
        else None
    )
    return kind if kind in (CREDIT_NOTE, PAYMENT, OTHER) else None


def is_cancelled(status: str) -> bool:
    return bool(re.search(CANCELLED, plain(status))) and not re.search(STILL_STANDING, plain(status))


def kind_in_status(status: str) -> str | None:
    """Some systems have a status such as `Return` or `Quotation`. `Credit note issued` is said of an invoice."""
    bare = plain(status)
    if re.fullmatch(r"credit (note|memo)|return|gutschrift|avoir|abono|nota (de|di) credito?", bare):
        return CREDIT_NOTE
    return OTHER if re.fullmatch(r"((purchase|sales) )?order|(rfq|quotation)( sent)?|quote|pro ?forma", bare) else None


def is_a_status(text: str) -> bool:
    return bool(re.fullmatch(f"{USUAL_STATUSES}|{CANCELLED}", plain(text)))


def is_a_type(text: str) -> bool:
    """Stricter than `kind_of`, for a column whose header says nothing: `Payment for March` is a description."""
    bare = plain(text)
    if bare in UNCL or bare.replace(" ", "") in CODES:
        return len(bare) > 1
    return len(bare.split()) <= 3 and not re.search(r"\d|\b(for|to|from)\b", bare) and kind_of(text).name != UNKNOWN
