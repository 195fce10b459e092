"""Writes made-up e-invoices in each supported syntax and container, with only the elements that the tests need."""

import io
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

from asn1crypto import cms
from pypdf import PdfWriter


@dataclass(frozen=True)
class Party:
    """Describes the seller or the buyer on an e-invoice."""

    name: str | None = None
    vat: str | None = None
    legal: str | None = None
    endpoint: tuple[str, str] | None = None
    country: str = "DE"
    tax_number: str = "201/113/40209"


@dataclass(frozen=True)
class Bill:
    """Holds the content of one e-invoice in any syntax. `names` lists the invoice numbers that it refers to."""

    number: str = "R-1"
    seller: Party = Party("Elm Freight GmbH", "DE 111.222.333")
    buyer: Party = Party("Alder Foods AG", "de444555666")
    payable: str = "119.00"
    issued: str = "2025-01-10"
    due: str | None = "2025-02-09"
    type: str = "380"
    names: tuple[str, ...] = ()
    names_day: str | None = None
    instalments: tuple[tuple[str, str], ...] = ()
    payee: str | None = None
    currency: str = "EUR"
    payee_legal: str | None = None


def tag(path, content, attributes=""):
    """Wrap XML content in the nested elements of a path such as "a/b". Return "" if there is no content."""
    if not content:
        return ""
    *parents, leaf = path.split("/")
    inner = f"<{leaf}{attributes}>{content}</{leaf}>"
    return tag("/".join(parents), inner) if parents else inner


def text(path, value, attributes=""):
    """Escape a text value and wrap it in the nested elements of `path`. Return "" if there is no value."""
    return tag(path, value and escape(value), attributes)


def endpoint(path, party):
    return text(path, party.endpoint[1], f' schemeID="{party.endpoint[0]}"') if party.endpoint else ""


def ubl(bill):
    """Return a bill as a UBL invoice or credit note."""

    def party(who):
        return (
            endpoint("b:EndpointID", who)
            + text("a:PartyIdentification/b:ID", "1")
            + text("a:PostalAddress/a:Country/b:IdentificationCode", who.country)
            + tag("a:PartyTaxScheme", text("b:CompanyID", who.tax_number) + text("a:TaxScheme/b:ID", "FC"))
            + tag("a:PartyTaxScheme", who.vat and text("b:CompanyID", who.vat) + text("a:TaxScheme/b:ID", "VAT"))
            + tag("a:PartyLegalEntity", text("b:RegistrationName", who.name) + text("b:CompanyID", who.legal))
        )

    root, urn = "CreditNote" if bill.type == "381" else "Invoice", "urn:oasis:names:specification:ubl:schema:xsd:"
    body = [
        text("b:ID", bill.number), text("b:IssueDate", bill.issued), text("b:DueDate", bill.due),
        text(f"b:{root}TypeCode", bill.type), text("b:DocumentCurrencyCode", bill.currency),
        *(tag("a:BillingReference/a:InvoiceDocumentReference", text("b:ID", name) + text("b:IssueDate", bill.names_day))
          for name in bill.names),
        tag("a:AccountingSupplierParty/a:Party", party(bill.seller)),
        tag("a:AccountingCustomerParty/a:Party", party(bill.buyer)),
        tag("a:PayeeParty",
            text("a:PartyName/b:Name", bill.payee) + text("a:PartyLegalEntity/b:CompanyID", bill.payee_legal)),
        *(tag("a:PaymentTerms", text("b:Amount", part) + text("b:PaymentDueDate", due))
          for due, part in bill.instalments),
        tag("a:LegalMonetaryTotal", text("b:TaxInclusiveAmount", "999.99") + text("b:PayableAmount", bill.payable)),
        text("a:InvoiceLine/b:ID", "7"),
    ]  # fmt: skip
    spaces = f' xmlns="{urn}{root}-2" xmlns:a="{urn}CommonAggregateComponents-2" xmlns:b="{urn}CommonBasicComponents-2"'
    return ('<?xml version="1.0"?>\n' + tag(root, "".join(body), spaces)).encode()


def cii(bill):
    """Return a bill as a UN/CEFACT Cross Industry Invoice."""

    def party(who):
        return (
            text("ID", "1") + text("Name", who.name) + text("SpecifiedLegalOrganization/ID", who.legal)
            + text("PostalTradeAddress/CountryID", who.country) + endpoint("URIUniversalCommunication/URIID", who)
            + text("SpecifiedTaxRegistration/ID", who.tax_number, ' schemeID="FC"')
            + text("SpecifiedTaxRegistration/ID", who.vat, ' schemeID="VA"')
        )  # fmt: skip

    def day(name, value):
        return text(f"{name}/DateTimeString", value and value.replace("-", ""), ' format="102"')

    terms = (
        tag("SpecifiedTradePaymentTerms", day("DueDateDateTime", due) + text("PartialPaymentAmount", part))
        for due, part in bill.instalments or [(bill.due, None)]
    )
    its_day = day("FormattedIssueDateTime", bill.names_day)
    settlement = [
        text("InvoiceCurrencyCode", bill.currency),
        tag("PayeeTradeParty", text("Name", bill.payee) + text("SpecifiedLegalOrganization/ID", bill.payee_legal)),
        *terms,
        text("SpecifiedTradeSettlementHeaderMonetarySummation/DuePayableAmount", bill.payable),
        *(tag("InvoiceReferencedDocument", text("IssuerAssignedID", name) + its_day) for name in bill.names),
    ]  # fmt: skip
    parties = tag("SellerTradeParty", party(bill.seller)) + tag("BuyerTradeParty", party(bill.buyer))
    trade = tag("ApplicableHeaderTradeAgreement", parties) + tag("ApplicableHeaderTradeSettlement", "".join(settlement))
    head = text("ID", bill.number) + text("TypeCode", bill.type) + day("IssueDateTime", bill.issued)
    spaces = ' xmlns:r="urn:un:unece:uncefact:data:standard:CrossIndustryInvoice:100" xmlns="urn:entities"'
    body = tag("r:ExchangedDocument", head) + tag("r:SupplyChainTradeTransaction", trade)
    return tag("r:CrossIndustryInvoice", body, spaces).encode()


def fatturapa(*bills, general="", summary=""):
    """Return one FatturaPA file (the Italian e-invoice format) with all the bills and the parties of the first.

    `general` and `summary` are extra XML for each bill's general data and tax summary. A bill without a payable amount
    gets no payment element, so its amount must come from those two.
    """

    def party(who):
        vat = who.vat and text("IdPaese", who.vat[:2]) + text("IdCodice", who.vat[2:])
        return tag(
            "DatiAnagrafici",
            tag("IdFiscaleIVA", vat) + text("CodiceFiscale", who.legal) + text("Anagrafica/Denominazione", who.name),
        )

    def body(bill):
        kind = {"380": "TD01", "381": "TD04"}.get(bill.type, bill.type)
        head = text("TipoDocumento", kind) + text("Divisa", bill.currency) + text("Data", bill.issued)
        linked = "".join(
            tag("DatiFattureCollegate", text("IdDocumento", name) + text("Data", bill.names_day)) for name in bill.names
        )
        payments = (
            tag(
                "DettaglioPagamento",
                text("Beneficiario", bill.payee) + text("DataScadenzaPagamento", due) + text("ImportoPagamento", part),
            )
            for due, part in bill.instalments or [(bill.due, bill.payable)]
            if part
        )
        facts = tag("DatiGenerali", tag("DatiGeneraliDocumento", head + text("Numero", bill.number) + general) + linked)
        rest = tag("DatiBeniServizi/DatiRiepilogo", summary) + tag("DatiPagamento", "".join(payments))
        return tag("FatturaElettronicaBody", facts + rest)

    header = tag("CedentePrestatore", party(bills[0].seller)) + tag("CessionarioCommittente", party(bills[0].buyer))
    content = tag("FatturaElettronicaHeader", header) + "".join(map(body, bills))
    return tag("p:FatturaElettronica", content, ' xmlns:p="urn:fatture"').encode()


def pdf(**attachments):
    """Return a PDF with one blank page and the given attachments."""
    writer, written = PdfWriter(), io.BytesIO()
    writer.add_blank_page(100, 100)
    for name, content in attachments.items():
        writer.add_attachment(name, content)
    writer.write(written)
    return written.getvalue()


def signed(content):
    """Wrap content in a CMS signed-data envelope (a .p7m file) that has no signers."""
    inside = {"content_type": "data", "content": content}
    data = {"version": "v1", "digest_algorithms": [], "encap_content_info": inside, "signer_infos": []}
    return cms.ContentInfo({"content_type": "signed_data", "content": data}).dump()


def zipped(members):
    written = io.BytesIO()
    with zipfile.ZipFile(written, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return written.getvalue()
