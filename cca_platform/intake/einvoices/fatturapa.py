"""Italy's FatturaPA. One file names its two parties once, and may hold several invoices."""

import re
from datetime import date, timedelta
from decimal import Decimal

from cca_platform.core.errors import InputError
from cca_platform.intake.einvoices.document import Document, Firm, Instalment, amount, day, issue_day, required
from cca_platform.intake.einvoices.firms import firm, is_another
from cca_platform.intake.einvoices.trees import Element, Picked, paths, references

ROOT = r"(\{[^}]*\})?FatturaElettronica"
FILE = paths(
    seller="FatturaElettronicaHeader/CedentePrestatore",
    buyer="FatturaElettronicaHeader/CessionarioCommittente",
    bodies="FatturaElettronicaBody",
)
REFERENCE = paths(number="IdDocumento", issued="Data")
PARTY = paths(
    vat_country="DatiAnagrafici/IdFiscaleIVA/IdPaese", vat="DatiAnagrafici/IdFiscaleIVA/IdCodice",
    tax_code="DatiAnagrafici/CodiceFiscale", name="DatiAnagrafici/Anagrafica/Denominazione",
    given_name="DatiAnagrafici/Anagrafica/Nome", family_name="DatiAnagrafici/Anagrafica/Cognome",
)  # fmt: skip
GENERAL = "DatiGenerali/DatiGeneraliDocumento"
BODY = paths(
    type=f"{GENERAL}/TipoDocumento", currency=f"{GENERAL}/Divisa", issued=f"{GENERAL}/Data", number=f"{GENERAL}/Numero",
    total=f"{GENERAL}/ImportoTotaleDocumento", rounding=f"{GENERAL}/Arrotondamento",
    withheld=f"{GENERAL}/DatiRitenuta/ImportoRitenuta", names="DatiGenerali/DatiFattureCollegate",
    rates="DatiBeniServizi/DatiRiepilogo", payments="DatiPagamento/DettaglioPagamento",
)  # fmt: skip
RATE = paths(net="ImponibileImporto", tax="Imposta", collection="EsigibilitaIVA")
PAYMENT = paths(
    amount="ImportoPagamento", due="DataScadenzaPagamento", start="DataRiferimentoTerminiPagamento",
    days="GiorniTerminiPagamento", payee="Beneficiario",
)  # fmt: skip
LEEWAY = 2  # for rounding and stamp duty, which a sum of the VAT summary can lack
SPLIT_PAYMENT = "S"  # the buyer pays the VAT to the state


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    name = party.text("name") or " ".join(party.texts("given_name") + party.texts("family_name"))
    country, code = party.text("vat_country") or "", party.text("vat")
    vat = code and (code if code.startswith((country, "EL")) else country + code)
    return firm(role, name, "IT", vat, None, (None, party.text("tax_code")))


def _sum(texts: list[str], what: str) -> Decimal:
    return sum((amount(text, what) or Decimal(0) for text in texts), Decimal(0))


def _payable(body: Picked, terms: list[Instalment]) -> Decimal:
    """The payments that it asks for, unless those are nothing, or more than its total, as when they are alternatives.

    Then it is its total, less what the buyer pays to the state.
    """
    asked = sum((term.amount or Decimal(0) for term in terms), Decimal(0))
    rates = [Picked(each, RATE) for each in body.all("rates")]
    parts = [text for rate in rates for text in rate.texts("net") + rate.texts("tax")]
    if not (total := body.texts("total") or parts + body.texts("rounding")) and not terms:
        raise InputError("it gives no payable amount")
    if not total or 0 < abs(asked) <= abs(_sum(total, "total")) + LEEWAY:
        return asked
    split = [text for rate in rates if rate.text("collection") == SPLIT_PAYMENT for text in rate.texts("tax")]
    return _sum(total, "total") - _sum(body.texts("withheld") + split, "tax")


def _due(payment: Picked, issued: date) -> date | None:
    if (due := day(payment.text("due"), "due date")) or not (days := payment.text("days")):
        return due
    if not re.fullmatch("[0-9]{1,3}", days):
        raise InputError(f"its payment terms, {days[:60]!r}, are not a number of days")
    return (day(payment.text("start"), "start of the terms") or issued) + timedelta(int(days))


def _document(body: Picked, seller: Firm, buyer: Firm) -> Document:
    issued, payments = issue_day(body.text("issued")), [Picked(each, PAYMENT) for each in body.all("payments")]
    terms = [Instalment(_due(each, issued), amount(each.text("amount"), "payment")) for each in payments]
    return Document(
        "FatturaPA",
        required(body.text("type"), "type"),
        required(body.text("number"), "number"),
        issued,
        required(body.text("currency"), "currency"),
        _payable(body, terms),
        seller,
        buyer,
        terms,
        references(body.all("names"), REFERENCE),
        any(is_another(seller, each.text("payee")) for each in payments),
    )


def read(root: Element) -> list[Document | InputError]:
    file = Picked(root, FILE)
    seller, buyer = _firm(file.first("seller"), "seller"), _firm(file.first("buyer"), "buyer")
    if not file.all("bodies"):
        raise InputError("it holds no invoice")
    found: list[Document | InputError] = []
    for body in file.all("bodies"):
        try:
            found.append(_document(Picked(body, BODY), seller, buyer))
        except InputError as error:
            found.append(error)
    return found
