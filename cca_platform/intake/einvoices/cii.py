"""EN 16931 in UN/CEFACT's Cross Industry Invoice, and so Factur-X and ZUGFeRD 2."""

from cca_platform.intake.einvoices.document import Document, Firm, Instalment, amount, day, issue_day, payable, required
from cca_platform.intake.einvoices.firms import firm, is_another
from cca_platform.intake.einvoices.trees import Element, Picked, paths, references

ROOT = r"\{urn:un:unece:uncefact:data:standard:CrossIndustryInvoice:\d+\}CrossIndustryInvoice"
AGREEMENT = "SupplyChainTradeTransaction/ApplicableHeaderTradeAgreement"
SETTLEMENT = "SupplyChainTradeTransaction/ApplicableHeaderTradeSettlement"
HEAD = paths(
    number="ExchangedDocument/ID",
    type="ExchangedDocument/TypeCode",
    issued="ExchangedDocument/IssueDateTime/DateTimeString",
    seller=f"{AGREEMENT}/SellerTradeParty",
    buyer=f"{AGREEMENT}/BuyerTradeParty",
    payee=f"{SETTLEMENT}/PayeeTradeParty",
    currency=f"{SETTLEMENT}/InvoiceCurrencyCode",
    terms=f"{SETTLEMENT}/SpecifiedTradePaymentTerms",
    names=f"{SETTLEMENT}/InvoiceReferencedDocument",
    payable=f"{SETTLEMENT}/SpecifiedTradeSettlementHeaderMonetarySummation/DuePayableAmount",
)
REFERENCE = paths(number="IssuerAssignedID", issued="FormattedIssueDateTime/DateTimeString")
PARTY = paths(
    name="Name", legal="SpecifiedLegalOrganization/ID", country="PostalTradeAddress/CountryID",
    taxes="SpecifiedTaxRegistration/ID", ids="GlobalID", endpoint="URIUniversalCommunication/URIID",
)  # fmt: skip
TERM = paths(amount="PartialPaymentAmount", due="DueDateDateTime/DateTimeString")


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    taxes = dict(party.ids("taxes"))
    vat = taxes.get("VA") or taxes.get("VAT")
    ids = (*party.ids("ids"), party.id("endpoint"))
    return firm(role, party.text("name"), party.text("country"), vat, taxes.get("FC"), party.id("legal"), *ids)


def read(root: Element) -> list[Document]:
    head = Picked(root, HEAD)
    seller, payee = _firm(head.first("seller"), "seller"), Picked(head.first("payee"), PARTY)
    terms = [Picked(each, TERM) for each in head.all("terms")]
    return [
        Document(
            "CII",
            required(head.text("type"), "type"),
            required(head.text("number"), "number"),
            issue_day(head.text("issued")),
            required(head.text("currency"), "currency"),
            payable(head.text("payable")),
            seller,
            _firm(head.first("buyer"), "buyer"),
            [
                Instalment(day(term.text("due"), "due date"), amount(term.text("amount"), "instalment"))
                for term in terms
            ],
            references(head.all("names"), REFERENCE),
            bool(head.all("payee")) and is_another(seller, payee.text("name"), payee.id("legal"), *payee.ids("taxes")),
        )
    ]
