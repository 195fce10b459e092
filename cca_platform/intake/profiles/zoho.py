"""Declares the exports of Zoho Books and Zoho Invoice.

They have a row for each line, and each row repeats its document's `SubTotal` and `Total`. A contact's name is unique
in Zoho, while its id means nothing outside one account, so firms are known by name.
"""

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, PAYMENT
from cca_platform.intake.profiles.profile import Profile, Signature

OWN_HEADERS = (
    "Is Inclusive Tax",
    "Is Discount Before Tax",
    "Entity Discount Percent",
    "Item Desc",
    "Item Tax",
    "Item Tax Amount",
    "Usage unit",
    "Payment Terms Label",
)
# `Tax ID` is the key of a tax rate, `Account` a ledger account, and `Company Name` the contact's company.
IGNORED = ("Tax ID", "Account", "Company Name", "Item Type", "Tax Type", "Payment Type")
TOTALS = ("Total", "SubTotal")
CUSTOMER = {Field.DEBTOR: ("Customer Name",), Field.CREDITOR: ()}
# In a bill, `Customer Name` is whom the cost is charged on to.
VENDOR = {Field.CREDITOR: ("Vendor Name",), Field.DEBTOR: ()}
NO_TAX = {Field.TAX: (), Field.TAX_RATE: ()}

INVOICES = Profile(
    "Zoho invoices",
    (Signature(("Invoice Number", "Invoice Date", "Customer Name"), OWN_HEADERS, none_of=("Vendor Name",)),),
    columns={**CUSTOMER, Field.ISSUE_DATE: ("Invoice Date",), Field.DISCOUNT_RATE: ("Discount",)},
    ignored=IGNORED,
    document_totals=TOTALS,
)
BILLS = Profile(
    "Zoho bills",
    (Signature(("Bill Number", "Bill Date", "Vendor Name"), (*OWN_HEADERS, "Is Billable", "Is Landed Cost")),),
    columns={**VENDOR, Field.DISCOUNT_RATE: ("Discount",)},
    ignored=IGNORED,
    document_totals=TOTALS,
)
CREDIT_NOTES = Profile(
    "Zoho credit notes",
    (Signature(("Credit Note Number", "Credit Note Date", "Customer Name"), (*OWN_HEADERS, "Credit Note Status")),),
    columns={**CUSTOMER, Field.STATUS: ("Credit Note Status",), Field.DISCOUNT_RATE: ("Discount",)},
    documents=CREDIT_NOTE,
    ignored=IGNORED,
    document_totals=TOTALS,
)
VENDOR_CREDITS = Profile(
    "Zoho vendor credits",
    (Signature(("Vendor Credit Number", "Vendor Credit Date", "Vendor Name")),),
    columns={
        **VENDOR,
        Field.STATUS: ("Vendor Credit Status",),
        Field.APPLIES_TO: ("Associated Bill Number", "Reference Bill#"),
        Field.DISCOUNT_RATE: ("Discount",),
    },
    documents=CREDIT_NOTE,
    ignored=IGNORED,
    document_totals=TOTALS,
)
# A payment has a row for each invoice that it pays. Its `Amount` is that of the whole payment.
CUSTOMER_PAYMENTS = Profile(
    "Zoho customer payments",
    (Signature(("Payment Number", "Customer Name", "Amount Applied to Invoice", "Invoice Number")),),
    columns={
        **CUSTOMER,
        **NO_TAX,
        Field.LINE_AMOUNT: ("Amount Applied to Invoice",),
        Field.APPLIES_TO: ("Invoice Number",),
        Field.ISSUE_DATE: ("Date",),
        Field.STATUS: ("Payment Status",),
    },
    documents=PAYMENT,
    ignored=IGNORED,
)
VENDOR_PAYMENTS = Profile(
    "Zoho vendor payments",
    (Signature(("Payment Number", "Vendor Name", "Bill Amount", "Bill Number"), ("Unused Amount", "Paid Through")),),
    columns={
        **VENDOR,
        **NO_TAX,
        Field.LINE_AMOUNT: ("Bill Amount",),
        Field.APPLIES_TO: ("Bill Number",),
        Field.ISSUE_DATE: ("Date",),
        Field.STATUS: ("Payment Status",),
    },
    documents=PAYMENT,
    ignored=IGNORED,
)
