"""Reads Italy's FatturaPA. One e-invoice names its two parties once, and may hold several documents."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.intake.einvoices.document import Document, Firm, Instalment, amount, day, issue_day, required, sum_of
from cca_platform.intake.einvoices.firms import firm, is_another
from cca_platform.intake.einvoices.taxes import LEEWAY, StateTaxes
from cca_platform.intake.einvoices.trees import Element, Picked, paths, references

SYNTAX = "FatturaPA"
ROOT = r"(\{[^}]*\})?FatturaElettronica"
FILE = paths(
    seller="FatturaElettronicaHeader/CedentePrestatore",
    buyer="FatturaElettronicaHeader/CessionarioCommittente",
    issuer="FatturaElettronicaHeader/SoggettoEmittente",
    bodies="FatturaElettronicaBody",
)
REFERENCE = paths(number="IdDocumento", issued="Data")
PARTY = paths(
    vat_country="DatiAnagrafici/IdFiscaleIVA/IdPaese",
    vat="DatiAnagrafici/IdFiscaleIVA/IdCodice",
    tax_code="DatiAnagrafici/CodiceFiscale",
    name="DatiAnagrafici/Anagrafica/Denominazione",
    given_name="DatiAnagrafici/Anagrafica/Nome",
    family_name="DatiAnagrafici/Anagrafica/Cognome",
)
GENERAL = "DatiGenerali/DatiGeneraliDocumento"
BODY = paths(
    type=f"{GENERAL}/TipoDocumento",
    currency=f"{GENERAL}/Divisa",
    issued=f"{GENERAL}/Data",
    number=f"{GENERAL}/Numero",
    total=f"{GENERAL}/ImportoTotaleDocumento",
    rounding=f"{GENERAL}/Arrotondamento",
    withheld=f"{GENERAL}/DatiRitenuta/ImportoRitenuta",
    references="DatiGenerali/DatiFattureCollegate",
    vat_rates="DatiBeniServizi/DatiRiepilogo",
    payments="DatiPagamento/DettaglioPagamento",
)
VAT_RATE = paths(net="ImponibileImporto", tax="Imposta", collection="EsigibilitaIVA")
PAYMENT = paths(
    amount="ImportoPagamento",
    due="DataScadenzaPagamento",
    start="DataRiferimentoTerminiPagamento",
    days="GiorniTerminiPagamento",
    payee="Beneficiario",
)
SPLIT_PAYMENT = "S"  # the buyer pays the VAT to the state
ISSUED_BY_BUYER = "CC"
CREDIT_NOTE_TYPES = ("TD04", "TD08")


class Figures(NamedTuple):
    """Holds what a document says about its amount. Italy's exchange system does not check that these agree."""

    total: Decimal | None
    summary: Decimal | None  # the sum of the VAT summary's net amounts and taxes
    asked: Decimal  # the sum of the payments
    taxes: StateTaxes

    @property
    def gross(self) -> Decimal | None:
        return self.total if self.summary is None else self.summary

    @property
    def discrepancy(self) -> str | None:
        """Return both figures if the total does not follow from the VAT summary."""
        if self.total is None or self.summary is None or self.taxes.net_of(self.total, self.summary) is not None:
            return None
        return f"its total is {self.total}, and its VAT summary adds up to {self.summary}"


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    name = party.text("name") or " ".join(party.texts("given_name") + party.texts("family_name"))
    country = party.text("vat_country") or ""
    code = party.text("vat")
    vat = code and (code if code.startswith((country, "EL")) else country + code)
    return firm(role, name, "IT", vat, None, (None, party.text("tax_code")))


def _figures(body: Picked, terms: list[Instalment]) -> Figures:
    rates = [Picked(each, VAT_RATE) for each in body.all("vat_rates")]
    parts = [text for rate in rates for text in rate.texts("net") + rate.texts("tax")]
    split = sum_of((rate.text("tax") for rate in rates if rate.text("collection") == SPLIT_PAYMENT), "tax")
    return Figures(
        total=amount(body.text("total"), "total"),
        summary=sum_of(parts + body.texts("rounding"), "total") if parts else None,
        asked=sum((term.amount or Decimal(0) for term in terms), Decimal(0)),
        taxes=StateTaxes(abs(split), abs(sum_of(body.texts("withheld"), "tax"))),
    )


def _size_of_debt(figures: Figures) -> Decimal:
    """Return, without a sign, the sum of the payments less any tax for the state that they include.

    The total counts instead if the payments are zero, or are more than the total, as when they are alternatives.
    """
    gross = figures.gross
    if gross is None:
        return abs(figures.asked)
    total = gross if figures.total is None else figures.total
    taxes = figures.taxes
    if figures.asked:
        nets = (taxes.net_of(figures.asked, each) for each in (gross, total))
        asked = abs(next((net for net in nets if net is not None), figures.asked))
        if asked <= abs(total) + LEEWAY:
            return asked
    return abs(taxes.require_net_of(total, gross) if taxes.total and total else total)


def _is_negative(figures: Figures, is_credit_note: bool) -> bool:
    """Return whether the document's amount is negative. Payments often give a refund without its sign.

    Raises InputError if an invoice's figures contradict each other. A credit note is a credit with either sign.
    """
    named = (("total", figures.total), ("VAT summary", figures.summary), ("sum of payments", figures.asked))
    stated = [(name, value) for name, value in named if value]
    if not stated:
        return False
    name, value = stated[0]
    for other_name, other in stated[1:]:
        is_unsigned_refund = other_name == "sum of payments" and other > 0
        if (other < 0) != (value < 0) and not is_unsigned_refund and not is_credit_note:
            raise InputError(f"its {name} is {value} but its {other_name} is {other}, so it may be a debt or a credit")
    return value < 0


def _without_split_vat(terms: list[Instalment], figures: Figures, debt: Decimal) -> list[Instalment]:
    """Leave out a payment that is just the split-payment VAT, so that the others remain instalments of the debt."""
    split_vat = figures.taxes.split_vat
    amounts = [term.amount for term in terms]
    if not split_vat or split_vat not in amounts or figures.asked - split_vat != debt:
        return terms
    place = amounts.index(split_vat)
    return terms[:place] + terms[place + 1 :]


def _due(payment: Picked, issued: date) -> date | None:
    due = day(payment.text("due"), "due date")
    days = payment.text("days")
    if due or not days:
        return due
    if not re.fullmatch("[0-9]{1,3}", days):
        raise InputError(f"its payment terms, {days[:60]!r}, are not a number of days")
    return (day(payment.text("start"), "start of the terms") or issued) + timedelta(int(days))


def _document(body: Picked, seller: Firm, buyer: Firm, is_self_billed: bool) -> Document:
    issued = issue_day(body.text("issued"))
    code = required(body.text("type"), "type")
    payments = [Picked(each, PAYMENT) for each in body.all("payments")]
    terms = [Instalment(_due(each, issued), amount(each.text("amount"), "payment")) for each in payments]
    figures = _figures(body, terms)
    if figures.gross is None and not terms:
        raise InputError("it gives no payable amount")
    debt = _size_of_debt(figures)
    return Document(
        syntax=SYNTAX,
        type=code,
        number=required(body.text("number"), "number"),
        issued=issued,
        currency=required(body.text("currency"), "currency"),
        amount=-debt if _is_negative(figures, code in CREDIT_NOTE_TYPES) else debt,
        seller=seller,
        buyer=buyer,
        terms=_without_split_vat(terms, figures, debt),
        references=references(body.all("references"), REFERENCE),
        has_other_payee=any(is_another(seller, each.text("payee")) for each in payments),
        is_self_billed=is_self_billed,
        discrepancy=figures.discrepancy,
    )


def read(root: Element) -> list[Document | InputError]:
    """Return each document of a FatturaPA e-invoice, or the reason why it cannot be read."""
    file = Picked(root, FILE)
    seller = _firm(file.first("seller"), "seller")
    buyer = _firm(file.first("buyer"), "buyer")
    if not file.all("bodies"):
        raise InputError("it holds no invoice")
    found: list[Document | InputError] = []
    for body in file.all("bodies"):
        try:
            found.append(_document(Picked(body, BODY), seller, buyer, file.text("issuer") == ISSUED_BY_BUYER))
        except InputError as error:
            found.append(error)
    return found
