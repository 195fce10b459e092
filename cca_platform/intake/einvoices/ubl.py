"""Reads EN 16931 in the syntax UBL, which Peppol, XRechnung and Romania's e-Factura use."""

import re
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

ROOT = r"\{urn:oasis:names:specification:ubl:schema:xsd:(\w+)-2\}(SelfBilled)?(Invoice|CreditNote)"
HEAD = paths(
    extensions="UBLExtensions/UBLExtension",
    number="ID",
    issued="IssueDate",
    due="DueDate",
    type="InvoiceTypeCode",
    credit_type="CreditNoteTypeCode",
    currency="DocumentCurrencyCode",
    references="BillingReference/InvoiceDocumentReference",
    seller="AccountingSupplierParty/Party",
    buyer="AccountingCustomerParty/Party",
    payee="PayeeParty",
    due_by_means="PaymentMeans/PaymentDueDate",
    terms="PaymentTerms",
    vat_rates="TaxTotal/TaxSubtotal",
    withheld="WithholdingTaxTotal/TaxAmount",
    with_vat="LegalMonetaryTotal/TaxInclusiveAmount",
    prepaid="LegalMonetaryTotal/PrepaidAmount",
    rounding="LegalMonetaryTotal/PayableRoundingAmount",
    payable="LegalMonetaryTotal/PayableAmount",
)
EXTENSION = paths(uri="ExtensionURI", type="ExtensionContent/TypeCode")
REFERENCE = paths(number="ID", issued="IssueDate")
PARTY = paths(
    name="PartyLegalEntity/RegistrationName",
    trading_name="PartyName/Name",
    legal="PartyLegalEntity/CompanyID",
    country="PostalAddress/Country/IdentificationCode",
    taxes="PartyTaxScheme",
    ids="PartyIdentification/ID",
    endpoint="EndpointID",
)
TAX_ID = paths(id="CompanyID", scheme="TaxScheme/ID")
VAT_RATE = paths(tax="TaxAmount", category="TaxCategory/ID")
TERM = paths(amount="Amount", due="PaymentDueDate", instalment_due="InstallmentDueDate")
# FatturaPA's types for a firm's own VAT records. UBL has no code for them, so Italy gives them in an extension.
ITALIAN_VAT_RECORD = re.compile(r"TD(1[6-9]|2[0-37-9])")


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    tax_ids = [Picked(each, TAX_ID) for each in party.all("taxes")]
    by_scheme = {(each.text("scheme") or "").upper(): each.text("id") for each in tax_ids}
    vat = by_scheme.pop("VAT", None)
    tax_number = next(iter(by_scheme.values()), None)
    name = party.text("name") or party.text("trading_name")
    electronic_ids = (*party.ids("ids"), party.id("endpoint"))
    return firm(role, name, party.text("country"), vat, tax_number, party.id("legal"), *electronic_ids)


def _terms(head: Picked) -> list[Instalment]:
    """Return the instalments if the payment terms give several, and else the document's own due date."""
    terms = [Picked(each, TERM) for each in head.all("terms")]
    dated = [
        Instalment(due, amount(term.text("amount"), "instalment"))
        for term in terms
        if (due := day(term.text("due") or term.text("instalment_due"), "due date"))
    ]
    own = day(head.text("due") or head.text("due_by_means"), "due date")
    has_instalments = len(dated) > 1 and all(each.amount is not None for each in dated)
    return [Instalment(own, None)] if own and not has_instalments else dated


def _type(root: Element, head: Picked) -> str:
    for extension in (Picked(each, EXTENSION) for each in head.all("extensions")):
        italian_type = extension.text("type") or ""
        if (extension.text("uri") or "").endswith("TipoDocumento") and ITALIAN_VAT_RECORD.fullmatch(italian_type):
            return italian_type
    return "381" if root.tag.endswith("CreditNote") else head.text("type") or "380"


def _owed_to_seller(head: Picked, currency: str) -> Decimal:
    stated = payable(head.text("payable"))
    rates = [Picked(each, VAT_RATE) for each in head.all("vat_rates")]
    split = [tax for rate in rates if rate.text("category") == SPLIT_PAYMENT_CATEGORY for tax in rate.all("tax")]

    def size(elements: list[Element]) -> Decimal:
        # Taxes may be given a second time, in the currency in which they are paid.
        own = [each for each in elements if each.get("currencyID", currency) == currency]
        return abs(sum_of(((each.text or "").strip() for each in own), "tax"))

    taxes = StateTaxes(size(split), size(head.all("withheld")))
    if not taxes.total:
        return stated
    prepaid = sum_of(head.texts("prepaid"), "prepaid amount")
    rounding = sum_of(head.texts("rounding"), "rounding")
    return Totals(stated, amount(head.text("with_vat"), "total"), prepaid, rounding).owed_to_seller(taxes)


def _has_other_payee(head: Picked, seller: Firm) -> bool:
    if not head.all("payee"):
        return False
    payee = Picked(head.first("payee"), PARTY)
    return is_another(seller, payee.text("trading_name") or payee.text("name"), payee.id("legal"))


def read(root: Element) -> list[Document]:
    """Return the one document of a UBL invoice or credit note."""
    head = Picked(root, HEAD)
    seller = _firm(head.first("seller"), "seller")
    required(head.text("payable"), "payable amount")
    currency = required(head.first("payable").get("currencyID") or head.text("currency"), "currency")
    document = Document(
        syntax="UBL",
        type=_type(root, head),
        number=required(head.text("number"), "number"),
        issued=issue_day(head.text("issued")),
        currency=currency,
        amount=_owed_to_seller(head, currency),
        seller=seller,
        buyer=_firm(head.first("buyer"), "buyer"),
        terms=_terms(head),
        references=references(head.all("references"), REFERENCE),
        has_other_payee=_has_other_payee(head, seller),
        is_self_billed="}SelfBilled" in root.tag
        or (head.text("type") or head.text("credit_type")) in SELF_BILLED_TYPES,
    )
    return [document]
