"""EN 16931 in UBL, and so Peppol, XRechnung and Romania's e-Factura."""

from cca_platform.intake.einvoices.document import Document, Firm, Instalment, amount, day, issue_day, payable, required
from cca_platform.intake.einvoices.firms import firm, is_another
from cca_platform.intake.einvoices.trees import Element, Picked, paths, references

ROOT = r"\{urn:oasis:names:specification:ubl:schema:xsd:(\w+)-2\}(SelfBilled)?(Invoice|CreditNote)"
HEAD = paths(
    number="ID", issued="IssueDate", due="DueDate", type="InvoiceTypeCode", currency="DocumentCurrencyCode",
    names="BillingReference/InvoiceDocumentReference", seller="AccountingSupplierParty/Party",
    buyer="AccountingCustomerParty/Party", payee="PayeeParty", due_by_means="PaymentMeans/PaymentDueDate",
    terms="PaymentTerms", payable="LegalMonetaryTotal/PayableAmount",
)  # fmt: skip
REFERENCE = paths(number="ID", issued="IssueDate")
PARTY = paths(
    name="PartyLegalEntity/RegistrationName", trading_name="PartyName/Name", legal="PartyLegalEntity/CompanyID",
    country="PostalAddress/Country/IdentificationCode", taxes="PartyTaxScheme", ids="PartyIdentification/ID",
    endpoint="EndpointID",
)  # fmt: skip
TAX = paths(id="CompanyID", scheme="TaxScheme/ID")
TERM = paths(amount="Amount", due="PaymentDueDate", instalment_due="InstallmentDueDate")


def _firm(element: Element, role: str) -> Firm:
    party = Picked(element, PARTY)
    taxes = {
        (tax.text("scheme") or "").upper(): tax.text("id") for tax in (Picked(each, TAX) for each in party.all("taxes"))
    }
    vat, tax_number = taxes.pop("VAT", None), next(iter(taxes.values()), None)
    name = party.text("name") or party.text("trading_name")
    return firm(
        role, name, party.text("country"), vat, tax_number, party.id("legal"), *party.ids("ids"), party.id("endpoint")
    )


def _terms(head: Picked) -> list[Instalment]:
    """The document's own due date stands, unless its terms give several."""
    terms = [Picked(each, TERM) for each in head.all("terms")]
    dated = [
        Instalment(due, amount(term.text("amount"), "instalment"))
        for term in terms
        if (due := day(term.text("due") or term.text("instalment_due"), "due date"))
    ]
    own = day(head.text("due") or head.text("due_by_means"), "due date")
    has_instalments = len(dated) > 1 and all(each.amount is not None for each in dated)
    return [Instalment(own, None)] if own and not has_instalments else dated


def read(root: Element) -> list[Document]:
    head = Picked(root, HEAD)
    seller, payee = _firm(head.first("seller"), "seller"), Picked(head.first("payee"), PARTY)
    is_credit, due = root.tag.endswith("CreditNote"), payable(head.text("payable"))
    return [
        Document(
            "UBL",
            "381" if is_credit else head.text("type") or "380",
            required(head.text("number"), "number"),
            issue_day(head.text("issued")),
            required(head.first("payable").get("currencyID") or head.text("currency"), "currency"),
            due,
            seller,
            _firm(head.first("buyer"), "buyer"),
            _terms(head),
            references(head.all("names"), REFERENCE),
            bool(head.all("payee"))
            and is_another(seller, payee.text("trading_name") or payee.text("name"), payee.id("legal")),
        )
    ]
