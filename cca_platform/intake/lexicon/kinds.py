"""Lists the words and codes for types of document, and looks up which kind of document each one means."""

import re
from functools import lru_cache
from typing import NamedTuple

from cca_platform.intake.lexicon.statuses import CANCELLED
from cca_platform.intake.lexicon.words import FILLERS, MONTHS, plain, words

INVOICE, CREDIT_NOTE, PAYMENT, OTHER, UNKNOWN = "invoice", "credit_note", "payment", "other", "unknown"
PAYABLES, RECEIVABLES = "payables", "receivables"


class Kind(NamedTuple):
    """Names a kind of document. `direction` is given if the type also says whether it is a payable or a receivable."""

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
# In a column of types these mean invoices. Elsewhere they are more likely the names of accounts.
SIDES_OF_TRADE = ("sales", "sale", "purchase", "purchases")
# Words that leave an invoice an invoice. With any other, such as "write-off", the type is not known.
QUALIFIERS = set(
    words(
        "sales, sale, purchase, purchases, customer, vendor, supplier, client, clients, tax, vat, gst, commercial,"
        "standard, regular, normal, final, partial, service, services, goods, export, import, domestic, recurring,"
        "advance, down, payment, prepayment, deposit, self, billed, billing, electronic, e, ap, ar, a, p, r, in, out,"
        "payable, receivable, incoming, outgoing,"
        " intercompany, simplified, po, non, venta, ventas, compra, compras, proveedor, cliente,"
        "electronica, electronique, exenta,"
        "ordinaria, simplificada, completa, recibida, emitida, recibidas, emitidas, anticipo, fiscala, avans, furnizor,"
        "vanzare, achizitie, intrare, iesire, fournisseur, fournisseurs, vente, achat, acompte, solde, vendita,"
        "acquisto, fornitore, acconto, differita, immediata, accompagnatoria, elettronica, semplificata, attiva,"
        "passiva"
    )
)
# The first pattern that is found in a type decides its kind.
PATTERNS = {
    OTHER: rf"pro ?forma|^credit card|(sales|goods|item|purchase) receipt|receipt note|template|{CANCELLED}(?<!storno)",
    CREDIT_NOTE: (
        r"credit ?(note|memo|invoice)|not[ae]s? (de |di )?(credit|accredito)|factura de credit|^credits$"
        r"|(vendor|supplier|customer|bill|purchase|sales) ?credit|credit adjustment|^((sales|purchase) )?returns?$"
        r"|^(factura )?abonos?$|de abono|rectificativa|storn|gutschrift|rechnungskorrektur|\bavoirs?\b|refund|reversal"
        # A sheet of credit notes looks just like one of invoices, so this word is listed in more languages.
        r"|dobropis|\bkorekt[ay]\b|koryguj|[ck]redit ?(not[ae]|fa[ck]tu)|hyvityslask|jovairas|\biade"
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


# The words that a sheet's or a file's name may have without saying anything about its kind of document.
NEUTRAL_IN_A_NAME = (
    r"\b(q?\d+|list|report|details?|export|all|open|register|received|made|issued|and|csv|xlsx?|ods|gz)\b"
)
NUMBERED_SHEET = r"(sheet|tabelle|hoja|feuil|foglio|foaie|list|blad|ark|arkusz|taul|planilha|page|data|table|part)\d*"
AND = r"(?i)[&+]|(?<![a-z])(and|y|et|und|e|[sș]i|with|con|mit|avec)(?![a-z])"
INVOICES_IN_OTHER_LANGUAGES = r"\w*(faktur|factur|factuur|fatura|lasku|szaml)\w*"


def _is_an_invoice(bare: str) -> bool:
    own = [word for word in bare.split() if word not in FILLERS]
    others = [word for word in own if not re.fullmatch(INVOICE_WORDS, word)]
    is_named = len(others) < len(own) or bare in SIDES_OF_TRADE
    return is_named and set(others) <= QUALIFIERS and own[-1] != "payment" and own[0] != "payment"


@lru_cache(maxsize=4096)
def kind_of(text: str) -> Kind:
    """Return the kind of document that a cell in a column of types means."""
    bare = plain(text)
    if known := CODES.get(bare.replace(" ", "")) or UNCL.get(bare.partition(" ")[0]):
        return known
    direction = next((name for name, pattern in DIRECTIONS.items() if re.search(pattern, bare)), None)
    name = next((name for name, pattern in PATTERNS.items() if re.search(pattern, bare)), None)
    if name in (None, PAYMENT) and _is_an_invoice(bare):
        name = INVOICE
    return Kind(name or (OTHER if re.search(NO_DEBT, bare) else UNKNOWN), direction)


def _telling_words(name: str) -> list[str]:
    """Return the words of a name that could say which kind of document it is about, apart from "invoices"."""
    return [
        word
        for word in re.sub(NEUTRAL_IN_A_NAME, " ", plain(name)).split()
        if word not in FILLERS
        and word not in MONTHS
        and not any(re.search(pattern, word) for pattern in DIRECTIONS.values())
        and not re.fullmatch(NUMBERED_SHEET, word)
        and not (names_invoices(word) and kind_of(word).name in (INVOICE, UNKNOWN))
    ]


def kind_in_name(name: str) -> str | None:
    """Return the kind of document, other than invoices, that a name such as `Credit notes 2025` stands for.

    The name may be that of a sheet or a file, a title or a heading. One that says much else gives None, and so does
    `Invoices and payments`.
    """
    own = _telling_words(name)
    rest = " ".join(own)
    says_nothing_else = len(own) == 1 or re.fullmatch(r"credit (notes?|memos?)|not[ae]s? credit[oe]?|pro forma", rest)
    lists_several = names_invoices(name) and re.search(AND, name)
    if not says_nothing_else or lists_several or len(rest) < 4 or re.match("journal|statement|expense|transfer", rest):
        return None
    kind = kind_of(rest).name
    return kind if kind in (CREDIT_NOTE, PAYMENT, OTHER) and rest.replace(" ", "") not in CODES else None


def names_invoices(name: str) -> bool:
    """Return whether a name has a word for invoices."""
    return bool(re.search(rf"\b({INVOICE_WORDS}|{INVOICES_IN_OTHER_LANGUAGES})\b", plain(name)))


def is_a_neutral_name(name: str) -> bool:
    """Return whether a sheet's name says no more than invoices, a period or a side, as `Sales invoices 2025` does."""
    return all(word in QUALIFIERS and word != "payment" for word in _telling_words(name))


def kind_in_status(status: str) -> str | None:
    """Return the kind of document that a status such as `Return` or `Quotation` stands for, if any.

    `Credit note issued` gives None, because it is said of an invoice.
    """
    bare = plain(status)
    if re.fullmatch(r"credit (note|memo)|return|gutschrift|avoir|abono|nota (de|di) credito?", bare):
        return CREDIT_NOTE
    return OTHER if re.fullmatch(r"((purchase|sales) )?order|(rfq|quotation)( sent)?|quote|pro ?forma", bare) else None


def is_a_type(text: str) -> bool:
    """Return whether the text is a type of document and nothing else.

    This is stricter than `kind_of`, for a column whose header says nothing. `Payment for March` is a description.
    """
    bare = plain(text)
    if bare in UNCL or bare.replace(" ", "") in CODES:
        return len(bare) > 1
    return len(bare.split()) <= 3 and not re.search(r"\d|\b(for|to|from)\b", bare) and kind_of(text).name != UNKNOWN
