"""Declares Xero's export of invoices and bills, and its import template. Both have a row for each line."""

from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.profiles.profile import Profile, Signature

INVOICES = Profile(
    "Xero",
    (Signature(("ContactName", "InvoiceNumber", "InvoiceDate", "UnitAmount"), ("AccountCode", "TaxType")),),
    columns={Field.DISCOUNT_RATE: ("Discount",)},
    ignored=("TaxTotal", "TaxType", "AccountCode"),
    document_totals=("Total",),
    values={"Status": dict.fromkeys(("SUBMITTED", "Submitted"), "Awaiting approval")},
)
