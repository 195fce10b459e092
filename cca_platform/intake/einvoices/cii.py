"""Reads EN 16931 in the syntax CII (UN/CEFACT's Cross Industry Invoice), which Factur-X and ZUGFeRD 2 use."""

from decimal import Decimal

from cca_platform.intake.einvoices.document import (
    SELF_BILLED_TYPES,
    Document,
    Firm,
    Instalment,
    amount,
    day,
    issue_day,
    payable,
    required,
    sum_of,
)
from cca_platform.intake.einvoices.firms import firm, is_another
from cca_platform.intake.einvoices.taxes import SPLIT_PAYMENT_CATEGORY, StateTaxes, Totals
from cca_platform.intake.einvoices.trees import Element, Picked, paths, references

ROOT = r"\{urn:un:unece:uncefact:data:standard:CrossIndustryInvoice:\d+\}CrossIndustryInvoice"
AGREEMENT = "SupplyChainTradeTransaction/ApplicableHeaderTradeAgreement"
SETTLEMENT = "SupplyChainTradeTransaction/ApplicableHeaderTradeSettlement"
TOTALS = f"{SETTLEMENT}/SpecifiedTradeSettlementHeaderMonetarySummation"
HEAD = paths(
    number="ExchangedDocument/ID",
    type="ExchangedDocument/TypeCode",
    issued="ExchangedDocument/IssueDateTime/DateTimeString",
    seller=f"{AGREEMENT}/SellerTradeParty",
    buyer=f"{AGREEMENT}/BuyerTradeParty",
    payee=f"{SETTLEMENT}/PayeeTradeParty",
    currency=f"{SETTLEMENT}/InvoiceCurrencyCode",
    terms=f"{SETTLEMENT}/SpecifiedTradePaymentTerms",
    references=f"{SETTLEMENT}/InvoiceReferencedDocument",
    vat_rates=f"{SETTLEMENT}/ApplicableTradeTax",
    with_vat=f"{TOTALS}/GrandTotalAmount",
    prepaid=f"{TOTALS}/TotalPrepaidAmount",
    rounding=f"{TOTALS}/RoundingAmount",
    payable=f"{TOTALS}/DuePayableAmount",
)
REFERENCE = paths(number="IssuerAssignedID", issued="FormattedIssueDateTime/DateTimeString")
PARTY = paths(
    name="Name",
    legal="SpecifiedLegalOrganization/ID",
    country="PostalTradeAddress/CountryID",
    taxes="SpecifiedTaxRegistration/ID",
    ids="GlobalID",
    endpoint="URIUniversalCommunication/URIID",
)
VAT_RATE = paths(tax="CalculatedAmount", category="CategoryCode")
TERM = paths(amount="PartialPaymentAmount", due="DueDateDateTime/DateTimeString")


def _vat_id(party: Picked) -> str | None:
    tax_ids = dict(party.ids("taxes"))
    return tax_ids.get("VA") or tax_ids.get("VAT")


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    tax_number = dict(party.ids("taxes")).get("FC")
    other_ids = (party.id("legal"), *party.ids("ids"), party.id("endpoint"))
    return firm(role, party.text("name"), party.text("country"), _vat_id(party), tax_number, *other_ids)


def _owed_to_seller(head: Picked) -> Decimal:
    stated = payable(head.text("payable"))
    rates = [Picked(each, VAT_RATE) for each in head.all("vat_rates")]
    split = sum_of((rate.text("tax") for rate in rates if rate.text("category") == SPLIT_PAYMENT_CATEGORY), "tax")
    if not split:
        return stated
    prepaid = sum_of(head.texts("prepaid"), "prepaid amount")
    rounding = sum_of(head.texts("rounding"), "rounding")
    totals = Totals(stated, amount(head.text("with_vat"), "total"), prepaid, rounding)
    return totals.owed_to_seller(StateTaxes(abs(split), withheld=Decimal(0)))


def _has_other_payee(head: Picked, seller: Firm) -> bool:
    if not head.all("payee"):
        return False
    payee = Picked(head.first("payee"), PARTY)
    return is_another(seller, payee.text("name"), payee.id("legal"), _vat_id(payee))


def read(root: Element) -> list[Document]:
    """Return the one document of a Cross Industry Invoice."""
    head = Picked(root, HEAD)
    seller = _firm(head.first("seller"), "seller")
    terms = [Picked(each, TERM) for each in head.all("terms")]
    document = Document(
        syntax="CII",
        type=required(head.text("type"), "type"),
        number=required(head.text("number"), "number"),
        issued=issue_day(head.text("issued")),
        currency=required(head.text("currency"), "currency"),
        amount=_owed_to_seller(head),
        seller=seller,
        buyer=_firm(head.first("buyer"), "buyer"),
        terms=[
            Instalment(day(each.text("due"), "due date"), amount(each.text("amount"), "instalment")) for each in terms
        ],
        references=references(head.all("references"), REFERENCE),
        has_other_payee=_has_other_payee(head, seller),
        is_self_billed=head.text("type") in SELF_BILLED_TYPES,
    )
    return [document]
